"""Passing over days that an imported history holds."""

from datetime import UTC, datetime, time
from typing import NamedTuple

from sqlalchemy import Connection, Engine, func, select

from pipeline.days.coverage import DAY
from pipeline.sources.collecting.ranges import Range
from pipeline.store.tables.messages import imported_days, message_symbols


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
    return ResumePoint(message_id, datetime.combine(day, time.min, UTC))
