"""What the store holds of each symbol, and what it still lacks."""

from collections.abc import Sequence
from datetime import date, datetime
from typing import NamedTuple

from sqlalchemy import Connection, Engine, func, select, union

from pipeline.history.coverage import (
    MIN_PERIODS,
    Span,
    covered_days,
    gaps,
    ready_score_days,
    stretches,
)
from pipeline.history.pace import time_to_collect
from pipeline.settings import Settings
from pipeline.store.tables.collection import covered_ranges, set_aside_messages
from pipeline.store.tables.days import IMPORTED, summed_days
from pipeline.store.tables.messages import imported_days, message_symbols
from pipeline.store.tables.results import runs


class History(NamedTuple):
    span: Span
    gaps: list[Span]
    weeks: int
    """The longest run of whole weeks with no gap."""

    @property
    def weeks_needed(self) -> int:
        return max(0, MIN_PERIODS - self.weeks)


class LatestRun(NamedTuple):
    id: int
    created_at: datetime
    n_users: int
    n_periods: int
    period: str
    lexicon: str


class SymbolStatus(NamedTuple):
    symbol: str
    n_messages: int
    n_set_aside: int
    history: History | None
    """Of messages, collected or imported."""
    time_needed: str | None
    collected: tuple[datetime, datetime] | None
    dead_end: date | None
    """The latest point below which StockTwits gave nothing."""
    imported: Span | None
    ready_scores: History | None
    latest_run: LatestRun | None


def followed_symbols(connection: Connection) -> list[str]:
    """Symbols that were collected, imported or fitted, and not those that were only mentioned."""
    followed = union(
        select(covered_ranges.c.symbol),
        select(imported_days.c.symbol),
        select(summed_days.c.symbol).filter_by(lexicon=IMPORTED),
        select(runs.c.symbol),
    )
    return sorted(connection.scalars(followed))


def read_status(engine: Engine, settings: Settings, symbols: Sequence[str]) -> list[SymbolStatus]:
    """With no symbols given, of all that are followed."""
    with engine.connect() as connection:
        symbols = symbols or followed_symbols(connection)
        return [_symbol_status(connection, settings, symbol) for symbol in symbols]


def _symbol_status(connection: Connection, settings: Settings, symbol: str) -> SymbolStatus:
    history = _history(covered_days(connection, symbol))
    days_needed = 7 * (history.weeks_needed if history else MIN_PERIODS)
    ranges = connection.execute(select(covered_ranges).filter_by(symbol=symbol)).all()
    first, last = connection.execute(
        select(func.min(imported_days.c.day), func.max(imported_days.c.day)).filter_by(
            symbol=symbol
        )
    ).one()
    run = connection.execute(
        select(*runs.c[LatestRun._fields]).filter_by(symbol=symbol).order_by(runs.c.id.desc())
    ).first()
    n_messages, n_set_aside = (
        connection.execute(select(func.count()).where(table.c.symbol == symbol)).scalar_one()
        for table in (message_symbols, set_aside_messages)
    )
    return SymbolStatus(
        symbol,
        n_messages,
        n_set_aside,
        history,
        time_to_collect(connection, settings, symbol, days_needed) if days_needed else None,
        (min(r.starts_at for r in ranges), max(r.ends_at for r in ranges)) if ranges else None,
        max((r.starts_at.date() for r in ranges if r.dead_end_at), default=None),
        (first, last) if first else None,
        _history(ready_score_days(connection, symbol)),
        LatestRun(*run) if run else None,
    )


def _history(days: Sequence[date]) -> History | None:
    if not days:
        return None
    weeks = max(map(len, stretches(days, "week")), default=0)
    return History((days[0], days[-1]), gaps(days), weeks)
