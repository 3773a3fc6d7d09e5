"""Collecting one symbol, or several in turn."""

from collections import deque
from collections.abc import Iterable
from datetime import date, timedelta

from sqlalchemy import Engine

from pipeline.collecting import clock
from pipeline.collecting.answers import AccessBlocked
from pipeline.collecting.budget import HOUR, Budget, OutOfRequests
from pipeline.collecting.client import Client
from pipeline.collecting.outcome import Collected, sum_up
from pipeline.collecting.walk import Walk
from pipeline.display.progress import Progress, no_progress
from pipeline.errors import SonicError
from pipeline.history.pace import hourly_limit
from pipeline.settings import Settings
from pipeline.symbols import normalize_symbol

# A schedule aims below the budget, since an hour's window can hold one run more than its share.
_SCHEDULE_SHARE = 0.8
_PROFILE_SHARE = 0.1
_DEAD_END_REST = timedelta(hours=6)


def collect(
    engine: Engine,
    settings: Settings,
    symbol: str,
    back_to: date | None = None,
    max_requests: int | None = None,
    wait: bool = False,
    progress: Progress = no_progress,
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
    with Client(settings, budget) as client, engine.connect():
        walk = Walk(engine, client, symbol, back_to)
        try:
            for _ in walk.steps():
                progress(walk.new, None)
        except OutOfRequests as reason:
            stopped = str(reason)
    with engine.connect() as connection:
        return sum_up(connection, settings, walk, budget.spent, stopped)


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
    with Client(settings, budget) as client:
        walks = [Walk(engine, client, symbol, rest=_DEAD_END_REST) for symbol in symbols]
        endings = _take_turns(sorted(walks, key=lambda w: [r.ends_at for r in w.ranges[:1]]))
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


def _take_turns(walks: list[Walk]) -> dict[str, str | SonicError]:
    """For each symbol that did not finish: why it had to stop, or how it failed."""
    endings: dict[str, str | SonicError] = {}
    queue = deque((walk.symbol, walk.steps()) for walk in walks)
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
