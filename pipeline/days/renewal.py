"""Making the columns and the sums of the days that writers have marked."""

from collections.abc import Callable, Mapping
from datetime import date
from itertools import pairwise
from typing import Any

import numpy as np
from sqlalchemy import Connection, Engine, delete, func, select

from pipeline.days.columns import FreshDay, days_with_messages, read_fresh
from pipeline.display.progress import Progress
from pipeline.store import writing
from pipeline.store.changes import MESSAGES_LOCK
from pipeline.store.tables.days import day_columns, summed_days, user_days
from pipeline.store.tables.lexicons import lexicons, message_scores
from pipeline.store.tables.messages import message_symbols, messages
from pipeline.store.tables.watch import day_tallies
from pipeline.store.writes import refresh_statistics

# Short transactions let a collector write in between.
_MESSAGES_AT_ONCE = 25_000
_MOST_SCORED_ON_THE_WAY = 2_500

Scorer = Callable[[Connection, list[int]], Mapping[int, float]]
"""Scores the messages with these ids and stores that. A score may be NaN."""


def outdated_days(engine: Engine, symbol: str, lexicon: str) -> list[date]:
    """Those with messages but no columns, and those whose sums have outlived their messages."""
    with engine.connect() as connection:
        kept, summed = (
            set(connection.scalars(select(table.c.day).filter_by(symbol=symbol, lexicon=lexicon)))
            for table in (day_columns, summed_days)
        )
        return sorted(summed.union(days_with_messages(connection, symbol)) - kept)


def renew_days(
    engine: Engine, symbol: str, lexicon: str, progress: Progress, score: Scorer | None = None
) -> list[date]:
    """It stops where many messages are still to be scored, and gives the days that are left.

    A few, such as those that came with another symbol's history, go to `score` on the way.
    """
    if not (days := outdated_days(engine, symbol, lexicon)):
        return []
    refresh_statistics(engine, *message_symbols.c, *message_scores.primary_key, messages.c.id)
    n_done = 0
    for some in _in_portions(engine, symbol, days):
        with writing(engine, MESSAGES_LOCK) as connection:
            fresh = list(read_fresh(connection, symbol, lexicon, some))
            if waiting := [key for each in fresh for key in each.waiting.tolist()]:
                if not score or len(waiting) > _MOST_SCORED_ON_THE_WAY:
                    return days[n_done:]
                scores = score(connection, waiting)
                for each in fresh:
                    each.take_in([scores[key] for key in each.waiting.tolist()])
            _replace(connection, symbol, lexicon, some, fresh)
        n_done += len(some)
        progress(n_done, len(days))
    return []


def unreadable_days(connection: Connection, symbol: str, lexicon: str) -> set[date]:
    query = select(day_columns.c.day).filter_by(symbol=symbol, lexicon=lexicon, is_readable=False)
    return set(connection.scalars(query))


def _in_portions(engine: Engine, symbol: str, days: list[date]) -> list[list[date]]:
    day = message_symbols.c.day
    counted = select(day, func.count()).filter_by(symbol=symbol).where(day.in_(days)).group_by(day)
    with engine.connect() as connection:
        sizes: dict[date, int] = dict(connection.execute(counted).all())
    portion = np.cumsum([sizes.get(each, 0) for each in days]) // _MESSAGES_AT_ONCE
    starts = np.unique(portion, return_index=True)[1]
    return [days[start:end] for start, end in pairwise([*starts, len(days)])]


def _replace(
    connection: Connection, symbol: str, lexicon: str, days: list[date], fresh: list[FreshDay]
) -> None:
    own = {"symbol": symbol, "lexicon": lexicon}
    checksum = connection.scalar(select(lexicons.c.checksum).filter_by(name=lexicon))
    # A database from before `day_columns` has such daily means of messages.
    connection.execute(delete(user_days).filter_by(**own))
    packed = [own | _packed(each) for each in fresh]
    sums = [own | _sums(each, checksum) for each in fresh if each.is_read.any()]
    # A tally outlives its columns if an SQLite shell, which ignores foreign keys, deleted them.
    for table, rows in ((day_tallies, []), (day_columns, packed), (summed_days, sums)):
        connection.execute(delete(table).filter_by(**own).where(table.c.day.in_(days)))
        if rows:
            connection.execute(table.insert(), rows)


def _packed(fresh: FreshDay) -> dict[str, Any]:
    return fresh.columns._asdict() | {
        "is_readable": bool(fresh.is_read.mean() >= 0.5),
        "digest": fresh.columns.digest(),
        "messages": fresh.columns.messages.tobytes(),
        "received": fresh.columns.received.tobytes(),
    }


def _sums(fresh: FreshDay, checksum: str | None) -> dict[str, Any]:
    scores, tags = (fresh.columns.messages[field][fresh.is_read] for field in ("score", "tag"))
    scores = scores[~np.isnan(scores)]
    return {
        "day": fresh.columns.day,
        "lexicon_checksum": checksum,
        "n_messages": len(tags),
        "id_digest": 0,
        "n_scored": len(scores),
        "mean_score": float(scores.mean()) if len(scores) else None,
        "n_bullish": int((tags > 0).sum()),
        "n_bearish": int((tags < 0).sum()),
    }
