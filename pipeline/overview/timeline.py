"""Mood and volume over time, and the hours or days that stand out."""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sqlalchemy import Connection

from pipeline.days.columns import read_texts
from pipeline.days.coverage import DAY_SECONDS
from pipeline.overview.figures import Timeline, Unusual
from pipeline.overview.stream import HOUR_SECONDS, Ints, Stream, as_time
from pipeline.overview.terms import count_words, typical_terms

Floats = NDArray[np.float64]

_STEPS = (
    *(60 * minutes for minutes in (1, 5, 15, 60, 180, 360)),
    *(DAY_SECONDS * days for days in (1, 7, 28, 91)),
)
_MOST_STEPS = 170
_FEWEST_MESSAGES_A_STEP = 4
_FIRST_MONDAY = 4 * DAY_SECONDS

_LONGEST_SPAN_BY_HOUR = 14 * DAY_SECONDS
_FEWEST_PERIODS = 6
_MOST_UNUSUAL = {"busy": 5, "bullish": 2, "bearish": 2}
_BUSY_RATIO = 2
_STANDARD_ERRORS = 4
_FEWEST_AUTHORS = 8
_TEXTS_OF_A_PERIOD, _TEXTS_OF_THE_REST = 400, 3000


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


def unusual_periods(connection: Connection, stream: Stream, ids: Ints) -> list[Unusual]:
    by_hour = np.ptp(stream.times) <= _LONGEST_SPAN_BY_HOUR and has_clock_times(stream)
    step = HOUR_SECONDS if by_hour else DAY_SECONDS
    bins = _binned(stream, step)
    is_whole = stream.covered_seconds(bins.edges) >= 0.9 * step
    if is_whole.sum() < _FEWEST_PERIODS:
        return []
    n_authors, moods, shifts = _voices(stream, bins.edges)
    usual = _usual_count(n_authors, bins.edges[:-1], is_whole, step)
    # The root of a count has a standard error of about a half.
    excess = 2 * (np.sqrt(n_authors + 0.375) - np.sqrt(usual + 0.375))
    merits = {"busy": np.where(n_authors >= _BUSY_RATIO * usual, excess, 0), "bullish": shifts}
    merits["bearish"] = -merits["bullish"]
    found: dict[int, Unusual] = {}
    for kind, merit in merits.items():
        ranked = np.argsort(-np.nan_to_num(merit), kind="stable").tolist()
        clear = [at for at in ranked if is_whole[at] and merit[at] >= _STANDARD_ERRORS]
        for at in [at for at in clear if at not in found][: _MOST_UNUSUAL[kind]]:
            found[at] = Unusual(
                start=as_time(bins.edges[at]),
                seconds=step,
                kind=kind,
                n_messages=bins.n_messages[at],
                n_authors=n_authors[at],
                usual_authors=usual[at],
                mean_score=None if np.isnan(moods[at]) else moods[at],
            )
    _add_terms(connection, stream, ids, list(found.values()))
    return list(found.values())


def _usual_count(each: Ints, starts: Ints, is_whole: NDArray[np.bool_], step: int) -> Floats:
    """The median of like periods nearby: weekdays or weekends, and the same hour of the day."""
    counts = pd.Series(np.where(is_whole, each, np.nan))
    is_weekend = (starts - _FIRST_MONDAY) // DAY_SECONDS % 7 >= 5
    like = counts.groupby([is_weekend, starts % DAY_SECONDS // step])
    nearby = like.transform(lambda own: own.rolling(21, min_periods=3, center=True).median())
    return nearby.fillna(counts.median()).to_numpy()


def _voices(stream: Stream, edges: Ints) -> tuple[Ints, Floats, Floats]:
    """Each period's authors, their mood, and how far that is from the usual, in standard errors.

    One author's messages repeat one opinion, so each author counts once, with their mean score.
    """
    n_authors, sums = np.zeros(len(edges) - 1, np.int64), np.zeros((len(edges) - 1, 3))
    for at, rows in enumerate(_rows_between(stream, edges)):
        authors, own = np.unique(stream.authors[rows], return_inverse=True)
        scores = stream.scores[rows]
        n_scored = np.bincount(own, ~np.isnan(scores))
        means = np.bincount(own, np.nan_to_num(scores))[n_scored > 0] / n_scored[n_scored > 0]
        n_authors[at], sums[at] = len(authors), (len(means), means.sum(), means @ means)
    with np.errstate(invalid="ignore"):
        usual, square = sums[:, 1:].sum(axis=0) / sums[:, 0].sum()
        moods = sums[:, 1] / sums[:, 0]
        shifts = (moods - usual) * np.sqrt(sums[:, 0] / np.maximum(square - usual**2, 1e-12))
    return n_authors, moods, np.where(sums[:, 0] >= _FEWEST_AUTHORS, shifts, 0)


def _rows_between(stream: Stream, edges: Ints) -> Iterator[Ints]:
    """For periods of a day or less. Within a day, the stream need not be in order of time."""
    days = stream.times // DAY_SECONDS
    for start, end in pairwise(edges):
        first, last = np.searchsorted(days, [start // DAY_SECONDS, start // DAY_SECONDS + 1])
        times = stream.times[first:last]
        yield first + np.flatnonzero((times >= start) & (times < end))


def _add_terms(connection: Connection, stream: Stream, ids: Ints, periods: list[Unusual]) -> None:
    def words_by_author(rows: Ints) -> dict[int, Counter[str]]:
        texts, posts = read_texts(connection, ids[rows]), dict[int, list[str]]()
        for key, author in zip(ids[rows].tolist(), stream.authors[rows].tolist(), strict=True):
            posts.setdefault(author, []).append(texts.get(key, ""))
        return count_words(posts)

    if not periods:
        return
    sample = np.arange(0, len(ids), 1 + len(ids) // _TEXTS_OF_THE_REST)
    # Under negative keys, since the same author may write inside and outside the period.
    usual = {-1 - author: words for author, words in words_by_author(sample).items()}
    for period in periods:
        start = int(period.start.timestamp())
        rows = np.flatnonzero((stream.times >= start) & (stream.times < start + period.seconds))
        own = words_by_author(rows[:: 1 + len(rows) // _TEXTS_OF_A_PERIOD])
        period.terms = typical_terms(own | usual, own).words[:8]
