"""Announcing unusual days: each symbol, day and kind once, and only while it is news."""

from collections.abc import Sequence
from datetime import UTC, date, datetime

from pipeline.alerts import Alert, tell_once
from pipeline.display.wording import listed
from pipeline.settings import Settings, reports_address
from pipeline.store.views.status import STALE_AFTER
from pipeline.watch.rows import Row, against_usual


def tell_unusual(settings: Settings, rows: Sequence[Row]) -> None:
    """One message for all the symbols whose day was unusual."""
    since = datetime.now(UTC).date() - STALE_AFTER
    news = {
        _topic(row.symbol, row.day, kind): (row.symbol, _sentence(row))
        for row in rows
        if row.day and row.day >= since
        for kind in row.kinds
    }
    _tell(settings, "Unusual", news)


def tell_busy(settings: Settings, rows: Sequence[Row]) -> None:
    """For a collection, which need not wait for the day to end."""
    news = {
        _topic(row.symbol, busy.day, "busy"): (
            row.symbol,
            f"{row.symbol} is busy on {busy.day}: so far {against_usual(busy)}.",
        )
        for row in rows
        if row.figures
        for busy in row.figures.busy_now
    }
    _tell(settings, "Busy now", news)


def _topic(symbol: str, day: date, kind: str) -> str:
    return f"{symbol} {day} {kind}"


def _sentence(row: Row) -> str:
    cells = row.cells
    facts = [f"{cells['authors']} authors (usually {cells['usual']})"]
    if cells["usual mood"] and cells["mood"]:
        facts.append(f"mood {cells['mood']} (usually {cells['usual mood']})")
    if cells["return"]:
        facts.append(f"return {cells['return']}")
    return f"{row.symbol} was {row.finding} on {row.day}: {', '.join(facts)}."


def _tell(settings: Settings, title: str, news: dict[str, tuple[str, str]]) -> None:
    """`news` has a symbol and a sentence for each topic."""

    def word(topics: list[str]) -> Alert:
        symbols, sentences = zip(*dict.fromkeys(news[topic] for topic in topics), strict=True)
        links = {symbol: f"{reports_address(settings)}/#{symbol}" for symbol in symbols}
        return Alert("info", f"{title}: {listed(list(links))}", "\n".join(sentences), links)

    tell_once(settings, list(news), word)
