"""The stretches of a stream of which every message is in the store."""

from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, delete, select, update

from pipeline.intervals import merged
from pipeline.store.tables.collection import covered_ranges
from pipeline.store.tables.messages import messages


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
