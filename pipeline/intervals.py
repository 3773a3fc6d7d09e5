"""Stretches of ids, days or seconds, as an array with a row of start and end for each."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Intervals = NDArray[np.int64]


def merged(intervals: ArrayLike) -> Intervals:
    """Sorted, with those joined that overlap or touch: (1, 3) and (3, 5) give (1, 5).

    None may end before it starts.
    """
    starts, ends = np.sort(np.asarray(intervals, np.int64).reshape(-1, 2), axis=0, kind="stable").T
    # With starts and ends sorted apart, a hole is where as many have ended as have started.
    return _cut_at(np.flatnonzero(starts[1:] > ends[:-1]), starts, ends)


def around(numbers: NDArray[np.int64], most: int) -> Intervals:
    """At most so many intervals that hold the numbers, ends included. The widest holes stay."""
    rising = np.sort(numbers)
    steps = np.diff(rising)
    holes = np.flatnonzero(steps > 1)
    if len(holes) >= most:
        holes = np.sort(holes[np.argpartition(-steps[holes], most - 1)[: most - 1]])
    return _cut_at(holes, rising, rising)


def hold_any(intervals: Intervals, rising: NDArray[np.int64]) -> bool:
    """Whether one of the numbers lies in an interval, ends included."""
    starts, ends = intervals.T
    return bool((np.searchsorted(rising, ends, "right") > np.searchsorted(rising, starts)).any())


def _cut_at(
    holes: NDArray[np.intp], starts: NDArray[np.int64], ends: NDArray[np.int64]
) -> Intervals:
    return np.column_stack(
        [np.append(starts[:1], starts[holes + 1]), np.append(ends[holes], ends[-1:])]
    )
