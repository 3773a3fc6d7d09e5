"""What the store holds of each symbol, and what it still lacks."""

from collections.abc import Sequence
from datetime import UTC, date, datetime
from typing import NamedTuple

from sqlalchemy import Connection, Engine, func, select, union

from pipeline.days.coverage import (
    MIN_PERIODS,
    Span,
    covered_days,
    gaps,
    ready_score_days,
    stretches,
)
from pipeline.days.freshness import Freshness, read_freshness
from pipeline.days.remedies import ways_to_more_history
from pipeline.settings import Settings
from pipeline.store.tables.collection import collections, covered_ranges, set_aside_messages
from pipeline.store.tables.days import IMPORTED, summed_days
from pipeline.store.tables.messages import imported_days, message_symbols
from pipeline.store.tables.results import runs
from pipeline.store.views.status import STALE_AFTER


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
    ways_to_more: list[str]
    """Empty if the history is long enough."""
    collected: tuple[datetime, datetime] | None
    dead_end: date | None
    """The latest point below which StockTwits gave nothing."""
    imported: Span | None
    ready_scores: History | None
    latest_run: LatestRun | None
    freshness: Freshness


def followed_symbols(connection: Connection) -> list[str]:
    """Symbols that were collected, imported or fitted, and not those that were only mentioned."""
    followed = union(
        select(covered_ranges.c.symbol),
        select(imported_days.c.symbol),
        select(summed_days.c.symbol).filter_by(lexicon=IMPORTED),
        select(runs.c.symbol),
        select(collections.c.symbol),
    )
    return sorted(connection.scalars(followed))


def read_status(engine: Engine, settings: Settings, symbols: Sequence[str]) -> list[SymbolStatus]:
    """With no symbols given, of all that are followed."""
    with engine.connect() as connection:
        symbols = symbols or followed_symbols(connection)
        fresh = read_freshness(connection)
        return [_symbol_status(connection, settings, s, fresh.get(s, Freshness())) for s in symbols]


def find_problems(
    engine: Engine, settings: Settings, symbols: Sequence[str]
) -> dict[str, str | None]:
    """What is wrong with each symbol, if anything. By default, of those meant to be current."""
    with engine.connect() as connection:
        fresh = read_freshness(connection)
    problems: dict[str, str | None] = {}
    for symbol in symbols or _kept_current(settings, fresh):
        own = fresh.get(symbol, Freshness())
        failure = f"{symbol} is failing: {own.last_error}" if own.is_failing else None
        problems[symbol] = failure or (own.staleness and f"{symbol} is stale: {own.staleness}.")
    return problems


def _kept_current(settings: Settings, fresh: dict[str, Freshness]) -> list[str]:
    tried = {symbol: own.last_tried_at for symbol, own in fresh.items() if own.last_tried_at}
    if "symbols" not in settings.model_fields_set:
        return sorted(tried or fresh)
    # One that was dropped from the setting, or mistyped once, must not fail the check for ever.
    lately = (symbol for symbol, at in tried.items() if datetime.now(UTC) - at < STALE_AFTER)
    return sorted({*settings.symbols, *lately})


def _symbol_status(
    connection: Connection, settings: Settings, symbol: str, freshness: Freshness
) -> SymbolStatus:
    history = _history(covered_days(connection, symbol))
    is_short = not history or history.weeks_needed
    ranges = connection.execute(select(covered_ranges).filter_by(symbol=symbol)).all()
    first, last = connection.execute(
        select(func.min(imported_days.c.day), func.max(imported_days.c.day)).filter_by(
            symbol=symbol
        )
    ).one()
    run = connection.execute(
        select(*runs.c[LatestRun._fields])
        .filter_by(symbol=symbol, is_trial=False)
        .order_by(runs.c.id.desc())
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
        ways_to_more_history(connection, settings, symbol) if is_short else [],
        (min(r.starts_at for r in ranges), max(r.ends_at for r in ranges)) if ranges else None,
        max((r.starts_at.date() for r in ranges if r.dead_end_at), default=None),
        (first, last) if first else None,
        _history(ready_score_days(connection, symbol)),
        LatestRun(*run) if run else None,
        freshness,
    )


def _history(days: Sequence[date]) -> History | None:
    if not days:
        return None
    weeks = max(map(len, stretches(days, "week")), default=0)
    return History((days[0], days[-1]), gaps(days), weeks)
