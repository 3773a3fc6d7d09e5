"""Collecting one symbol, or several in turn, and saying how that went."""

import logging
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, nullcontext, suppress
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import islice, zip_longest

from sqlalchemy import Connection, Engine

from pipeline.days.coverage import DAY, covered_days
from pipeline.days.freshness import last_collection_error, last_good_collection, record_collection
from pipeline.days.remedies import hourly_limit, time_to_collect
from pipeline.display.progress import Progress, no_progress
from pipeline.display.wording import count
from pipeline.errors import ApiUnavailable, SonicError, StoreUnavailable
from pipeline.settings import Settings
from pipeline.sources.collecting import clock
from pipeline.sources.collecting.answers import AccessBlocked
from pipeline.sources.collecting.budget import HOUR, Budget, OutOfRequests, Paused
from pipeline.sources.collecting.client import THROTTLING_REMEDY, Client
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


@dataclass(frozen=True)
class Collected:
    symbol: str
    new: int
    requests: int
    complete: bool
    """False if a cap, the budget or the end of what StockTwits gives stopped the run short."""
    ending: str
    was_answered: bool
    """False if it stopped before any good answer: that is neither a success nor a failure."""
    instrument: str | None = None

    def __str__(self) -> str:
        name = f" ({self.instrument})" if self.instrument else ""
        return f"{self.symbol}{name}: {self.account}"

    @property
    def account(self) -> str:
        return (
            f"{count(self.new, 'new message')} in {count(self.requests, 'request')}. {self.ending}"
        )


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
                return _sum_up(connection, settings, walk, ending)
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
        return _sum_up(connection, settings, walk, ending)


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


def _sum_up(
    connection: Connection, settings: Settings, walk: Walk, stopped: OutOfRequests | None
) -> Collected:
    """`stopped` says why no further request could be sent, if that ended the run."""
    days = covered_days(connection, walk.symbol)
    sentences = []
    if walk.found_nothing:
        sentences.append("StockTwits gave an empty page for the newest messages; try again later.")
    sentences += islice(_dead_ends(walk, days), 1)
    if stopped:
        sentences.append(f"Stopped early, as {stopped}.")
        sentences += _what_is_left(connection, settings, walk, days)
        sentences.append("The next run carries on.")
    elif walk.left_to_another:
        sentences.append("Another process is fetching the older pages.")
    complete = not sentences
    if complete and walk.target:
        sentences.append(f"The history has no gap from {walk.target.date()} to now.")
    if walk.set_aside:
        sentences.append(
            f"Set aside {count(walk.set_aside, 'unreadable message')}: "
            "see the table set_aside_messages."
        )
    title = walk.instrument.answered.title if walk.instrument.answered else None
    return Collected(
        walk.symbol,
        walk.new,
        walk.n_requests,
        complete,
        " ".join(sentences),
        walk.was_answered,
        title,
    )


def _dead_ends(walk: Walk, days: list[date]) -> Iterator[str]:
    """Newest first, leaving out those that an import has made up for."""
    if walk.target is None:
        return
    for above, below in zip_longest(walk.ranges, walk.ranges[1:]):
        last = above.starts_at.date()
        first = min(max(below.ends_at, walk.target) if below else walk.target, above.starts_at)
        if above.low_id not in walk.dead_ends or not _missing(days, first.date(), last):
            continue
        nothing = f"StockTwits gave nothing older than {above.starts_at:%Y-%m-%d %H:%M} UTC"
        if below:
            yield (
                f"{nothing}, which leaves a gap back to {below.ends_at:%Y-%m-%d %H:%M}. Later "
                "runs ask again; `sonic import` can fill it from saved messages."
            )
        else:
            yield (
                f"{nothing}: either the stream starts there, or that is the API's history limit "
                "and older messages must come from `sonic import` or `sonic archive`."
            )


def _what_is_left(
    connection: Connection, settings: Settings, walk: Walk, days: list[date]
) -> Iterator[str]:
    if walk.target and (missing := _missing(days, walk.target.date(), clock.now().date() - DAY)):
        duration = time_to_collect(connection, settings, walk.symbol, missing)
        yield (
            f"Still to collect: {count(missing, 'day')} back to {walk.target.date()}"
            f"{f' ({duration})' if duration else ''}."
        )


def _missing(days: list[date], first: date, last: date) -> int:
    return (last - first).days + 1 - sum(first <= day <= last for day in days)
