"""What a run of the collector did, why it stopped and what is left."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from itertools import islice, zip_longest

from sqlalchemy import Connection

from pipeline.days.coverage import DAY, covered_days
from pipeline.days.remedies import time_to_collect
from pipeline.display.wording import count
from pipeline.settings import Settings
from pipeline.sources.collecting import clock
from pipeline.sources.collecting.budget import OutOfRequests
from pipeline.sources.collecting.walk import Walk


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


def sum_up(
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
