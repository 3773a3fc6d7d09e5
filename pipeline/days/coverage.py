"""Which days and periods the store holds a symbol's history for.

A user who has no message in a covered period was silent. In any other period we do not know.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime, time, timedelta
from itertools import pairwise

from sqlalchemy import Connection, select

from pipeline.options import Period
from pipeline.store.tables.collection import covered_ranges
from pipeline.store.tables.days import IMPORTED, summed_days
from pipeline.store.tables.messages import imported_days

MIN_PERIODS = 50
DAY = timedelta(days=1)
PERIOD_LENGTH = {"week": 7 * DAY, "day": DAY}

Span = tuple[date, date]
"""A first and a last day, both included."""
_DAYS_TO_COUNT = {"week": 4, "day": 1}
# A file cannot tell a quiet day from a lost one. Up to a long weekend passes for quiet.
_QUIET_DAYS = 3


def covered_days(connection: Connection, symbol: str) -> list[date]:
    """Days that were collected whole or that an imported file or a bulk source holds."""
    held = select(imported_days.c.day, imported_days.c.source).filter_by(symbol=symbol)
    sources: dict[date, str | None] = dict(connection.execute(held.order_by("day")).all())
    days = set(sources)
    for first, last in gaps(list(sources)):
        # A bulk source lists its quiet days too, so a day that it lacks is a gap.
        between_files = sources[first - DAY] is None and sources[last + DAY] is None
        if between_files and (last - first).days < _QUIET_DAYS:
            days.update(days_from(first, last))
    ranges = select(covered_ranges.c.starts_at, covered_ranges.c.ends_at)
    for starts_at, ends_at in connection.execute(ranges.where(covered_ranges.c.symbol == symbol)):
        first = starts_at.date() if starts_at.time() == time.min else starts_at.date() + DAY
        days.update(days_from(first, ends_at.date() - DAY))
    return sorted(days)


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
        if covered < _DAYS_TO_COUNT[period] or today - start < length:
            continue
        if found and found[-1][-1] + length == start:
            found[-1].append(start)
        else:
            found.append([start])
    return found


def days_from(first: date, last: date) -> list[date]:
    return [first + offset * DAY for offset in range((last - first).days + 1)]


def covered_times(
    connection: Connection, symbol: str, bridge_quiet_days: bool
) -> list[tuple[datetime, datetime, bool]]:
    """Spans of time that are covered, and whether each is a file's, whose ends are not known.

    For a busy symbol, a day on which a file has no message is a gap and not a quiet day.
    """
    held = select(imported_days.c.day, imported_days.c.source).filter_by(symbol=symbol)
    sources: dict[date, str | None] = dict(connection.execute(held.order_by("day")).all())
    runs: list[tuple[date, date, bool]] = []
    for day, source in sources.items():
        is_files = source is None
        reach = (1 + _QUIET_DAYS * (is_files and bridge_quiet_days)) * DAY
        if runs and runs[-1][2] == is_files and day - runs[-1][1] <= reach:
            runs[-1] = (runs[-1][0], day, is_files)
        else:
            runs.append((day, day, is_files))
    ranges = select(covered_ranges.c.starts_at, covered_ranges.c.ends_at).filter_by(symbol=symbol)
    # A range starts a second after its oldest message, and ends in the second of its newest.
    second = timedelta(seconds=1)
    return [
        *((midnight(first), midnight(last + DAY), is_files) for first, last, is_files in runs),
        *((start - second, end + second, False) for start, end in connection.execute(ranges)),
    ]


def midnight(day: date) -> datetime:
    return datetime.combine(day, time.min, UTC)
