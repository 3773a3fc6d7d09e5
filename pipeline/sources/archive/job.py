"""What every bulk source is asked for, and what it gives."""

from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple, Protocol

from sqlalchemy import Connection, select

from pipeline.batching import in_lists
from pipeline.days.coverage import days_from
from pipeline.display.progress import Progress
from pipeline.display.wording import count, listed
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
    gaps: list[date] = field(default_factory=list)
    """The days that were asked for, and that the source does not hold whole."""

    def __str__(self) -> str:
        if not self.gaps:
            return f"{self.counts} Every day is covered."
        which = listed([str(day) for day in self.gaps], 3)
        return f"{self.counts} The source leaves a gap of {count(len(self.gaps), 'day')}: {which}."


class Job(Protocol):
    order: Order
    notice: str | None
    """How much will be read and under whose terms; None if nothing is to be downloaded."""

    def run(self, progress: Progress, cluster: Executor | None = None) -> Archived:
        """Progress is in bytes. Without a cluster, this machine's cores scan the files."""


def days_vouched_for(connection: Connection, source: str, symbol: str) -> set[date]:
    query = select(imported_days.c.day).filter_by(symbol=symbol, source=source)
    return set(connection.scalars(query))


def cover(connection: Connection, source: str, symbols: Iterable[str], days: list[date]) -> None:
    rows = ((symbol, str(day), source) for symbol in symbols for day in days)
    for some in in_lists(rows):
        insert_new(connection, imported_days, ("symbol", "day", "source"), some, fill="source")
