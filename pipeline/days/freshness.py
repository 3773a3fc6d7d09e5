"""How each symbol's jobs ended, and whether a symbol's data is current."""

from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

from sqlalchemy import Boolean, Connection, Engine, column, delete, func, select, table

from pipeline.display.wording import count
from pipeline.errors import NotYet, SonicError
from pipeline.store import writing
from pipeline.store.tables.base import UtcTime
from pipeline.store.tables.collection import collections, troubles
from pipeline.store.views.status import STALE_AFTER

_KEPT = timedelta(days=90)


class Freshness(NamedTuple):
    """From a row of `symbol_status`."""

    instrument: str | None = None
    last_message_at: datetime | None = None
    covered_until: datetime | None = None
    last_collected_at: datetime | None = None
    last_error: str | None = None
    last_error_at: datetime | None = None
    is_stale: bool = True
    failing_job: str | None = None
    waiting_for: str | None = None

    @property
    def last_tried_at(self) -> datetime | None:
        return self.last_error_at if self.failing_job else self.last_collected_at

    @property
    def staleness(self) -> str | None:
        """What makes it stale, as part of a sentence."""
        if not self.is_stale:
            return None
        if self.covered_until is None or self.last_message_at is None:
            return "it has no history"
        if datetime.now(UTC) - self.covered_until > STALE_AFTER:
            return f"its history ends on {_with_age(self.covered_until - timedelta(seconds=1))}"
        return f"its last message is from {_with_age(self.last_message_at)}"


def _with_age(moment: datetime) -> str:
    return f"{moment.date()}, {count((datetime.now(UTC).date() - moment.date()).days, 'day')} ago"


def read_freshness(connection: Connection) -> dict[str, Freshness]:
    """Of every symbol that was collected, imported or fitted."""
    kinds: dict[str, Any] = {"at": UtcTime, "until": UtcTime, "stale": Boolean}
    columns: list[Any] = [column(n, kinds.get(n.rpartition("_")[2])) for n in Freshness._fields]
    rows = connection.execute(select(table("symbol_status", column("symbol"), *columns)))
    return {symbol: Freshness(*facts) for symbol, *facts in rows}


def describe_age(connection: Connection, symbol: str) -> str | None:
    """A sentence, if the symbol's messages are stale."""
    freshness = read_freshness(connection).get(symbol)
    if not freshness or not freshness.covered_until or not freshness.staleness:
        return None
    has_failed = freshness.failing_job == "collection"
    failing = " Its last collection failed: see `sonic status`." if has_failed else ""
    return f"The data on {symbol} is not current: {freshness.staleness}.{failing}"


def record_collection(
    engine: Engine, symbol: str, now: datetime, n_new: int, error: str | None
) -> None:
    own = collections.c.symbol == symbol
    with writing(engine, lock=f"collect {symbol}") as connection:
        number = 1 + (connection.scalar(select(func.max(collections.c.number)).where(own)) or 0)
        row = {"symbol": symbol, "number": number, "ended_at": now, "n_new": n_new, "error": error}
        connection.execute(collections.insert(), row)
        # Only those that ended alike, so that the last success outlives a long failure.
        alike = collections.c.error.is_not(None) if error else collections.c.error.is_(None)
        connection.execute(
            delete(collections).where(own, alike, collections.c.ended_at < now - _KEPT)
        )


def last_collection_error(connection: Connection, symbol: str) -> str | None:
    """None unless the symbol's last collection failed."""
    errors = select(collections.c.error).filter_by(symbol=symbol)
    last: str | None = connection.scalar(errors.order_by(collections.c.number.desc()).limit(1))
    return last


def last_good_collection(connection: Connection, symbol: str | None) -> datetime | None:
    """Of one symbol, or of any."""
    good = select(func.max(collections.c.ended_at)).filter_by(error=None)
    last: datetime | None = connection.scalar(good.filter_by(symbol=symbol) if symbol else good)
    return last


def record_trouble(engine: Engine, symbol: str, job: str, error: SonicError | None) -> None:
    """With no error, the job's trouble is over."""
    with writing(engine, lock=f"troubles of {symbol}") as connection:
        connection.execute(delete(troubles).filter_by(symbol=symbol, job=job))
        if error:
            row = (symbol, job, datetime.now(UTC), isinstance(error, NotYet), str(error))
            connection.execute(troubles.insert().values(row))
