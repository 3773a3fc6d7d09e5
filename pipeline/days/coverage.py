"""Which days and periods the store holds a symbol's history for.

A user who has no message in a covered period was silent. In any other period we do not know.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime, time, timedelta
from itertools import chain, pairwise
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, select, text

from pipeline.options import Period
from pipeline.store.tables.collection import covered_ranges
from pipeline.store.tables.days import IMPORTED, summed_days
from pipeline.store.tables.messages import message_symbols
from pipeline.store.views.coverage import DAYS_TO_COUNT, covered_spans

DAY = timedelta(days=1)
PERIOD_LENGTH: dict[Period, timedelta] = {"week": 7 * DAY, "day": DAY}

Span = tuple[date, date]
"""A first and a last day, both included."""
ALL_DAYS: Span = (date.min, date.max)
DAY_SECONDS = 86_400
EPOCH = date(1970, 1, 1)


class CoveredTimes(NamedTuple):
    """Starts and ends in Unix seconds. They may overlap."""

    certain: list[tuple[int, int]]
    """What was collected, or is vouched for by a bulk source."""
    of_files: list[tuple[int, int]]
    """Whole days, though a file starts and ends with a message, whatever the hour."""
    quiet: list[tuple[int, int]]
    """The few days between those of files, which are gaps if the symbol is busy."""


def covered_days(connection: Connection, symbol: str) -> list[date]:
    """Days that were collected whole or that an imported file or a bulk source holds."""
    spans = _covered_spans(connection, symbol)
    numbers = {number for first, last, _ in spans for number in range(first, last + 1)}
    return [EPOCH + number * DAY for number in sorted(numbers)]


def covered_times(connection: Connection, symbol: str) -> CoveredTimes:
    by_kind = defaultdict(list)
    for first, last, kind in _covered_spans(connection, symbol):
        by_kind[kind].append((first * DAY_SECONDS, (last + 1) * DAY_SECONDS))
    ranges = select(covered_ranges.c.starts_at, covered_ranges.c.ends_at).filter_by(symbol=symbol)
    # A range starts a second after its oldest message, and ends in the second of its newest.
    collected = [
        (int(start.timestamp()) - 1, int(end.timestamp()) + 1)
        for start, end in connection.execute(ranges)
    ]
    return CoveredTimes(sorted(by_kind["bulk"] + collected), by_kind["file"], by_kind["quiet"])


def own_span(connection: Connection, symbol: str, asked: Span) -> Span:
    """Where no date is asked for, stray mentions from beyond the symbol's history are left out."""
    times = list(chain(*covered_times(connection, symbol)))
    if not times:
        return asked
    first = EPOCH + min(start for start, _ in times) // DAY_SECONDS * DAY
    last = EPOCH + (max(end for _, end in times) - 1) // DAY_SECONDS * DAY
    span = first if asked[0] == date.min else asked[0], last if asked[1] == date.max else asked[1]
    return span if has_messages(connection, symbol, span) else asked


def of_symbol(symbol: str, span: Span) -> list[ColumnElement[bool]]:
    """Conditions on `message_symbols`."""
    return [message_symbols.c.symbol == symbol, message_symbols.c.day.between(*span)]


def on_days(symbol: str, days: Iterable[date]) -> list[ColumnElement[bool]]:
    """Likewise, for days that need not follow each other."""
    return [message_symbols.c.symbol == symbol, message_symbols.c.day.in_(days)]


def has_messages(connection: Connection, symbol: str, span: Span) -> bool:
    first = select(message_symbols.c.day).where(*of_symbol(symbol, span)).limit(1)
    return connection.scalar(first) is not None


def _covered_spans(connection: Connection, symbol: str) -> list[tuple[int, int, str]]:
    spans = covered_spans(connection.dialect.name)
    query = f"SELECT first_day, last_day, kind FROM ({spans}) AS spans WHERE symbol = :symbol"
    return sorted(map(tuple, connection.execute(text(query), {"symbol": symbol})))


def ready_score_days(connection: Connection, symbol: str) -> list[date]:
    """Days that `import-panel` brought."""
    days = select(summed_days.c.day).filter_by(symbol=symbol, lexicon=IMPORTED).order_by("day")
    return list(connection.scalars(days))


def gaps(days: Sequence[date]) -> list[Span]:
    """The first and last missing day of each hole in sorted days."""
    return [(before + DAY, after - DAY) for before, after in pairwise(days) if after - before > DAY]


def period_start(day: date, period: Period) -> date:
    return day - day.weekday() * DAY if period == "week" else day


def stretches(days: Iterable[date], period: Period, today: date | None = None) -> list[list[date]]:
    """Gap-free runs of periods, oldest first, each period given by its first day.

    A week counts if four of its days are covered. A period that has not ended never counts.
    """
    today = today or datetime.now(UTC).date()
    length = PERIOD_LENGTH[period]
    found: list[list[date]] = []
    for start, covered in sorted(Counter(period_start(day, period) for day in days).items()):
        if covered < DAYS_TO_COUNT[period] or today - start < length:
            continue
        if found and found[-1][-1] + length == start:
            found[-1].append(start)
        else:
            found.append([start])
    return found


def days_from(first: date, last: date) -> list[date]:
    return [first + offset * DAY for offset in range((last - first).days + 1)]


def midnight(day: date) -> datetime:
    return datetime.combine(day, time.min, UTC)
