"""Mood and volume over time."""

import numpy as np

from pipeline.days.coverage import DAY_SECONDS
from pipeline.overview.figures import Timeline
from pipeline.overview.stream import Stream, as_time

_STEPS = (
    *(60 * minutes for minutes in (1, 5, 15, 60, 180, 360)),
    *(DAY_SECONDS * days for days in (1, 7, 28, 91)),
)
_MOST_STEPS = 170
_FEWEST_MESSAGES_A_STEP = 4
_FIRST_MONDAY = 4 * DAY_SECONDS


def timeline(stream: Stream) -> Timeline:
    most = min(_MOST_STEPS, max(len(stream.times) // _FEWEST_MESSAGES_A_STEP, 2))
    steps = [step for step in _STEPS if step >= DAY_SECONDS or has_clock_times(stream)]
    step = next((step for step in steps if np.ptp(stream.times) / step <= most), steps[-1])
    span = stream.times.min(), stream.times.max() + 1
    start = span[0] - (span[0] - _FIRST_MONDAY) % step
    edges = np.arange(start, span[1] + step, step)
    at, size = (stream.times - start) // step, len(edges) - 1
    scored = ~np.isnan(stream.scores)
    with np.errstate(invalid="ignore"):
        means = np.bincount(at, np.nan_to_num(stream.scores), size) / np.bincount(at, scored, size)
    within = np.clip(edges, *span)
    return Timeline(
        start=as_time(start),
        step_seconds=step,
        n_messages=np.bincount(at, minlength=size).tolist(),
        mean_score=[None if np.isnan(mean) else round(mean, 4) for mean in means.tolist()],
        n_bullish=np.bincount(at[stream.tags > 0], minlength=size).tolist(),
        n_bearish=np.bincount(at[stream.tags < 0], minlength=size).tolist(),
        covered=(stream.covered_seconds(within) / np.diff(within)).round(3).tolist(),
    )


def has_clock_times(stream: Stream) -> bool:
    """False for a file that gave only the day of each message."""
    return bool((stream.times[:: 1 + len(stream.times) // 1000] % DAY_SECONDS).any())
