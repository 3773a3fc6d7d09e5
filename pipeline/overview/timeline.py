"""Mood and volume over time."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipeline.days.coverage import DAY_SECONDS
from pipeline.overview.figures import Timeline
from pipeline.overview.stream import Ints, Stream, as_time

Floats = NDArray[np.float64]

_STEPS = (
    *(60 * minutes for minutes in (1, 5, 15, 60, 180, 360)),
    *(DAY_SECONDS * days for days in (1, 7, 28, 91)),
)
_MOST_STEPS = 170
_FEWEST_MESSAGES_A_STEP = 4
_FIRST_MONDAY = 4 * DAY_SECONDS


class _Bins(NamedTuple):
    edges: Ints
    n_messages: Ints
    mean_score: Floats
    n_tagged: Ints
    """Rows for the bearish, the untagged and the bullish."""
    covered: Floats


def timeline(stream: Stream) -> Timeline:
    most = min(_MOST_STEPS, max(len(stream.times) // _FEWEST_MESSAGES_A_STEP, 2))
    steps = [step for step in _STEPS if step >= DAY_SECONDS or has_clock_times(stream)]
    step = next((step for step in steps if np.ptp(stream.times) / step <= most), steps[-1])
    bins = _binned(stream, step)
    return Timeline(
        start=as_time(bins.edges[0]),
        step_seconds=step,
        n_messages=bins.n_messages.tolist(),
        mean_score=[
            None if np.isnan(mean) else round(mean, 4) for mean in bins.mean_score.tolist()
        ],
        n_bullish=bins.n_tagged[2].tolist(),
        n_bearish=bins.n_tagged[0].tolist(),
        covered=bins.covered.round(3).tolist(),
    )


def has_clock_times(stream: Stream) -> bool:
    """False for a file that gave only the day of each message."""
    return bool((stream.times[:: 1 + len(stream.times) // 1000] % DAY_SECONDS).any())


def _binned(stream: Stream, step: int) -> _Bins:
    span = stream.times.min(), stream.times.max() + 1
    start = span[0] - (span[0] - _FIRST_MONDAY) % step
    edges = np.arange(start, span[1] + step, step)
    at, size = (stream.times - start) // step, len(edges) - 1
    scored = ~np.isnan(stream.scores)
    with np.errstate(invalid="ignore"):
        means = np.bincount(at, np.nan_to_num(stream.scores), size) / np.bincount(at, scored, size)
    tagged = np.array([np.bincount(at[stream.tags == tag], minlength=size) for tag in (-1, 0, 1)])
    within = np.clip(edges, *span)
    covered = stream.covered_seconds(within) / np.diff(within)
    return _Bins(edges, tagged.sum(axis=0), means, tagged, covered)
