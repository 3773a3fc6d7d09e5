"""Collecting one symbol, or several in turn."""

import logging
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, nullcontext, suppress
from datetime import date, timedelta

from sqlalchemy import Engine

from pipeline.days.freshness import record_collection
from pipeline.days.pace import hourly_limit
from pipeline.display.progress import Progress, no_progress
from pipeline.errors import SonicError, StoreUnavailable
from pipeline.settings import Settings
from pipeline.sources.collecting import clock
from pipeline.sources.collecting.answers import AccessBlocked
from pipeline.sources.collecting.budget import HOUR, Budget, OutOfRequests
from pipeline.sources.collecting.client import Client
from pipeline.sources.collecting.outcome import Collected, sum_up
from pipeline.sources.collecting.walk import Walk
from pipeline.symbols import normalize_symbol

logger = logging.getLogger(__name__)

# A schedule aims below the budget, since an hour's window can hold one run more than its share.
_SCHEDULE_SHARE = 0.8
_PROFILE_SHARE = 0.1
_DEAD_END_REST = timedelta(hours=6)
# About a quarter of an hour in all.
_STORE_PAUSES_SECONDS = (1, 2, 4, 8, 15, *[30] * 30)


def collect(
    engine: Engine,
    settings: Settings,
    symbol: str,
    back_to: date | None = None,
    max_requests: int | None = None,
    wait: bool = False,
    progress: Progress = no_progress,
    new_instrument: bool = False,
) -> Collected:
    """Take what is new, close gaps, then go back to `back_to` (default: enough for a fit).

    When the hour's budget is spent, it waits if `wait` is set, and else stops cleanly.
    """
    symbol = normalize_symbol(symbol)
    if back_to and back_to > clock.now().date():
        raise SonicError(f"{back_to} is in the future (UTC). Give a day to collect back to.")
    stopped = None
    budget = Budget(engine, hourly_limit(settings), max_requests, wait)
    # SQLite folds its log into the file whenever its last connection closes: hold one open.
    held_open = engine.connect() if engine.dialect.name == "sqlite" else nullcontext()
    with Client(settings, budget) as client, held_open:
        walk = Walk(engine, client, symbol, back_to, new_instrument=new_instrument)
        try:
            _walk_through_restarts(walk, wait, progress)
        except OutOfRequests as reason:
            stopped = str(reason)
        except SonicError as error:
            _record(engine, walk, error)
            raise
    _record(engine, walk, None)
    with engine.connect() as connection:
        return sum_up(connection, settings, walk, budget.spent, stopped)


def _walk_through_restarts(walk: Walk, wait: bool, progress: Progress) -> None:
    """A backfill takes days, in which the database may well restart."""
    pauses = _STORE_PAUSES_SECONDS if wait else _STORE_PAUSES_SECONDS[:3]
    n_failures = 0
    while True:
        try:
            for _ in walk.steps(wait):
                n_failures = 0
                progress(walk.new, None)
            return
        except StoreUnavailable as error:
            if n_failures == len(pauses):
                raise
            logger.warning(f"{str(error).partition('. ')[0]}. Trying again shortly.")
            clock.sleep(pauses[n_failures])
            n_failures += 1


def _record(engine: Engine, walk: Walk, error: SonicError | None) -> None:
    # If the store is what failed, that failure is the one to report.
    with suppress(SonicError) if error else nullcontext():
        record_collection(engine, walk.symbol, walk.new, str(error) if error else None)


def collect_all(
    engine: Engine,
    settings: Settings,
    symbols: Iterable[str],
    every: timedelta = timedelta(minutes=15),
) -> dict[str, Collected | SonicError]:
    """One run of a schedule that fires `every` so often. A symbol's failure is its result.

    Symbols take a page in turn, starting with the one that has waited longest.
    """
    symbols = list(dict.fromkeys(map(normalize_symbol, symbols)))
    limit = hourly_limit(settings)
    cap = max(len(symbols), int(limit * _SCHEDULE_SHARE * min(every / HOUR, 1)))
    budget = Budget(engine, limit, cap, reserve=int(limit * _PROFILE_SHARE))
    with Client(settings, budget) as client, ExitStack() as stack:
        walks = [Walk(engine, client, symbol, rest=_DEAD_END_REST) for symbol in symbols]
        in_turn = sorted(walks, key=lambda walk: [each.ends_at for each in walk.ranges[:1]])
        endings = _take_turns({w.symbol: stack.enter_context(closing(w.steps())) for w in in_turn})
    for walk in walks:
        ending = endings.get(walk.symbol)
        _record(engine, walk, ending if isinstance(ending, SonicError) else None)
    results: dict[str, Collected | SonicError] = {}
    with engine.connect() as connection:
        for walk in walks:
            ending, requests = endings.get(walk.symbol), client.requests[walk.symbol]
            results[walk.symbol] = (
                ending
                if isinstance(ending, SonicError)
                else sum_up(connection, settings, walk, requests, ending)
            )
    return results


def _take_turns(walks: dict[str, Iterator[None]]) -> dict[str, str | SonicError]:
    """For each symbol that did not finish: why it had to stop, or how it failed."""
    endings: dict[str, str | SonicError] = {}
    queue = deque(walks.items())
    while queue:
        symbol, steps = queue.popleft()
        try:
            next(steps)
            queue.append((symbol, steps))
        except StopIteration:
            pass
        except OutOfRequests as reason:
            endings[symbol] = str(reason)
        except AccessBlocked as error:
            return endings | dict.fromkeys([symbol, *(other for other, _ in queue)], error)
        except SonicError as error:
            endings[symbol] = error
    return endings
