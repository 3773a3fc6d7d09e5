import numpy as np
import pytest

import sonic
from benchmarks.crowds import ReactorCrowd

IS_EARLY = np.arange(120)[:, None] < 60


def crowd(effect, seed=0):
    """Half of the users follow the first."""
    Y = np.random.default_rng(seed).standard_normal((120, 20))
    Y[1:, 10:] += np.broadcast_to(effect, (120, 1))[1:] * Y[:-1, [0]]
    return Y


def again(Y, other, **options):
    assert sonic.lead_test(Y, 1, controls=options.get("controls")).leaders == [0]
    return sonic.retest(Y, [0], other, **options)[0]


def halves(Y):
    return [again(Y, np.where(rows, Y, np.nan)).outcome for rows in (IS_EARLY, ~IS_EARLY)]


def test_a_half_counts_against_a_leader_only_if_it_could_have_shown_them():
    assert halves(crowd(0.7)) == ["holds", "holds"]
    assert halves(crowd(0.7 * IS_EARLY)) == ["holds", "does not hold"]
    assert halves(crowd(0.22)) == ["too few data", "too few data"]


def test_as_much_data_that_does_not_show_the_leader_counts_against_them():
    Y, other = crowd(0.22), crowd(0, seed=1)
    p_value = sonic.lead_test(other, 1).p_values[0]
    assert again(Y, other) == sonic.Retest("does not hold", p_value, 1)
    assert again(Y, other, weights=0.5) == sonic.Retest("too few data", p_value, 0.25)


def test_a_leader_who_cannot_be_tested_has_no_p_value():
    Y = crowd(0.7)
    constant = np.column_stack([np.ones(120), Y[:, 1:]])
    for other in (constant, np.where(np.arange(120)[:, None] < 20, Y, np.nan), Y * np.nan):
        assert again(Y, other) == sonic.Retest("too few data", None, 0)


def test_a_part_is_tested_with_its_own_rows_of_the_controls():
    Y, returns = ReactorCrowd(quick=1.5, slow=0.6).draw(0, 1)
    late = np.where(np.arange(100)[:, None] < 20, np.nan, Y)
    assert sonic.retest(Y, [0], late)[0].outcome == "holds"
    expected = sonic.lead_test(Y[20:], 1, controls=returns[20:]).p_values[0]
    assert sonic.retest(Y, [0], late, controls=returns)[0].p_value == expected > 0.05


@pytest.mark.parametrize(
    ("leaders", "rows", "weights", "cause"),
    [([0], 60, 1, "120 periods"), (["ann"], 120, 1, "no user 'ann'"), ([0], 120, 2, "0 to 1")],
)
def test_bad_input(leaders, rows, weights, cause):
    with pytest.raises(ValueError, match=cause):
        sonic.retest(crowd(0), leaders, crowd(0)[:rows], weights=weights)
