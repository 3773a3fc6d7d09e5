"""The ways to a history that is long enough, and how long collecting it would take."""

from datetime import UTC, date, datetime, timedelta

from sqlalchemy import Connection, func, select

from pipeline.days.coverage import DAY, PERIOD_LENGTH, covered_days, of_symbol, on_days, stretches
from pipeline.display.wording import count
from pipeline.messages import PAGE_SIZE
from pipeline.options import MIN_PERIODS, Period
from pipeline.settings import Settings
from pipeline.store.tables.collection import covered_ranges
from pipeline.store.tables.messages import FILED, imported_days, messages

NYU = "nyu"
NYU_DAYS = date(2008, 5, 27), date(2023, 8, 31)
"""The first and last day of the NYU archive, without the thin tail that follows."""

_TWO_YEARS = timedelta(weeks=105)
# The API pages back from today, so it cannot add to a history that ended long ago.
_RECENT = timedelta(days=30)
_DAYS_SAMPLED = 28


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


def hourly_limit(settings: Settings) -> int:
    return settings.requests_per_hour or (400 if settings.api_token else 200)


def time_to_collect(
    connection: Connection, settings: Settings, symbol: str, days: int
) -> str | None:
    """Such as "about 2 days at 200 requests an hour"; None where the symbol's rate is unknown."""
    rate = _rate_on_whole_days(connection, symbol) or _rate_in_newest_range(connection, symbol)
    if not rate:
        return None
    limit = hourly_limit(settings)
    hours = days * rate / PAGE_SIZE / limit
    if hours <= 1:
        length = "under an hour"
    else:
        length = "about " + (
            count(round(hours), "hour") if hours < 36 else count(round(hours / 24), "day")
        )
    return f"{length} at {count(limit, 'request')} an hour"


def _rate_on_whole_days(connection: Connection, symbol: str) -> float | None:
    days = covered_days(connection, symbol)[-_DAYS_SAMPLED:]
    if not days:
        return None
    stored = select(func.count()).where(*on_days(symbol, days))
    return connection.execute(stored).scalar_one() / len(days)


def _rate_in_newest_range(connection: Connection, symbol: str) -> float | None:
    newest = connection.execute(
        select(covered_ranges).filter_by(symbol=symbol).order_by(covered_ranges.c.low_id.desc())
    ).first()
    if newest is None:
        return None
    stored = FILED.add_columns(func.count()).where(
        *of_symbol(symbol, (newest.starts_at.date(), date.max)),
        messages.c.created_at >= newest.starts_at,
    )
    length: timedelta = max(newest.ends_at - newest.starts_at, timedelta(minutes=1))
    return int(connection.execute(stored).scalar_one()) / (length / DAY)
