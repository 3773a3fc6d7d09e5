"""The stored rows of the watchlist, worded alike for the terminal, the page and the messages."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import Any

from pydantic import BaseModel
from sqlalchemy import Engine, column, select, table

from pipeline.days.freshness import Freshness, read_freshness
from pipeline.display.wording import count, listed, p_equals, signed
from pipeline.overview.unusual import Kind
from pipeline.store.tables.results import run_users, runs
from pipeline.store.tables.watch import watched_symbols
from pipeline.store.views.status import STALE_AFTER
from sonic import SIGNIFICANCE

HEADER = ("symbol", "day", "was", "authors", "usual", "mood", "usual mood", "return", "leader")

_OF_THE_DAY = ("day", "n_authors", "usual_authors", "mood", "usual_mood")


class ChartDay(BaseModel):
    day: date
    n_authors: int
    mood: float | None
    kinds: list[Kind]


class BusyDay(BaseModel):
    day: date
    n_authors: int
    usual_authors: float


class Figures(BaseModel):
    """`watched_symbols.figures`. It names nobody."""

    chart: list[ChartDay] = []
    """The whole days of the last weeks, which end with the row's own."""
    excess: float = 0
    """How unusual that day is: 1 is just enough."""
    words: list[str] = []
    busy_now: list[BusyDay] = []
    """Today, or the day that has just ended, if it has passed the mark."""

    @property
    def kinds(self) -> list[Kind]:
        return self.chart[-1].kinds if self.chart else []


@dataclass(frozen=True)
class Row:
    """A symbol that was never watched has no `figures` and no `day`."""

    symbol: str
    freshness: Freshness
    is_followed: bool
    figures: Figures | None = None
    day: date | None = None
    n_authors: int | None = None
    usual_authors: float | None = None
    mood: float | None = None
    usual_mood: float | None = None
    daily_return: float | None = None
    leader_p_value: float | None = None
    run: Any = None
    """The `id`, `created_at` and `verdict` of its latest run, and whether it `has_leader`."""

    @property
    def kinds(self) -> list[Kind]:
        return self.figures.kinds if self.figures else []

    @property
    def is_stale(self) -> bool:
        return self.is_followed and self.freshness.is_stale

    @property
    def busy_today(self) -> BusyDay | None:
        today, days = datetime.now(UTC).date(), self.figures.busy_now if self.figures else []
        return next((each for each in days if each.day == today), None)

    @property
    def finding(self) -> str:
        if self.figures is None:
            return "not watched yet" if self.is_followed else "no history of messages"
        if self.n_authors is None:
            return "not covered whole" if self.day else "no whole day yet"
        if self.usual_authors is None:
            return "too little history"
        is_quiet = 2 * self.n_authors < self.usual_authors
        return " and ".join(self.kinds) or ("quiet" if is_quiet else "ordinary")

    @property
    def leader(self) -> str:
        """The verdict in a few words."""
        if self.run is None:
            return "no fit"
        if not self.run.has_leader:
            return "removed" if self.run.leader_removed else "none shown"
        if self.leader_p_value is None:
            return "found"
        doubt = "found" if self.leader_p_value <= SIGNIFICANCE else "may be chance"
        return f"{doubt} ({p_equals(self.leader_p_value)})"

    @property
    def cells(self) -> dict[str, str]:
        """By `HEADER`; empty where nothing is known."""
        change = self.daily_return
        cells = (
            self.symbol,
            str(self.day or ""),
            self.finding + ", stale" * self.is_stale,
            *("" if n is None else f"{n:,.0f}" for n in (self.n_authors, self.usual_authors)),
            *(
                "" if mood is None else signed(round(mood, 2))
                for mood in (self.mood, self.usual_mood)
            ),
            "" if change is None else f"{change:+.1%}".replace("-", "−"),
            self.leader,
        )
        return dict(zip(HEADER, cells, strict=True))

    @property
    def remarks(self) -> list[str]:
        """Sentences on what the cells have no room for."""
        said = []
        if self.figures and self.figures.words:
            said.append(f"Typical words: {', '.join(self.figures.words)}.")
        if busy := self.busy_today:
            said.append(f"Today is busy already: {against_usual(busy)}.")
        if self.is_stale:
            said.append(f"Stale: {self.freshness.staleness}.")
        return said


def against_usual(busy: BusyDay) -> str:
    return f"{count(busy.n_authors, 'author')}, against a usual {busy.usual_authors:,.0f}"


def headline(rows: Sequence[Row]) -> str:
    """It speaks only of the symbols that could be judged, and not of those left behind."""
    judged, left_out = [], []
    for row in (row for row in rows if row.is_followed):
        if row.usual_authors is None:
            left_out.append(f"{row.symbol} ({row.finding})")
        elif _is_behind(row, rows):
            left_out.append(f"{row.symbol} ({'stale' if row.is_stale else 'an earlier day'})")
        else:
            judged.append(row)
    if not judged:
        return "No symbol's day could be judged."
    days = sorted({str(row.day) for row in judged})
    when = f"on {days[0]}" if len(days) == 1 else "on their latest whole days"
    unusual = [row.symbol for row in judged if row.kinds]
    said = f"Nothing was unusual {when}."
    if unusual:
        said = f"{listed(unusual)} {'was' if len(unusual) == 1 else 'were'} unusual {when}."
    return f"{said} That leaves out {listed(left_out, 3)}." if left_out else said


def _is_behind(row: Row, rows: Sequence[Row]) -> bool:
    newest = max((each.day for each in rows if each.day), default=date.min)
    return row.day is None or newest - row.day > STALE_AFTER


def load_watchlist(
    engine: Engine, symbols: Collection[str] | None = None, others: Collection[str] = ()
) -> list[Row]:
    """The followed symbols, or those of them that are named, and `others`; the unusual first."""
    view = table("watchlist", *map(column, ("symbol", "daily_return", "leader_p_value")))
    watched = select(view, *watched_symbols.c[*_OF_THE_DAY, "figures"]).outerjoin_from(
        view, watched_symbols, watched_symbols.c.symbol == view.c.symbol
    )
    has_leader = select(run_users).filter_by(run_id=runs.c.id, leads=True).exists()
    latest = select(
        *runs.c["symbol", "id", "created_at", "verdict", "leader_removed"],
        has_leader.label("has_leader"),
    ).where(runs.c.id.in_(select(table("latest_runs", column("run_id")))))
    with engine.connect() as connection:
        found = {row.symbol: row._asdict() for row in connection.execute(watched)}
        run_of = {run.symbol: run for run in connection.execute(latest)}
        fresh = read_freshness(connection)
    rows = []
    for symbol in {*(found if symbols is None else symbols), *others}:
        facts = found.get(symbol, {"symbol": symbol})
        if figures := facts.get("figures"):
            facts["figures"] = Figures.model_validate_json(figures)
        freshness = fresh.get(symbol, Freshness(is_stale=False))
        rows.append(
            Row(**facts, freshness=freshness, is_followed=symbol in found, run=run_of.get(symbol))
        )

    def place(row: Row) -> tuple[bool, float, bool, str]:
        excess = row.figures.excess if row.figures else 0
        return _is_behind(row, rows), -excess, not row.busy_today, row.symbol

    return sorted(rows, key=place)
