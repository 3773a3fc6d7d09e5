"""How fast StockTwits may be asked, and so how long collecting takes."""

from datetime import timedelta

from sqlalchemy import Connection, func, select

from pipeline.days.coverage import DAY, covered_days
from pipeline.display.wording import count
from pipeline.messages import PAGE_SIZE
from pipeline.settings import Settings
from pipeline.store.tables.collection import covered_ranges
from pipeline.store.tables.messages import message_symbols, messages

_DAYS_SAMPLED = 28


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
    stored = select(func.count()).where(
        message_symbols.c.symbol == symbol, message_symbols.c.day.in_(days)
    )
    return connection.execute(stored).scalar_one() / len(days)


def _rate_in_newest_range(connection: Connection, symbol: str) -> float | None:
    newest = connection.execute(
        select(covered_ranges).filter_by(symbol=symbol).order_by(covered_ranges.c.low_id.desc())
    ).first()
    if newest is None:
        return None
    stored = (
        select(func.count())
        .join_from(message_symbols, messages, messages.c.id == message_symbols.c.message_id)
        .where(
            message_symbols.c.symbol == symbol,
            message_symbols.c.day >= newest.starts_at.date(),
            messages.c.created_at >= newest.starts_at,
        )
    )
    length: timedelta = max(newest.ends_at - newest.starts_at, timedelta(minutes=1))
    return connection.execute(stored).scalar_one() / (length / DAY)
