"""The stretches of a stream of which every message is in the store."""

from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Connection, delete, select, update

from pipeline.store.tables.collection import covered_ranges


class Range(NamedTuple):
    """A row of `covered_ranges`. Both ids are included."""

    low_id: int
    high_id: int
    starts_at: datetime
    ends_at: datetime
    repeats_until: datetime | None = None
    dead_end_at: datetime | None = None


def read_ranges(connection: Connection, symbol: str) -> list[Range]:
    """Newest first."""
    query = select(*covered_ranges.c[Range._fields]).filter_by(symbol=symbol)
    return sorted((Range(*row) for row in connection.execute(query)), reverse=True)


def cover(connection: Connection, symbol: str, new: Range) -> list[Range]:
    """Add a range, joining it with those that it meets, and return all of the symbol's."""
    stored = read_ranges(connection, symbol)
    met = [old for old in stored if old.low_id <= new.high_id and new.low_id <= old.high_id]
    parts = [*met, new]
    joined = min(parts, key=lambda part: part.low_id)._replace(
        high_id=max(part.high_id for part in parts), ends_at=max(part.ends_at for part in parts)
    )
    connection.execute(
        delete(covered_ranges)
        .filter_by(symbol=symbol)
        .where(covered_ranges.c.low_id.between(joined.low_id, joined.high_id))
    )
    connection.execute(covered_ranges.insert(), {"symbol": symbol, **joined._asdict()})
    return sorted([joined, *(old for old in stored if old not in met)], reverse=True)


def mark_dead_end(connection: Connection, symbol: str, low_id: int, moment: datetime) -> None:
    connection.execute(
        update(covered_ranges).filter_by(symbol=symbol, low_id=low_id).values(dead_end_at=moment)
    )
