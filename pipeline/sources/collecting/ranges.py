"""The stretches of a stream that are whole in the store, and passing over imported ones."""

from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Connection, Engine, bindparam, delete, func, select, update

from pipeline.days.coverage import DAY, midnight
from pipeline.intervals import merged
from pipeline.store.tables.collection import covered_ranges
from pipeline.store.tables.messages import imported_days, message_symbols, messages


class Range(NamedTuple):
    """A row of `covered_ranges`. Both ids are included."""

    low_id: int
    high_id: int
    starts_at: datetime
    ends_at: datetime
    repeats_until: datetime | None = None
    dead_end_at: datetime | None = None


_OF_SYMBOL = covered_ranges.c.symbol == bindparam("symbol")
_SELECT = select(*covered_ranges.c[Range._fields]).where(_OF_SYMBOL)
_DELETE = delete(covered_ranges).where(_OF_SYMBOL)
_INSERT = covered_ranges.insert()


def read_ranges(connection: Connection, symbol: str) -> list[Range]:
    """Newest first."""
    rows = connection.execute(_SELECT, {"symbol": symbol})
    return sorted((Range(*row) for row in rows), reverse=True)


def cover(connection: Connection, symbol: str, new: Range) -> list[Range]:
    """Add a range, joining it with those that it meets, and return all of the symbol's."""
    stored = read_ranges(connection, symbol)
    all_ids = merged([(each.low_id, each.high_id) for each in (*stored, new)]).tolist()
    [(low_id, high_id)] = [ids for ids in all_ids if ids[0] <= new.low_id <= ids[1]]
    met = [old for old in stored if low_id <= old.low_id <= high_id]
    parts = [*met, new]
    joined = min(parts, key=lambda part: part.low_id)._replace(
        high_id=high_id, ends_at=max(part.ends_at for part in parts)
    )
    others = [_cut_back(connection, old, joined) for old in stored if old not in met]
    ranges = sorted([joined, *others], reverse=True)
    connection.execute(_DELETE, {"symbol": symbol})
    connection.execute(_INSERT, [{"symbol": symbol, **each._asdict()} for each in ranges])
    return ranges


def _cut_back(connection: Connection, old: Range, joined: Range) -> Range:
    """A later message from a time taken for silent: our clock was ahead, or the stream behind."""
    if old.low_id > joined.low_id or old.ends_at < joined.starts_at:
        return old
    last = connection.scalar(select(messages.c.created_at).filter_by(id=old.high_id))
    return old._replace(ends_at=min(old.ends_at, last or old.starts_at))


def mark_dead_end(connection: Connection, symbol: str, low_id: int, moment: datetime) -> None:
    connection.execute(
        update(covered_ranges).filter_by(symbol=symbol, low_id=low_id).values(dead_end_at=moment)
    )


class ResumePoint(NamedTuple):
    """Where to carry on, at the old end of an imported stretch."""

    message_id: int
    starts_at: datetime


def resume_point(engine: Engine, symbol: str, reached: Range) -> ResumePoint | None:
    """None unless the range has run into an import and found a whole day of it complete.

    That test keeps a sample, or a file whose ids are not StockTwits', from hiding messages.
    The first and last day of a stretch are likely to be partial, so they are collected.
    """
    if reached.repeats_until is None or reached.repeats_until - reached.starts_at < DAY:
        return None
    with engine.connect() as connection:
        return _end_of_stretch(connection, symbol, reached)


def _end_of_stretch(connection: Connection, symbol: str, reached: Range) -> ResumePoint | None:
    days = set(connection.scalars(select(imported_days.c.day).filter_by(symbol=symbol)))
    day = reached.starts_at.date()
    if not {day - DAY, day, day + DAY} <= days:
        return None
    while day - 2 * DAY in days:
        day -= DAY
    first = select(func.min(message_symbols.c.message_id)).filter_by(symbol=symbol, day=day)
    message_id = connection.scalar(first)
    if message_id is None or not 0 < message_id < reached.low_id:
        return None
    return ResumePoint(message_id, midnight(day))
