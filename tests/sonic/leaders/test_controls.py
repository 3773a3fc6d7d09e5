import numpy as np
import pandas as pd
import pytest

from benchmarks.crowds import REACTOR_CROWDS, ReactorCrowd
from sonic import analyse, lead_test
from sonic._leaders.residuals import without_controls

Y, RETURNS = ReactorCrowd(quick=1.5, slow=0.5).draw(0.4, 0)


def quick_test(Y, controls=None):
    return lead_test(Y, 1, n_shuffles=99, controls=controls)


@pytest.mark.parametrize(
    "crowd",
    [
        REACTOR_CROWDS["falls only, heavy tails"],
        ReactorCrowd(quick=1.2, slow=0.5, reaction=np.tanh, heavy_tails=True),
    ],
)
def test_a_reactor_is_named_only_without_the_returns_however_the_response_bends(crowd):
    panels = [crowd.draw(0, seed) for seed in range(20)]
    assert sum(0 in quick_test(Y).leaders for Y, _ in panels) >= 10
    assert sum(0 in quick_test(Y, returns).leaders for Y, returns in panels) == 0


def test_the_analysis_keeps_the_true_leader_and_leaves_the_papers_model_alone():
    plain, controlled = analyse(Y, 2), analyse(Y, 2, controls=RETURNS)
    assert (sorted(plain.leaders), controlled.leaders) == ([0, 1], [1])
    assert np.flatnonzero(controlled.adjusted.strength).tolist() == [1]
    np.testing.assert_array_equal(controlled.p_values, lead_test(Y, controls=RETURNS).p_values)
    np.testing.assert_array_equal(controlled.paper.effects, plain.paper.effects)


def test_most_users_are_left_with_their_least_squares_residuals():
    rest, centred = without_controls(Y, RETURNS[:, None]), RETURNS - RETURNS.mean()
    design = np.column_stack([np.ones(100), centred, np.append(0, centred[:-1])])
    agree = []
    for user, left in zip(Y.T, rest.T, strict=True):
        seen = ~np.isnan(user)
        expected = user - design @ np.linalg.lstsq(design[seen], user[seen])[0]
        agree.append(np.allclose(left, expected, equal_nan=True))
    assert np.mean(agree) >= 0.8


def test_neither_units_nor_the_kind_of_table_matter_and_a_constant_controls_nothing():
    expected = quick_test(Y, RETURNS).p_values
    for same in (list(RETURNS), pd.Series(1e200 * RETURNS), pd.DataFrame({"r": 7 - RETURNS})):
        np.testing.assert_allclose(quick_test(Y, same).p_values, expected)
    np.testing.assert_array_equal(quick_test(Y, np.ones(100)).p_values, quick_test(Y).p_values)


def test_every_series_counts_and_a_user_who_only_repeats_one_cannot_lead():
    news = np.arange(100) % 7 == 0
    found = quick_test(np.column_stack([Y, 3 * RETURNS]), np.column_stack([news, RETURNS]))
    assert (found.leaders, found.p_values[-1]) == ([1], 1)


@pytest.mark.parametrize(
    ("controls", "message"),
    [
        (RETURNS[1:], r"shape \(99,\), and Y has 100 periods"),
        (0.5, r"shape \(\)"),
        (pd.Series(RETURNS).shift(), "missing or infinite in row 0"),
        (["up"] * 100, "not a table of real numbers"),
        (np.eye(100, 9), "Pass at most 8"),
        (pd.Series(RETURNS, pd.date_range("2024", periods=100)[::-1]), "controls.sort_index"),
    ],
)
def test_refuses_controls_that_do_not_fit_the_panel(controls, message):
    with pytest.raises(ValueError, match=message):
        quick_test(Y, controls)
