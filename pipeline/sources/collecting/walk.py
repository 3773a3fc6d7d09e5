"""Walking down one symbol's stream, a page at a time.

Only `max` is ever sent, and always as the id of a message that was seen already. So it does not
matter whether `max` includes that message, nor what `since` would do.
"""

import logging
from collections.abc import Generator
from datetime import date, datetime, timedelta
from itertools import count
from typing import NamedTuple

from sqlalchemy import Engine

from pipeline.days.coverage import midnight
from pipeline.errors import SonicError
from pipeline.sources.collecting import clock
from pipeline.sources.collecting.budget import SECOND
from pipeline.sources.collecting.client import Client
from pipeline.sources.collecting.instruments import InstrumentCheck
from pipeline.sources.collecting.pages import Page, parse_page, posted_at, set_aside
from pipeline.sources.collecting.ranges import (
    Range,
    cover,
    mark_dead_end,
    read_ranges,
    resume_point,
)
from pipeline.store import writing
from pipeline.store.messages import save_messages
from pipeline.store.writes import trying_lock

logger = logging.getLogger(__name__)

DEFAULT_HISTORY = timedelta(weeks=60)
# An empty page may be a hiccup, so it is asked for again after each of these.
_EMPTY_RETRY_SECONDS = (0.25, 0.5)
_LOCK_RETRY_SECONDS = 1


class _Step(NamedTuple):
    below: Range
    max_id: int


class Walk:
    """`rest` is how long to leave alone a point below which StockTwits gave nothing."""

    def __init__(
        self,
        engine: Engine,
        client: Client,
        symbol: str,
        back_to: date | None = None,
        rest: timedelta = timedelta(0),
        new_instrument: bool = False,
    ) -> None:
        self.symbol = symbol
        self.new = 0
        self.set_aside = 0
        self.target = midnight(back_to) if back_to else None
        self.found_nothing = False
        self.dead_ends: set[int] = set()
        """The lowest ids of the ranges below which StockTwits gave nothing."""
        self.left_to_another = False
        """Whether another process was fetching the older pages."""
        self.instrument = InstrumentCheck(engine, symbol, new_instrument)
        self._engine = engine
        self._client = client
        self._rest = rest
        self._rechecks_imports = back_to is not None
        with engine.connect() as connection:
            self.ranges = read_ranges(connection, symbol)

    @property
    def n_requests(self) -> int:
        return self._client.requests[self.symbol]

    @property
    def was_answered(self) -> bool:
        return bool(self._client.pages[self.symbol])

    def steps(self, wait: bool = False) -> Generator[None]:
        """What is new, then the gaps from the newest, then the past. Yields after each page.

        Older pages are fetched by one process at a time. Without `wait`, they are left to it.
        """
        for attempt in count():
            with trying_lock(self._engine, f"walk {self.symbol}") as is_ours:
                if is_ours or not wait:
                    self._take_newest()
                    yield
                    self.left_to_another = not is_ours and self._next_step() is not None
                    while is_ours and (step := self._next_step()):
                        self._take_older(step)
                        yield
                    return
            if not attempt:
                logger.info(f"Waiting for another process that is collecting {self.symbol}.")
            clock.sleep(_LOCK_RETRY_SECONDS)

    def _take_newest(self) -> None:
        page, low_id = self._fetch(None, patient=True)
        if not page.messages and page.unreadable:
            raise SonicError(
                f"None of the newest messages of {self.symbol} can be read "
                f"({page.unreadable[0].reason}), so the API may have changed. Check "
                "SONIC_API_URL, or upgrade stocktwits-sonic."
            )
        if low_id is None:
            self.found_nothing = True
            return
        newest = page.messages[-1]
        # The silence since the last message is known too, unless the page is an old copy.
        is_stale = bool(self.ranges) and newest.id < self.ranges[0].low_id
        ends_at = posted_at(newest) if is_stale else page.asked_at
        self._save(page, Range(low_id, newest.id, _start(page), ends_at))
        if self.target is None:
            day = (min(posted_at(newest), page.asked_at) - DEFAULT_HISTORY).date()
            # As far as the oldest range at least, so that every gap is closed.
            self.target = min(midnight(day), self.ranges[-1].starts_at)

    def _next_step(self) -> _Step | None:
        step = self._find_step(pass_imports=True)
        return step or (self._find_step(pass_imports=False) if self._rechecks_imports else None)

    def _find_step(self, pass_imports: bool) -> _Step | None:
        for each in self.ranges:
            if self.target is None or each.starts_at <= self.target:
                return None
            if each.dead_end_at and timedelta(0) <= clock.now() - each.dead_end_at < self._rest:
                self.dead_ends.add(each.low_id)
            if each.low_id in self.dead_ends:
                continue
            beyond = resume_point(self._engine, self.symbol, each) if pass_imports else None
            if beyond is None:
                return _Step(each, each.low_id)
            if beyond.starts_at <= self.target:
                return None
            if not any(r.low_id <= beyond.message_id <= r.high_id for r in self.ranges):
                return _Step(each, beyond.message_id)
        return None

    def _take_older(self, step: _Step) -> None:
        above = step.below
        page, low_id = self._fetch(step.max_id, patient=above.dead_end_at is None)
        adjoins = step.max_id == above.low_id
        if low_id is None or not (adjoins or page.messages):
            self.dead_ends.add(above.low_id)
            with writing(self._engine, lock=f"collect {self.symbol}") as connection:
                mark_dead_end(connection, self.symbol, above.low_id, clock.now())
        elif adjoins:
            starts_at = min(_start(page), above.starts_at) if page.messages else above.starts_at
            self._save(page, above._replace(low_id=low_id, starts_at=starts_at, dead_end_at=None))
        else:
            ends_at = posted_at(page.messages[-1])
            self._save(page, Range(low_id, step.max_id, _start(page), ends_at))

    def _fetch(self, max_id: int | None, patient: bool) -> tuple[Page, int | None]:
        """A page, and how far below `max_id` it reaches, if at all."""
        delays = list(_EMPTY_RETRY_SECONDS) if patient else []
        while True:
            fetched = self._client.symbol_page(self.symbol, max_id)
            page = parse_page(fetched, self.symbol)
            self.instrument.check(fetched.body.get("symbol"), page.messages)
            low_id = page.lowest_id(below=max_id)
            if low_id is not None or not delays:
                return page, low_id
            clock.sleep(delays.pop(0))

    def _save(self, page: Page, covered: Range) -> None:
        """In one transaction, so that a kill leaves both the page and its range, or neither."""
        with writing(self._engine, lock=f"collect {self.symbol}") as connection:
            new = save_messages(connection, page.messages)
            unreadable = set_aside(connection, self.symbol, page, covered.starts_at)
            if new or covered.repeats_until is None:
                covered = covered._replace(repeats_until=covered.starts_at)
            self.ranges = cover(connection, self.symbol, covered)
        self.new += new
        self.set_aside += unreadable


def _start(page: Page) -> datetime:
    # Messages with lower ids may share the oldest one's second.
    return min(posted_at(page.messages[0]), page.asked_at) + SECOND
