import numpy as np
import pytest

from benchmarks.crowds import CROWDS, Crowd, MirrorCrowd, paper_network
from sonic import clustering_distance, lead_test
from sonic._leaders.evidence import draw_signs
from sonic._leaders.lead_scores import LeadScores
from sonic._leaders.residuals import Baseline, Residuals


def named(Y, seed=0):
    return set(np.flatnonzero(lead_test(Y, 2, seed, n_shuffles=99).p_values <= 0.05))


def test_seldom_names_anyone_in_crowds_with_no_leader():
    alarms = [bool(named(c.draw(0, seed).Y, seed)) for c in CROWDS.values() for seed in range(20)]
    assert np.mean(alarms) <= 0.05 + 2 * np.sqrt(0.05 * 0.95 / len(alarms))


@pytest.mark.parametrize(
    ("kind", "effect", "share"), [("plain", 0.3, 0.8), ("plain", 0.4, 0.95), ("bursts", 0.3, 0.8)]
)
def test_finds_planted_leaders_and_hardly_anyone_else(kind, effect, share):
    crowds = [CROWDS[kind].draw(effect, seed) for seed in range(25)]
    results = [(named(crowd.Y), set(crowd.leaders)) for crowd in crowds]
    assert np.mean([len(found & leaders) / 2 for found, leaders in results]) >= share
    assert sum(len(found - leaders) for found, leaders in results) <= 3


def test_finds_a_leader_of_everyone_and_a_contrarians_leader():
    crowd = Crowd(n_leaders=1).draw(0.4, 0)
    assert named(crowd.Y) == set(crowd.leaders)
    assert named(np.where(np.arange(50) == crowd.leaders[0], -crowd.Y, crowd.Y)) == named(crowd.Y)


def test_does_not_name_the_followers_of_a_persistent_leader():
    for seed in range(5):
        crowd = Crowd(20, 200, persistence=0.8).draw(0.9, seed)
        assert named(crowd.Y) == set(crowd.leaders)


def test_names_more_leaders_than_it_takes_steps():
    network = paper_network(60, 15, 300, weight=1.0)
    assert named(network.Y) == set(network.leaders)


@pytest.mark.parametrize(("n_leaders", "following"), [(2, 1), (3, 1), (2, 0.65)])
def test_recovers_the_followers_and_their_number_of_communities(n_leaders, following):
    crowd = Crowd(n_leaders=n_leaders, following=following).draw(0.7, 1)
    result = lead_test(crowd.Y, n_shuffles=99)
    assert len(result.effects) == len(set(crowd.labels))
    assert clustering_distance(result.labels, crowd.labels) <= n_leaders + 2
    assert set(np.flatnonzero(result.strength)) == set(crowd.leaders)


def test_p_values_depend_on_neither_k_nor_a_users_level_and_scale():
    Y = Crowd().draw(0.2, 0).Y
    expected = lead_test(Y, 2, n_shuffles=99).p_values
    rescaled = Y * np.linspace(0.01, 50, 50) + np.arange(50)
    np.testing.assert_array_equal(lead_test(Y, 5, n_shuffles=99).p_values, expected)
    np.testing.assert_allclose(lead_test(rescaled, n_shuffles=99).p_values, expected)


def test_a_shuffle_scores_the_panel_with_whole_periods_flipped():
    residuals = Baseline(Crowd(12, 40).draw(0.3, 0).Y).residuals()
    flips = np.random.default_rng(0).choice([-1.0, 1.0], (40, 1))
    flipped = Residuals(residuals.whole * flips, residuals.own * flips, residuals.seen)
    signs = np.vstack([np.ones(39), (flips[1:] * flips[:-1]).T])
    expected = [LeadScores.of(panel).observed() for panel in (residuals, flipped)]
    np.testing.assert_allclose(LeadScores.of(residuals).shuffled(signs), expected, rtol=1e-4)


def test_a_scores_mean_is_that_of_its_shuffles():
    scorer = LeadScores.of(Baseline(Crowd(30, 60).draw(0, 0).Y).residuals())
    scores = scorer.standardised(scorer.shuffled(draw_signs(4000, 60, np.random.default_rng(0))))
    np.testing.assert_allclose(scores.mean(axis=0), 0, atol=0.07)
    np.testing.assert_allclose(scores.std(axis=0), 1, atol=0.15)


def test_refuses_too_few_periods_and_shuffles():
    Y = Crowd().draw(0, 0).Y
    with pytest.raises(ValueError, match="at least 30 are needed"):
        lead_test(Y[:29])
    with pytest.raises(ValueError, match="n_shuffles is 5"):
        lead_test(Y, n_shuffles=5)


def test_a_user_who_only_mirrors_a_lasting_mood_is_not_named():
    names = [named(MirrorCrowd(n_periods=200).draw(seed), seed) for seed in range(100)]
    assert sum(0 in each for each in names) <= 3
    assert sum(map(bool, names)) <= 9


def test_more_shuffles_are_drawn_only_near_the_level():
    panels = [Crowd(12, 60, n_leaders=1).draw(0.3, seed).Y for seed in range(40)]
    rough = np.array([lead_test(Y, 1, n_shuffles=999).p_values.min() for Y in panels])
    near, clear = panels[np.abs(rough - 0.055).argmin()], panels[rough.argmax()]

    tests = [lead_test(near, 1, seed) for seed in range(12)]
    assert {test.n_shuffles for test in tests} == {39_999}
    assert np.ptp([test.p_values.min() for test in tests]) <= 0.008
    assert lead_test(near, 1, n_shuffles=999).n_shuffles == 999
    assert lead_test(clear, 1).n_shuffles == 999
    assert lead_test(clear, 1).p_values.min() == rough.max()
