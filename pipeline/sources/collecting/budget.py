"""One budget of requests for any sixty minutes, shared through the store."""

import logging
import math
from datetime import datetime, timedelta

from sqlalchemy import Connection, Engine, bindparam, delete, func, select

from pipeline.display.wording import count
from pipeline.sources.collecting import clock
from pipeline.store import upsert, writing
from pipeline.store.tables.collection import api_pauses, api_requests

logger = logging.getLogger(__name__)

HOUR = timedelta(hours=1)
PROFILES = ""
"""Stands in place of a symbol for requests that fetch a profile."""

SECOND = timedelta(seconds=1)
# Even a run that must not wait sits out this much, as it would a retry.
_SHORT_WAIT = timedelta(seconds=10)
_PAUSED = "StockTwits' rate limit asks for a pause"

_SPENT = api_requests.c
_BY_SYMBOL = select(
    _SPENT.symbol, func.sum(_SPENT.n_requests), func.min(_SPENT.n_requests)
).group_by(_SPENT.symbol)
_FORGET_OUTSIDE = delete(api_requests).where(
    ~_SPENT.sent_at.between(bindparam("first"), bindparam("last"))
)
_PAUSED_UNTIL = select(func.max(api_pauses.c.ends_at)).where(
    api_pauses.c.ends_at > bindparam("after"), api_pauses.c.ends_at <= bindparam("by")
)


class OutOfRequests(Exception):
    """No request may be sent now. The text says why, as part of a sentence."""


class Paused(OutOfRequests):
    """It is StockTwits that holds us back, and not a budget of our own."""


class Budget:
    """One run's access to the budget. `cap` bounds the run; `reserve` is left for others."""

    def __init__(
        self,
        engine: Engine,
        limit: int,
        cap: int | None = None,
        wait: bool = False,
        reserve: int = 0,
    ) -> None:
        self.spent = 0
        self._engine = engine
        self._limit = limit
        self._cap = cap
        self._wait = wait
        self._reserve = reserve

    def spend(self, symbol: str) -> None:
        """Book a request before it is sent, so that it counts even if the process is killed."""
        if self._cap is not None and self.spent >= self._cap:
            raise OutOfRequests(f"this run's cap of {count(self._cap, 'request')} was reached")
        while refusal := self._book(symbol):
            reason, until = refusal
            delay = min(until - clock.now(), HOUR + SECOND)
            if delay > _SHORT_WAIT and not self._wait:
                kind = Paused if reason == _PAUSED else OutOfRequests
                raise kind(f"{reason} until {until:%H:%M} UTC")
            if delay > _SHORT_WAIT:
                logger.info(
                    "Waiting %s, as %s until %s UTC. Ctrl-C loses nothing.",
                    count(math.ceil(delay.total_seconds() / 60), "minute"),
                    reason,
                    f"{until:%H:%M}",
                )
            clock.sleep(max(0, delay.total_seconds()))
        self.spent += 1

    def pause(self, seconds: float) -> None:
        """Hold back every process. StockTwits counts by the hour, so longer is a mistake."""
        until = clock.now() + timedelta(seconds=min(seconds, HOUR.total_seconds())) + SECOND
        with writing(self._engine, lock="budget") as connection:
            connection.execute(delete(api_pauses).where(api_pauses.c.ends_at <= until))
            connection.execute(api_pauses.insert().values(ends_at=until))

    def _book(self, symbol: str) -> tuple[str, datetime] | None:
        """Book one request, or say why not and until when."""
        with writing(self._engine, lock="budget") as connection:
            moment = clock.now()
            # Entries from over an hour ahead were made before the clock was put back.
            ahead = moment + HOUR + SECOND
            if until := connection.scalar(_PAUSED_UNTIL, {"after": moment, "by": ahead}):
                return _PAUSED, until
            connection.execute(_FORGET_OUTSIDE, {"first": moment - HOUR, "last": ahead})
            if _has_room(connection, symbol, self._limit - self._reserve):
                _note(connection, symbol, moment, 1)
                return None
            if symbol != PROFILES:
                _note(connection, symbol, moment, 0)
            oldest = connection.execute(select(func.min(_SPENT.sent_at))).scalar_one()
        reason = f"the budget of {count(self._limit, 'request')} an hour is spent"
        return reason, oldest + HOUR + SECOND


def _has_room(connection: Connection, symbol: str, limit: int) -> bool:
    """A symbol that was turned away has an equal share held for it, so that none starves."""
    rows = connection.execute(_BY_SYMBOL).all()
    used = {symbol: 0} | {name: total for name, total, _ in rows}
    share = math.ceil(limit / len(used))
    held = sum(max(0, share - total) for _, total, least in rows if least == 0)
    return sum(used.values()) + (held if used[symbol] >= share else 0) < limit


def _note(connection: Connection, symbol: str, moment: datetime, n_requests: int) -> None:
    connection.execute(
        upsert(connection, api_requests).on_conflict_do_update(
            index_elements=["sent_at", "symbol"],
            set_={"n_requests": _SPENT.n_requests + n_requests},
        ),
        {"sent_at": moment, "symbol": symbol, "n_requests": n_requests},
    )
