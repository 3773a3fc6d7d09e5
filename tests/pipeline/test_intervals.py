"""Intervals against the sets of numbers that they stand for."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from pipeline.intervals import around, hold_any, merged

NUMBERS = st.integers(-5, 60)


def halves(intervals):
    """Counting in halves keeps (1, 2) and (3, 4) apart."""
    return {half for start, end in intervals for half in range(2 * start, 2 * end + 1)}


@given(st.lists(st.tuples(NUMBERS, st.integers(0, 9))))
def test_merging_keeps_every_point_and_leaves_a_hole_between_any_two(starts_and_lengths):
    intervals = [(start, start + length) for start, length in starts_and_lengths]
    found = merged(intervals)
    assert halves(found.tolist()) == halves(intervals)
    assert (found[1:, 0] > found[:-1, 1]).all()


@given(st.lists(NUMBERS), st.sets(NUMBERS, max_size=3), st.sampled_from([1, 3, 99]))
def test_intervals_around_numbers_never_hide_one(numbers, wanted, most):
    found = around(np.array(numbers, int), most)
    held, is_there = hold_any(found, np.array(sorted(wanted), int)), bool(wanted & set(numbers))
    assert len(found) <= most
    assert held == is_there if most == 99 else held >= is_there


def test_the_widest_holes_stay():
    assert around(np.array([50, 1, 3, 20, 21]), 3).tolist() == [[1, 3], [20, 21], [50, 50]]
