"""Who is there: how much each author writes, and the groups that they form."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pipeline.days.coverage import DAY_SECONDS
from pipeline.overview.figures import Crowd, Group
from pipeline.overview.stream import Ints, Stream, as_time

_FEWEST_PERIODS = 3
_FEWEST_WEEKS = 6
_DAY_BITS = 16


def periods_active(stream: Stream, days: int) -> tuple[Ints, int]:
    """In how many periods of so many days each author posts, and how many have a message."""
    # Weeks start on Monday, and Unix time on a Thursday.
    pairs = (stream.times // DAY_SECONDS + 3) // days
    n_periods = np.count_nonzero(np.bincount(pairs))
    pairs += stream.authors << _DAY_BITS
    pairs.sort()
    distinct = pairs[np.append(True, pairs[1:] != pairs[:-1])]
    return np.bincount(distinct >> _DAY_BITS, minlength=len(stream.user_ids)), int(n_periods)


def describe_crowd(stream: Stream, authors: pd.DataFrame) -> Crowd:
    n_messages, is_feed = authors["n_messages"].to_numpy(), authors["feed_mark"].notna().to_numpy()

    def group(members: NDArray[np.bool_]) -> Group:
        return Group(n_authors=members.sum(), n_messages=n_messages[members].sum())

    written = np.cumsum(np.sort(n_messages)[::-1])
    n_half = int(np.searchsorted(written, written[-1] / 2)) + 1
    by_week = np.ptp(stream.times) >= _FEWEST_WEEKS * 7 * DAY_SECONDS
    active, n_periods = periods_active(stream, 7 if by_week else 1)
    since = np.quantile(stream.times, 0.75, method="higher")
    is_known = np.bincount(stream.authors[stream.times < since], minlength=len(authors)) > 0
    is_long = n_periods >= _FEWEST_PERIODS
    return Crowd(
        everyone=group(n_messages > 0),
        writing_half=Group(n_authors=n_half, n_messages=written[n_half - 1]),
        posting_once=group(n_messages == 1),
        feeds=group(is_feed),
        regulars=group(2 * active >= n_periods) if is_long else None,
        period="week" if by_week else "day",
        newcomers=group(~is_known) if is_long else None,
        newcomers_since=as_time(since),
        n_scored=np.count_nonzero(~np.isnan(stream.scores)),
        n_bullish=np.count_nonzero(stream.tags > 0),
        n_bearish=np.count_nonzero(stream.tags < 0),
        mean_score=_mean(stream.scores),
        mean_score_without_feeds=_mean(stream.scores[~is_feed[stream.authors]]),
    )


def _mean(scores: NDArray[np.float32]) -> float | None:
    known = scores[~np.isnan(scores)]
    return float(known.mean(dtype=float)) if len(known) else None
