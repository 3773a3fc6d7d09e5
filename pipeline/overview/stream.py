"""A symbol's messages as arrays, without their texts, and what their authors received."""

from collections import Counter
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sqlalchemy import Connection

from pipeline.days.columns import RECEIVED, read_days
from pipeline.days.coverage import DAY_SECONDS, EPOCH, CoveredTimes, Span, covered_times
from pipeline.days.tallies import BUSY_DAY
from pipeline.intervals import merged
from pipeline.store.people import read_names

Ints = NDArray[np.int64]

HOUR_SECONDS = 3600
KINDS_RECEIVED = ["n_replies", "n_mentions", "n_likes", "n_reshares"]

_ROWS_AT_ONCE = 100_000
_FIELDS = {"time": np.int64, "user_id": np.int64, "score": np.float32, "tag": np.int8}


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


def read_stream(
    connection: Connection, symbol: str, lexicon: str, span: Span
) -> tuple[Stream, pd.DataFrame]:
    """The stream, and `KINDS_RECEIVED` by user id, NaN where not recorded."""
    # These grow in place, where joining the days at the end would take twice the memory.
    grown, reactions = {field: bytearray() for field in _FIELDS}, bytearray()
    mentions: Counter[str] = Counter()
    sizes, n_texts = [], 0
    for day in read_days(connection, symbol, lexicon, span):
        for field, kind in _FIELDS.items():
            grown[field] += day.messages[field].astype(kind).tobytes()
        reactions += day.received.tobytes()
        mentions.update(day.mentions.splitlines())
        sizes.append(len(day.messages))
        n_texts += int(day.messages["has_text"].sum())
    arrays: list[Any] = [np.frombuffer(grown[field], kind) for field, kind in _FIELDS.items()]
    times, authors, scores, tags = arrays
    user_ids = np.sort(pd.unique(authors))
    positions = pd.Index(user_ids, name="user_id")
    for start in range(0, len(times), _ROWS_AT_ONCE):
        part = slice(start, start + _ROWS_AT_ONCE)
        authors[part] = positions.get_indexer(authors[part])
    is_quiet = bool(sizes and np.median(sizes) < BUSY_DAY)
    covered = _covered(covered_times(connection, symbol), is_quiet, times, span)
    by_author = pd.DataFrame(np.frombuffer(reactions, RECEIVED)).groupby("user_id")
    received = by_author.sum(min_count=1).reindex(positions)
    # A few stray texts among bare tags record nobody's mentions.
    has_text = 2 * n_texts >= len(times)
    received["n_mentions"] = _times_named(connection, user_ids, mentions) if has_text else np.nan
    return Stream(times, authors, scores, tags, user_ids, covered), received[KINDS_RECEIVED]


def _covered(known: CoveredTimes, is_quiet: bool, times: Ints, span: Span) -> Ints:
    first, last = ((day - EPOCH).days for day in span)
    bounds, days = list(known.certain), times // DAY_SECONDS
    for ends in merged(known.of_files + (known.quiet if is_quiet else [])):
        if len(inside := times[slice(*np.searchsorted(days, ends // DAY_SECONDS))]):
            bounds.append((inside.min(), inside.max() + 1))
    clipped = np.clip(bounds, first * DAY_SECONDS, (last + 1) * DAY_SECONDS).reshape(-1, 2)
    return merged(clipped[clipped[:, 0] < clipped[:, 1]])


def _times_named(connection: Connection, user_ids: Ints, mentions: Counter[str]) -> pd.Series:
    """By others, for each user whose name is known. Names change, so the days do not keep this."""
    names = {key: name.lower() for key, name in read_names(connection, user_ids.tolist()).items()}
    by_name: Counter[str] = Counter()
    for line, number in mentions.items():
        author, name = line.split()
        if names.get(int(author)) != name:
            by_name[name] += number
    return pd.Series([by_name.get(name, 0) for name in names.values()], list(names), float)
