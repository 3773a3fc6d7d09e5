"""What a run of the collector did, why it stopped and what is left."""

from dataclasses import dataclass

from sqlalchemy import Connection

from pipeline.collecting import clock
from pipeline.collecting.walk import Walk
from pipeline.coverage import covered_days
from pipeline.pace import time_to_collect
from pipeline.settings import Settings
from pipeline.wording import count


@dataclass(frozen=True)
class Collected:
    symbol: str
    new: int
    requests: int
    complete: bool
    """False if a cap, the budget or the end of what StockTwits gives stopped the run short."""
    ending: str

    def __str__(self) -> str:
        return (
            f"{self.symbol}: {count(self.new, 'new message')} in "
            f"{count(self.requests, 'request')}. {self.ending}"
        )


def sum_up(
    connection: Connection, settings: Settings, walk: Walk, requests: int, stopped: str | None
) -> Collected:
    """`stopped` says why no further request could be sent, if that ended the run."""
    dead_ends = {r.low_id: r.starts_at for r in walk.ranges if r.low_id in walk.dead_ends}
    sentences = []
    if walk.found_nothing:
        sentences.append("StockTwits gave an empty page for the newest messages; try again later.")
    if dead_ends:
        sentences.append(_describe_dead_end(walk, max(dead_ends)))
    if stopped:
        sentences.append(f"Stopped early, as {stopped}.")
        sentences.append(_what_is_left(connection, settings, walk))
    complete = not sentences
    if complete and walk.target:
        sentences.append(f"The history has no gap from {walk.target.date()} to now.")
    if walk.set_aside:
        sentences.append(
            f"Set aside {count(walk.set_aside, 'unreadable message')}: "
            "see the table set_aside_messages."
        )
    return Collected(walk.symbol, walk.new, requests, complete, " ".join(sentences))


def _describe_dead_end(walk: Walk, low_id: int) -> str:
    nothing = f"StockTwits gave nothing older than {walk.dead_ends[low_id]:%Y-%m-%d %H:%M} UTC"
    below = next((each for each in walk.ranges if each.low_id < low_id), None)
    if below:
        return (
            f"{nothing}, which leaves a gap back to {below.ends_at:%Y-%m-%d %H:%M}. Later runs "
            "ask again; `sonic import` can fill it from saved messages."
        )
    return (
        f"{nothing}: either the stream starts there, or that is the API's history limit and "
        "older messages must come from `sonic import`."
    )


def _what_is_left(connection: Connection, settings: Settings, walk: Walk) -> str:
    carry_on = "The next run carries on from here."
    if walk.target is None:
        return carry_on
    first, today = walk.target.date(), clock.now().date()
    held = sum(first <= day < today for day in covered_days(connection, walk.symbol))
    missing = (today - first).days - held
    if missing <= 0:
        return carry_on
    duration = time_to_collect(connection, settings, walk.symbol, missing)
    return (
        f"Still to collect: {count(missing, 'day')} back to {first}"
        f"{f' ({duration})' if duration else ''}. {carry_on}"
    )
