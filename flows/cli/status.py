"""What `sonic status` prints."""

from collections.abc import Iterator, Sequence

from flows.terminal import say
from pipeline.days.coverage import MIN_PERIODS, Span
from pipeline.days.status import History, SymbolStatus
from pipeline.display.wording import count

_GAPS_SHOWN = 5
_SYMBOLS_SHOWN = 20

Lines = Iterator[tuple[str, str]]


def show_status(statuses: Sequence[SymbolStatus], in_full: bool) -> None:
    if not statuses:
        say(
            "No symbol's history is stored yet. Start with `sonic archive SYMBOL`, "
            "`sonic import FILE --symbol SYMBOL` or `sonic collect SYMBOL`."
        )
    # One file of trending messages can bring in hundreds of symbols.
    shown = statuses if in_full else sorted(statuses, key=_importance)[-_SYMBOLS_SHOWN:]
    for status in sorted(shown, key=lambda status: status.symbol):
        name = status.freshness.instrument
        say(f"{status.symbol} ({name})" if name else status.symbol, "bold")
        for label, text in _lines(status):
            say(f"  {label:<14}{text}")
        say()
    if hidden := len(statuses) - len(shown):
        say(f"Not shown: {count(hidden, 'smaller symbol')}. Ask for one: `sonic status SYMBOL`.")


def _importance(status: SymbolStatus) -> tuple[bool, int]:
    is_kept = status.latest_run or status.collected or status.freshness.last_tried_at
    return bool(is_kept or status.ready_scores), status.n_messages


def _lines(status: SymbolStatus) -> Lines:
    ready = status.ready_scores
    if status.collected or status.imported or not ready:
        yield from _message_lines(status)
    if ready:
        yield "ready scores", f"{_span(ready.span)}, from import-panel"
        yield from _gap_lines(ready)
        yield "for a fit", _readiness(ready)
    if run := status.latest_run:
        size = f"{count(run.n_users, 'user')} x {count(run.n_periods, run.period)}"
        yield "latest run", f"{run.id} on {run.created_at.date()}: {size}, lexicon {run.lexicon}"
    else:
        yield "latest run", "none"


def _message_lines(status: SymbolStatus) -> Lines:
    aside = f" ({status.n_set_aside:,} more set aside as unreadable)" if status.n_set_aside else ""
    yield "messages", f"{status.n_messages:,}{aside}"
    if status.collected:
        starts_at, ends_at = status.collected
        yield "collected", f"{starts_at:%Y-%m-%d %H:%M} to {ends_at:%Y-%m-%d %H:%M} UTC"
    fresh, history = status.freshness, status.history
    if fresh.last_collected_at:
        yield "last success", f"{fresh.last_collected_at:%Y-%m-%d %H:%M} UTC"
    if fresh.is_failing:
        yield "failing", f"{fresh.last_error_at:%Y-%m-%d %H:%M} UTC: {fresh.last_error}"
    if fresh.staleness and fresh.covered_until:
        yield "stale", fresh.staleness
    if status.dead_end and (not history or history.weeks_needed or history.gaps):
        yield "", f"StockTwits gave nothing older than {status.dead_end} when last asked"
    if status.imported:
        yield "imported", _span(status.imported)
    if history:
        yield from _gap_lines(history)
    yield "for a fit", _readiness(history)
    for way in status.ways_to_more:
        yield "", way


def _gap_lines(history: History) -> Lines:
    earlier, shown = history.gaps[:-_GAPS_SHOWN], history.gaps[-_GAPS_SHOWN:]
    texts = [f"{_span(gap)} ({count(_days(gap), 'day')})" for gap in reversed(shown)] or ["none"]
    if earlier:
        texts.append(f"and {len(earlier):,} earlier ({count(sum(map(_days, earlier)), 'day')})")
    for position, text in enumerate(texts):
        yield "" if position else "gaps", text


def _readiness(history: History | None) -> str:
    weeks = history.weeks if history else 0
    verdict = "enough" if weeks >= MIN_PERIODS else f"{MIN_PERIODS - weeks} more needed"
    return f"{count(weeks, 'week')} in a row: {verdict}"


def _span(span: Span) -> str:
    return str(span[0]) if span[0] == span[1] else f"{span[0]} to {span[1]}"


def _days(span: Span) -> int:
    return (span[1] - span[0]).days + 1
