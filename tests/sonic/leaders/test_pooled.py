import numpy as np
import pandas as pd
import pytest

from benchmarks.crowds import CROWDS, Crowd, ReactorCrowd, with_turnover
from sonic import analyse, lead_test, pooled_lead_test
from sonic._leaders.evidence import Window, draw_signs
from sonic._leaders.lead_scores import Agreement, LeadScores


def four_years(effect, seed, **crowd):
    drawn = Crowd(**{"n_users": 20, "n_periods": 208, "n_leaders": 1, **crowd}).draw(effect, seed)
    return with_turnover(drawn.Y, 4, drawn.leaders, seed), drawn.leaders.tolist()


def named(windows, controls=None):
    return pooled_lead_test(windows, controls, n_shuffles=99).leaders


def test_one_window_is_the_lead_test():
    Y, returns = ReactorCrowd(12, 60).draw(0.5, 3)
    Y = pd.DataFrame(Y).add_prefix("user")
    alone, pooled = analyse(Y, 1, None, 7, controls=returns), pooled_lead_test([Y], [returns], 7)
    assert pooled.leaders == alone.leaders == ["user1"]
    np.testing.assert_array_equal(pooled.p_values, alone.p_values)
    assert pooled.detectable_effect == alone.detectable_effect


def test_four_years_find_the_leaders_whom_one_misses():
    histories = [four_years(0.25, seed, n_users=50, n_leaders=2) for seed in range(8)]
    pooled = [(set(named(windows)), set(leaders)) for windows, leaders in histories]
    assert sum(len(found & leaders) for found, leaders in pooled) >= 12
    assert sum(len(found - leaders) for found, leaders in pooled) <= 1
    assert sum(len(lead_test(Ys[-1], 1, n_shuffles=99).leaders) for Ys, _ in histories) <= 5


def test_seldom_names_anyone_in_crowds_with_no_leader():
    alarms = [
        bool(named(with_turnover(crowd.draw(0, seed).Y, crowd.n_periods // 50, [], seed)))
        for crowd in CROWDS.values()
        for seed in range(6)
    ]
    assert np.mean(alarms) <= 0.1


def test_users_are_matched_by_name_and_an_empty_column_is_an_absence():
    windows, [leader] = four_years(0.3, 0)
    found = pooled_lead_test(windows).summary()
    counts = pd.Series(np.concatenate([Y.columns for Y in windows])).value_counts()
    assert found["n_windows"].to_dict() == counts.to_dict()
    assert found.index[found["leads"]].tolist() == [leader]

    everyone = found.index.to_numpy()
    rng = np.random.default_rng(0)
    mixed = pooled_lead_test([Y.reindex(columns=rng.permutation(everyone)) for Y in windows])
    pd.testing.assert_frame_equal(mixed.summary().loc[everyone], found, atol=0.005)


def test_a_user_who_echoes_the_leader_is_not_named():
    Y = np.random.default_rng(0).normal(size=(208, 20))
    Y[:, 1] += Y[:, 0]
    Y[1:, 2:] += 0.4 * Y[:-1, :1]
    windows = with_turnover(Y, 4, [0, 1], 0)
    assert named(windows) == [0]
    assert named([window.drop(columns=0) for window in windows]) == [1]


def test_controls_clear_a_quick_reactor():
    Y, returns = ReactorCrowd(20, 208).draw(0.3, 0)
    windows = with_turnover(Y, 4, [0, 1], 0)
    assert set(named(windows)) == {0, 1}
    assert named(windows, np.split(returns, 4)) == [1]


def test_more_shuffles_are_drawn_near_the_level():
    histories = (four_years(0.17, seed, n_users=10)[0] for seed in range(200))
    rough = ((Ys, pooled_lead_test(Ys, n_shuffles=499).p_values.min()) for Ys in histories)
    near = next(windows for windows, p_value in rough if 0.04 < p_value < 0.06)
    first, second = (pooled_lead_test(near, random_state=seed) for seed in (1, 2))
    assert first.n_shuffles >= 9_999
    assert first.p_values.min() == pytest.approx(second.p_values.min(), abs=0.008)


def test_the_detectable_effect_falls_with_more_windows_and_is_found():
    windows, _ = four_years(0, 0, following=0.5)
    effect = pooled_lead_test(windows).detectable_effect
    assert effect < 0.8 * pooled_lead_test(windows[-1:]).detectable_effect
    led = [four_years(effect, seed, following=0.5) for seed in range(20)]
    assert np.mean([set(leaders) <= set(named(Ys)) for Ys, leaders in led]) >= 0.6


@pytest.mark.parametrize("n_users", [20, 70])
def test_agreement_varies_over_shuffles_as_it_says(n_users):
    windows, _ = four_years(0, 0, n_users=n_users)
    first, second = (
        LeadScores.of(Window(Y.to_numpy(), None).baseline.residuals()) for Y in windows[:2]
    )
    pair = Agreement(first, np.arange(n_users), second, np.arange(n_users))
    rng = np.random.default_rng(0)
    values = pair.shuffled(draw_signs(2000, 52, rng), draw_signs(2000, 52, rng))
    np.testing.assert_allclose(values.mean(axis=0), 0, atol=0.15)
    np.testing.assert_allclose(np.mean(values.var(axis=0) / pair.variance), 1, atol=0.1)


Y = pd.DataFrame(np.random.default_rng(0).normal(size=(80, 5)), columns=list("abcde"))


@pytest.mark.parametrize(
    ("windows", "controls", "words"),
    [
        ([], None, "a list of one or more"),
        (Y, None, "a list of one or more"),
        ([Y[:40], Y[60:]], None, "Window 2 cannot be used. Y has 20 periods"),
        ([Y[:40], Y[40:].to_numpy()], None, "Window 2 .* no column names"),
        ([Y.rename(columns={"b": "a"})], None, "two columns named 'a'"),
        ([Y[:40], Y[40:]], np.ones(80), "an entry for each of the 2 windows"),
        ([Y[:40], Y[40:]], [None, np.ones(39)], "Window 2 .* has the shape"),
    ],
)
def test_refusals(windows, controls, words):
    with pytest.raises(ValueError, match=words):
        pooled_lead_test(windows, controls)


def test_windows_that_overlap_are_warned_of():
    with pytest.warns(UserWarning, match="Windows 1 and 2 share 20 of their periods"):
        named([Y[:50], Y[30:]])


@pytest.mark.system
def test_a_trace_of_the_price_does_not_add_up_over_twelve_years():
    drawn = (ReactorCrowd(30, 624, reaction=np.sign).draw(0, seed) for seed in range(25))
    alarms = [named(with_turnover(Y, 12, [0], 0), np.split(returns, 12)) for Y, returns in drawn]
    assert sum(map(bool, alarms)) <= 2
