"""Collecting one symbol, or several in turn."""

import logging
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, nullcontext, suppress
from datetime import date, timedelta

from sqlalchemy import Connection, Engine

from pipeline.days.freshness import last_collection_error, last_good_collection, record_collection
from pipeline.days.remedies import hourly_limit
from pipeline.display.progress import Progress, no_progress
from pipeline.display.wording import count
from pipeline.errors import ApiUnavailable, SonicError, StoreUnavailable
from pipeline.settings import Settings
from pipeline.sources.collecting import clock
from pipeline.sources.collecting.answers import AccessBlocked
from pipeline.sources.collecting.budget import HOUR, Budget, OutOfRequests, Paused
from pipeline.sources.collecting.client import THROTTLING_REMEDY, Client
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
# StockTwits counts by the hour, so what outlasts two of them will not pass by itself.
_LONGEST_THROTTLING = 2 * HOUR

Ending = OutOfRequests | SonicError | None
"""Why a walk had to stop, or how it failed. None if it finished."""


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
    ending: Ending = None
    budget = Budget(engine, hourly_limit(settings), max_requests, wait)
    # SQLite folds its log into the file whenever its last connection closes: hold one open.
    held_open = engine.connect() if engine.dialect.name == "sqlite" else nullcontext()
    with Client(settings, budget) as client, held_open:
        walk = Walk(engine, client, symbol, back_to, new_instrument=new_instrument)
        try:
            _walk_through_restarts(walk, wait, progress)
        except StoreUnavailable:
            raise
        except (OutOfRequests, SonicError) as reason:
            ending = reason
    result = _conclude(engine, settings, walk, ending)
    if isinstance(result, SonicError):
        raise result
    return result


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


def _conclude(
    engine: Engine, settings: Settings, walk: Walk, ending: Ending
) -> Collected | SonicError:
    """Record how it went. Only a good answer makes a success, or ends a failure."""
    if isinstance(ending, OutOfRequests) and not walk.was_answered:
        with engine.connect() as connection:
            earlier_error = last_collection_error(connection, walk.symbol)
            if earlier_error and not walk.n_requests:
                return SonicError(f"{earlier_error} This time nothing was asked, as {ending}.")
            if not earlier_error and not _is_turned_away_for_long(connection, walk, ending):
                return sum_up(connection, settings, walk, ending)
        asked = f"{count(walk.n_requests, 'request')} had no good answer, and then "
        ending = ApiUnavailable(
            f"StockTwits gives no page of {walk.symbol}: {asked if walk.n_requests else ''}"
            f"the run stopped, as {ending}. {THROTTLING_REMEDY}"
        )
    if isinstance(ending, SonicError):
        # If the store is what failed, that failure is the one to report.
        with suppress(SonicError):
            record_collection(engine, walk.symbol, clock.now(), walk.new, str(ending))
        return ending
    record_collection(engine, walk.symbol, clock.now(), walk.new, None)
    with engine.connect() as connection:
        return sum_up(connection, settings, walk, ending)


def _is_turned_away_for_long(connection: Connection, walk: Walk, stop: OutOfRequests) -> bool:
    if not walk.n_requests and not isinstance(stop, Paused):
        return False
    # A pause holds back every symbol, so one that was not even asked for shares the others' luck.
    last = last_good_collection(connection, walk.symbol if walk.n_requests else None)
    return last is None or clock.now() - last > _LONGEST_THROTTLING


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
    # Those with an answer first, since the others are judged by when the last one came.
    results = {
        walk.symbol: _conclude(engine, settings, walk, endings.get(walk.symbol))
        for walk in sorted(walks, key=lambda walk: not walk.was_answered)
    }
    return {symbol: results[symbol] for symbol in symbols}


def _take_turns(walks: dict[str, Iterator[None]]) -> dict[str, Ending]:
    endings: dict[str, Ending] = {}
    queue = deque(walks.items())
    while queue:
        symbol, steps = queue.popleft()
        try:
            next(steps)
            queue.append((symbol, steps))
        except StopIteration:
            pass
        except StoreUnavailable:
            raise
        except AccessBlocked as error:
            return endings | dict.fromkeys([symbol, *(other for other, _ in queue)], error)
        except (OutOfRequests, SonicError) as reason:
            endings[symbol] = reason
    return endings
