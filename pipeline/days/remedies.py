"""The ways to a history that is long enough, for one symbol as it is stored now."""

from datetime import UTC, date, datetime, timedelta

from sqlalchemy import Connection, select

from pipeline.days.coverage import MIN_PERIODS, PERIOD_LENGTH, covered_days, stretches
from pipeline.days.pace import time_to_collect
from pipeline.display.wording import count
from pipeline.options import Period
from pipeline.settings import Settings
from pipeline.store.tables.collection import covered_ranges
from pipeline.store.tables.messages import imported_days

NYU = "nyu"
NYU_DAYS = date(2008, 5, 27), date(2023, 8, 31)
"""The first and last day of the NYU archive, without the thin tail that follows."""

_TWO_YEARS = timedelta(weeks=105)
# The API pages back from today, so it cannot add to a history that ended long ago.
_RECENT = timedelta(days=30)


def ways_to_more_history(
    connection: Connection, settings: Settings, symbol: str, period: Period = "week"
) -> list[str]:
    """Sentences, the quickest way first. None is offered that is known not to get there."""
    days, today = covered_days(connection, symbol), datetime.now(UTC).date()
    last = min(days[-1], NYU_DAYS[1]) if days else NYU_DAYS[1]
    last = max(last, NYU_DAYS[0] + _TWO_YEARS)
    ways = []
    first = last - _TWO_YEARS
    archived = select(imported_days.c.day).filter_by(symbol=symbol, source=NYU, day=first)
    if connection.scalar(archived) is None:
        ways.append(
            f"`sonic archive {symbol} --start {first} --end {last}` takes those two years from "
            f"the public NYU archive, if {symbol} was discussed then."
        )
    if settings.firestream_login:
        start = today - timedelta(weeks=MIN_PERIODS + 2)
        ways.insert(
            0, f"`sonic archive {symbol} --source firestream --start {start}` takes the last year."
        )
    ways.append(f"`sonic import FILE --symbol {symbol}` takes saved messages.")
    if not days or today - days[-1] <= _RECENT:
        ways.append(_by_collecting(connection, settings, symbol, days, period))
    return ways


def _by_collecting(
    connection: Connection, settings: Settings, symbol: str, days: list[date], period: Period
) -> str:
    missing = max(1, MIN_PERIODS - len((stretches(days, period) or [[]])[-1]))
    dead_ends = select(covered_ranges.c.dead_end_at).filter_by(symbol=symbol)
    if any(connection.scalars(dead_ends)):
        return (
            "StockTwits gives nothing older, but collecting from now on with `sonic serve` gets "
            f"there in {count(missing, period)}."
        )
    duration = time_to_collect(connection, settings, symbol, missing * PERIOD_LENGTH[period].days)
    return (
        f"`sonic collect {symbol}` goes back only as far as StockTwits allows, which may be 800 "
        f"messages{f'; the whole way would take {duration}' if duration else ''}."
    )
