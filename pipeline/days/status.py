"""What the store holds of each symbol, and what it still lacks."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import UTC, date, datetime
from typing import NamedTuple

from sqlalchemy import Connection, Engine, Select, Table, func, select, union

from pipeline.days.coverage import Span, covered_days, gaps, ready_score_days, stretches
from pipeline.days.freshness import Freshness, read_freshness
from pipeline.days.remedies import ways_to_more_history
from pipeline.display.wording import count
from pipeline.options import MIN_PERIODS
from pipeline.settings import Settings
from pipeline.store.tables.collection import collections, covered_ranges, set_aside_messages
from pipeline.store.tables.days import IMPORTED, summed_days
from pipeline.store.tables.messages import imported_days, message_symbols
from pipeline.store.tables.results import runs
from pipeline.store.views.status import STALE_AFTER

_GAPS_SHOWN = 5

Lines = Iterator[tuple[str, str]]
"""Each with its label."""


class SymbolStatus(NamedTuple):
    symbol: str
    instrument: str | None
    lines: list[tuple[str, str]]


def followed_symbols(connection: Connection) -> list[str]:
    """Symbols that were collected, imported or fitted, and not those that were only mentioned."""
    return sorted(connection.scalars(union(select(imported_days.c.symbol), *_kept_on_purpose())))


def _kept_on_purpose() -> list[Select[str]]:
    ready_scores = select(summed_days.c.symbol).filter_by(lexicon=IMPORTED)
    return [ready_scores, *(select(t.c.symbol) for t in (covered_ranges, runs, collections))]


def read_status(
    engine: Engine, settings: Settings, symbols: Sequence[str], most: int
) -> tuple[list[SymbolStatus], int]:
    """With no symbols given, of the `most` main ones that are followed; and how many others are."""
    with engine.connect() as connection:
        fresh = defaultdict(Freshness, read_freshness(connection))
        symbols, most = symbols or followed_symbols(connection), len(symbols) or most
        n_messages = {symbol: _n_rows(connection, message_symbols, symbol) for symbol in symbols}
        # One file of trending messages can bring in hundreds of symbols.
        kept = set(connection.scalars(union(*_kept_on_purpose())))
        shown = sorted(symbols, key=lambda symbol: (symbol in kept, n_messages[symbol]))[-most:]
        statuses = []
        for symbol in sorted(shown):
            lines = _lines(connection, settings, symbol, n_messages[symbol], fresh[symbol])
            statuses.append(SymbolStatus(symbol, fresh[symbol].instrument, list(lines)))
    return statuses, len(symbols) - len(shown)


def find_problems(
    engine: Engine, settings: Settings, symbols: Sequence[str]
) -> dict[str, str | None]:
    """What is wrong with each symbol, if anything. By default, of those meant to be current."""
    with engine.connect() as connection:
        fresh = read_freshness(connection)
    problems: dict[str, str | None] = {}
    for symbol in symbols or _kept_current(settings, fresh):
        own = fresh.get(symbol, Freshness())
        failure = (
            own.failing_job and f"{symbol} is failing in its {own.failing_job}: {own.last_error}"
        )
        problems[symbol] = failure or (own.staleness and f"{symbol} is stale: {own.staleness}.")
    return problems


def _kept_current(settings: Settings, fresh: dict[str, Freshness]) -> list[str]:
    tried = {symbol: own.last_tried_at for symbol, own in fresh.items() if own.last_tried_at}
    if "symbols" not in settings.model_fields_set:
        return sorted(tried or fresh)
    # One that was dropped from the setting, or mistyped once, must not fail the check for ever.
    lately = (symbol for symbol, at in tried.items() if datetime.now(UTC) - at < STALE_AFTER)
    return sorted({*settings.symbols, *lately})


def _lines(
    connection: Connection, settings: Settings, symbol: str, n_messages: int, fresh: Freshness
) -> Lines:
    ready = ready_score_days(connection, symbol)
    if n_messages or not ready:
        n_aside = _n_rows(connection, set_aside_messages, symbol)
        aside = f" ({n_aside:,} more set aside as unreadable)" if n_aside else ""
        yield "messages", f"{n_messages:,}{aside}"
        yield from _history_lines(connection, settings, symbol, fresh)
    if ready:
        yield "ready scores", f"{_span((ready[0], ready[-1]))}, from import-panel"
        yield from _gap_lines(ready)
        yield "for a fit", _readiness(_most_weeks(ready))
    if fresh.failing_job:
        when = f"{fresh.last_error_at:%Y-%m-%d %H:%M} UTC"
        yield "failing", f"the {fresh.failing_job} of {when}: {fresh.last_error}"
    own_runs = select(runs).filter_by(symbol=symbol, is_trial=False)
    if run := connection.execute(own_runs.order_by(runs.c.id.desc())).first():
        size = f"{count(run.n_users, 'user')} x {count(run.n_periods, run.period)}"
        yield "latest run", f"{run.id} on {run.created_at.date()}: {size}, lexicon {run.lexicon}"
    else:
        yield "latest run", "none"


def _history_lines(
    connection: Connection, settings: Settings, symbol: str, fresh: Freshness
) -> Lines:
    days = covered_days(connection, symbol)
    weeks = _most_weeks(days)
    if ranges := connection.execute(select(covered_ranges).filter_by(symbol=symbol)).all():
        starts_at, ends_at = min(r.starts_at for r in ranges), max(r.ends_at for r in ranges)
        yield "collected", f"{starts_at:%Y-%m-%d %H:%M} to {ends_at:%Y-%m-%d %H:%M} UTC"
    if fresh.last_collected_at:
        yield "last success", f"{fresh.last_collected_at:%Y-%m-%d %H:%M} UTC"
    if fresh.staleness and fresh.covered_until:
        yield "stale", fresh.staleness
    dead_end = max((r.starts_at.date() for r in ranges if r.dead_end_at), default=None)
    if dead_end and (weeks < MIN_PERIODS or gaps(days)):
        yield "", f"StockTwits gave nothing older than {dead_end} when last asked"
    imported = select(func.min(imported_days.c.day), func.max(imported_days.c.day))
    first, last = connection.execute(imported.filter_by(symbol=symbol)).one()
    if first:
        yield "imported", _span((first, last))
    if days:
        yield from _gap_lines(days)
    yield "for a fit", _readiness(weeks)
    if weeks < MIN_PERIODS:
        yield from (("", way) for way in ways_to_more_history(connection, settings, symbol))
    elif fresh.waiting_for:
        yield "waiting", f"at its last analysis: {fresh.waiting_for}"


def _gap_lines(days: Sequence[date]) -> Lines:
    found = gaps(days)
    earlier, shown = found[:-_GAPS_SHOWN], found[-_GAPS_SHOWN:]
    texts = [f"{_span(gap)} ({count(_days(gap), 'day')})" for gap in reversed(shown)] or ["none"]
    if earlier:
        texts.append(f"and {len(earlier):,} earlier ({count(sum(map(_days, earlier)), 'day')})")
    for position, text in enumerate(texts):
        yield "" if position else "gaps", text


def _most_weeks(days: Sequence[date]) -> int:
    """The longest run of whole weeks with no gap."""
    return max(map(len, stretches(days, "week")), default=0)


def _readiness(weeks: int) -> str:
    verdict = "enough" if weeks >= MIN_PERIODS else f"{MIN_PERIODS - weeks} more needed"
    return f"{count(weeks, 'week')} in a row: {verdict}"


def _span(span: Span) -> str:
    return str(span[0]) if span[0] == span[1] else f"{span[0]} to {span[1]}"


def _days(span: Span) -> int:
    return (span[1] - span[0]).days + 1


def _n_rows(connection: Connection, table: Table, symbol: str) -> int:
    return connection.execute(select(func.count()).where(table.c.symbol == symbol)).scalar_one()
