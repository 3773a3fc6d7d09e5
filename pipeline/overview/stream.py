"""A symbol's messages as arrays, without their texts."""

from dataclasses import dataclass
from datetime import UTC, date, datetime
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import (
    BigInteger,
    ColumnElement,
    Connection,
    Integer,
    case,
    cast,
    extract,
    func,
    select,
)

from pipeline.batching import in_lists
from pipeline.days.coverage import Span, covered_times
from pipeline.store.tables.lexicons import message_scores
from pipeline.store.tables.messages import message_symbols, messages

Ints = NDArray[np.int64]

HOUR, DAY = 3600, 86_400

_ROWS_AT_ONCE = 100_000
# So few rows are freed before Python's garbage collector spends time on them.
_ROWS_A_FETCH = 300
# Scores travel as whole numbers, so that a row is of one type.
_SCORE_UNIT = 10**9
_NO_SCORE = 2 * _SCORE_UNIT
# With this many messages on a typical day, a day with none is a gap in the file.
_BUSY_DAY = 10


@dataclass(frozen=True)
class Stream:
    """In order of their days."""

    times: Ints
    """Unix seconds."""
    authors: Ints
    """Positions in `user_ids`."""
    scores: NDArray[np.float32]
    """NaN for none."""
    tags: NDArray[np.int8]
    """+1 for bullish, -1 for bearish, else 0."""
    user_ids: Ints
    """Rising."""
    covered: Ints
    """Rows of a start and an end, apart and in order, between which every message is held."""

    def covered_seconds(self, edges: Ints) -> NDArray[np.float64]:
        """How much is covered between each edge and the next."""
        if not len(self.covered):
            return np.zeros(len(edges) - 1)
        totals = np.repeat(np.append(0, np.cumsum(np.diff(self.covered))), 2)[1:-1]
        return np.asarray(np.diff(np.interp(edges, self.covered.ravel(), totals)), float)

    def is_covered(self) -> NDArray[np.bool_]:
        inside: NDArray[np.bool_] = (
            np.searchsorted(self.covered.ravel(), self.times, "right") % 2 == 1
        )
        return inside


def as_time(seconds: Any) -> datetime:
    return datetime.fromtimestamp(int(seconds), UTC)


def of_symbol(symbol: str, span: Span) -> list[ColumnElement[bool]]:
    return [message_symbols.c.symbol == symbol, message_symbols.c.day.between(*span)]


def read_stream(
    connection: Connection, symbol: str, lexicon: str, span: Span
) -> tuple[Stream, Ints]:
    """The stream, and its messages' ids, which only a few steps need and can then be let go."""
    day = message_symbols.c.day
    per_day = select(day, func.count()).where(*of_symbol(symbol, span)).group_by(day).order_by(day)
    counts: dict[date, int] = dict(connection.execute(per_day).all())
    size, score = sum(counts.values()), message_scores.c.score
    query = (
        select(
            messages.c.id,
            cast(extract("epoch", messages.c.created_at), BigInteger),
            messages.c.user_id,
            func.coalesce(cast(func.round(score * _SCORE_UNIT), Integer), _NO_SCORE),
            case({"bullish": 1, "bearish": -1}, value=messages.c.label, else_=0),
        )
        .join_from(message_symbols, messages, messages.c.id == message_symbols.c.message_id)
        .outerjoin(
            message_scores,
            (message_scores.c.message_id == messages.c.id) & (message_scores.c.lexicon == lexicon),
        )
        .order_by(day, message_symbols.c.message_id)
    )
    ids, times, authors = (np.empty(size, np.int64) for _ in range(3))
    scores, tags, done = np.empty(size, np.float32), np.empty(size, np.int8), 0
    for days in in_lists(counts, max(1, _ROWS_AT_ONCE * len(counts) // max(size, 1))):
        some = query.where(*of_symbol(symbol, (days[0], days[-1])))
        for rows in connection.execute(some).partitions(_ROWS_A_FETCH):
            # A collector may have added some since they were counted.
            table = np.fromiter(chain.from_iterable(rows), np.int64).reshape(-1, 5)[: size - done]
            part = slice(done, done := done + len(table))
            ids[part], times[part], authors[part], _, tags[part] = table.T
            scores[part] = np.where(table[:, 3] == _NO_SCORE, np.nan, table[:, 3] / _SCORE_UNIT)
    ids, times, authors, scores, tags = (
        ids[:done],
        times[:done],
        authors[:done],
        scores[:done],
        tags[:done],
    )
    user_ids = np.unique(authors)
    for start in range(0, done, _ROWS_AT_ONCE):
        part = slice(start, start + _ROWS_AT_ONCE)
        authors[part] = np.searchsorted(user_ids, authors[part])
    is_quiet = bool(counts) and np.median(list(counts.values())) < _BUSY_DAY
    covered = _covered(covered_times(connection, symbol, bool(is_quiet)), times, span)
    return Stream(times, authors, scores, tags, user_ids, covered), ids


def _covered(spans: list[tuple[datetime, datetime, bool]], times: Ints, span: Span) -> Ints:
    days = times // DAY
    first, last = ((day - date(1970, 1, 1)).days for day in span)
    merged: list[list[int]] = []
    bounds = []
    for starts_at, ends_at, is_files in spans:
        start = max(int(starts_at.timestamp()), first * DAY)
        end = min(int(ends_at.timestamp()), (last + 1) * DAY)
        if is_files:
            # A file starts and ends with a message, whatever the hour.
            inside = times[slice(*np.searchsorted(days, [start // DAY, end // DAY]))]
            start, end = (int(inside.min()), int(inside.max()) + 1) if len(inside) else (0, 0)
        bounds.append((start, end))
    for start, end in sorted(bounds):
        if merged and start <= merged[-1][1]:
            merged[-1][1] = max(merged[-1][1], end)
        elif start < end:
            merged.append([start, end])
    return np.array(merged, np.int64).reshape(-1, 2)


def read_texts(connection: Connection, ids: Ints) -> dict[int, str]:
    query = select(messages.c.id, messages.c.body).where(messages.c.body != "")
    return {
        key: body
        for some in in_lists(np.sort(ids).tolist())
        for key, body in connection.execute(query.where(messages.c.id.in_(some)))
    }
