"""What every bulk source is asked for, and what it gives."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from sqlalchemy import Connection, select

from pipeline.batching import in_lists
from pipeline.days.coverage import days_from
from pipeline.display.wording import count, in_bytes, listed
from pipeline.sources.importing import ImportCounts
from pipeline.store import insert_new
from pipeline.store.tables.messages import imported_days


class Order(NamedTuple):
    symbols: tuple[str, ...]
    start: date
    end: date

    @property
    def days(self) -> list[date]:
        return days_from(self.start, self.end)

    def __str__(self) -> str:
        return f"{listed(self.symbols)} from {self.start} to {self.end}"


@dataclass
class Archived:
    counts: ImportCounts = field(default_factory=ImportCounts)
    sizes: list[int] = field(default_factory=list)
    """Of the files that were read, in bytes."""
    gaps: list[date] = field(default_factory=list)
    """The days that were asked for, and that the source does not hold whole."""
    doubts: list[str] = field(default_factory=list)
    """Sentences on why a covered day may not be whole."""

    def __str__(self) -> str:
        read = f"Read {in_bytes(sum(self.sizes))} in {count(len(self.sizes), 'file')}."
        if self.gaps:
            which = listed([str(day) for day in self.gaps], 3)
            days = f"The source leaves a gap of {count(len(self.gaps), 'day')}: {which}."
        else:
            days = f"Every day is covered{', as far as the source shows' if self.doubts else ''}."
        return " ".join([str(self.counts), read, days, *self.doubts])


def days_covered_by(connection: Connection, source: str, symbol: str) -> set[date]:
    query = select(imported_days.c.day).filter_by(symbol=symbol, source=source)
    return set(connection.scalars(query))


def days_left(connection: Connection, source: str, order: Order) -> list[date]:
    """Those that the source has not covered for every symbol."""
    covered = (days_covered_by(connection, source, symbol) for symbol in order.symbols)
    return sorted(set(order.days) - set.intersection(*covered))


def cover(connection: Connection, source: str, symbols: Iterable[str], days: list[date]) -> None:
    rows = ((symbol, str(day), source) for symbol in symbols for day in days)
    for some in in_lists(rows):
        insert_new(connection, imported_days, ("symbol", "day", "source"), some, fill="source")
