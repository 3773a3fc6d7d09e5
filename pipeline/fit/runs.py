"""Finding and reading stored runs. A trial is found only by its number."""

from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property, partial

import pandas as pd
from sqlalchemy import Connection, Engine, Table, func, select

from pipeline.days.coverage import PERIOD_LENGTH, period_start
from pipeline.display.wording import listed
from pipeline.errors import SonicError
from pipeline.options import FitOptions, Period
from pipeline.scoring.editions import edition_name
from pipeline.store.people import read_names
from pipeline.store.tables import results
from pipeline.store.tables.lexicons import lexicons
from pipeline.store.tables.results import purged_runs, run_users, runs
from pipeline.symbols import DEMO_SYMBOL, normalize_symbol

METHODS = ("paper", "adjusted")


@dataclass(frozen=True, eq=False)
class Run:
    """A row of `runs`, with each of its result tables as a DataFrame of the same columns."""

    id: int
    symbol: str
    created_at: datetime
    code_version: str
    options: FitOptions
    seed: int
    lexicon: str
    lexicon_checksum: str | None
    period: Period
    first_day: date
    last_day: date
    n_users: int
    n_periods: int
    min_p: float
    n_shuffles: int
    detectable_effect: float | None
    verdict: str
    is_trial: bool
    leader_removed: bool
    inputs_digest: str | None
    price_controls: bool
    notes: list[str]
    gap_notes: list[str]
    """Those of the notes that are about gaps in the history."""
    age_note: str | None
    feed_note: str | None
    """If many of its users are feeds."""
    scores: str
    """What its lexicon is called now, which differs once it has become an earlier edition."""
    users: pd.DataFrame
    """Indexed by user id. `name` is the username, or the id where there is none."""
    panel: pd.DataFrame
    """Periods x users, NaN where a user has no score."""
    models: pd.DataFrame
    """Indexed by method."""
    communities: pd.DataFrame
    members: pd.DataFrame
    """Joined with `users`."""
    checks: pd.DataFrame
    """With the `name` and `username` of each leader."""
    effects: pd.DataFrame
    stability: pd.DataFrame
    forecast_errors: pd.DataFrame
    """Indexed by model."""

    def members_of(self, method: str) -> pd.DataFrame:
        return self.members[self.members["method"] == method]

    def influencers(self, method: str) -> pd.DataFrame:
        """The members that a method names, strongest first."""
        return self._influencers[method]

    @cached_property
    def _influencers(self) -> dict[str, pd.DataFrame]:
        named = self.members.dropna(subset="rank").astype({"rank": int}).sort_values("rank")
        return {method: named[named["method"] == method] for method in METHODS}

    @cached_property
    def leaders(self) -> pd.DataFrame:
        """The users with evidence of leading, strongest first."""
        named = self.influencers("adjusted")
        return named[named["leads"].astype(bool)]


def load_run(engine: Engine, run_id: int) -> Run:
    with engine.connect() as connection:
        read = partial(read_results, connection, number=run_id)
        row = connection.execute(select(runs).filter_by(id=run_id)).one()
        panel_users = read(run_users).set_index("user_id")
        panel_users = _with_names(connection, panel_users)
        first, length = period_start(row.first_day, row.period), PERIOD_LENGTH[row.period]
        panel = (
            read(results.run_panels)
            .pivot(index="period_start", columns="user_id", values="score")
            .reindex([first + n * length for n in range(row.n_periods)], columns=panel_users.index)
        )
        notes = read(results.run_notes)
        options = FitOptions.model_validate_json(row.options)
        options = options.model_copy(update={"trial": row.is_trial})
        edition = edition_name(row.lexicon, row.lexicon_checksum or "")
        return Run(
            **{**row._asdict(), "options": options},
            notes=notes["note"].tolist(),
            gap_notes=notes["note"][notes["topic"] == results.GAPS].tolist(),
            age_note=next(iter(notes["note"][notes["topic"] == results.AGE]), None),
            feed_note=next(iter(notes["note"][notes["topic"] == results.FEEDS]), None),
            scores=connection.scalar(select(lexicons.c.name).filter_by(name=edition))
            or row.lexicon,
            users=panel_users,
            panel=panel,
            models=read(results.run_models).set_index("method"),
            communities=read(results.run_communities),
            members=read(results.run_members).join(panel_users, on="user_id"),
            checks=read(results.run_checks)
            .astype({"user_id": int, "p_value": float})
            .join(panel_users[["name", "username"]], on="user_id"),
            effects=read(results.run_effects),
            stability=read(results.run_stability),
            forecast_errors=read(results.run_forecast_errors).set_index("model"),
        )


def read_results(connection: Connection, table: Table, number: int) -> pd.DataFrame:
    """The rows of one run or rolling fit, without the first column, which has its number."""
    owner, *columns = table.c
    query = select(*columns).where(owner == number).order_by(*table.primary_key)
    return pd.read_sql_query(query, connection)


def _with_names(connection: Connection, panel_users: pd.DataFrame) -> pd.DataFrame:
    ids = panel_users.index
    usernames = pd.Series(read_names(connection, ids.tolist()), dtype="str").reindex(ids)
    return panel_users.assign(username=usernames, name=usernames.fillna(ids.to_series().map(str)))


def latest_run_ids(engine: Engine, table: Table = runs) -> dict[str, int]:
    latest = select(table.c.symbol, func.max(table.c.id)).where(~table.c.is_trial)
    with engine.connect() as connection:
        return dict(connection.execute(latest.group_by("symbol").order_by("symbol")).all())


def runs_changed_by_purges(connection: Connection) -> set[int]:
    """Those that were purged, or have lost a user."""
    n_left = select(func.count()).where(run_users.c.run_id == runs.c.id).scalar_subquery()
    thinned = select(runs.c.id).where(n_left < runs.c.n_users)
    return set(connection.scalars(thinned.union(select(purged_runs.c.id))))


def find_run(engine: Engine, symbol: str, run_id: int | None = None) -> int:
    """The symbol's run of that number, or its latest."""
    symbol = normalize_symbol(symbol)
    latest = latest_run_ids(engine)
    if run_id is None and symbol in latest:
        return latest[symbol]
    with engine.connect() as connection:
        own = select(runs.c.id).filter_by(symbol=symbol).order_by(runs.c.id.desc())
        run_ids: list[int] = list(connection.scalars(own))
    if run_id is not None and run_id in run_ids:
        return run_id
    if run_ids:
        lack = "only trial runs" if run_id is None else f"no run {run_id}"
        known = listed(list(map(str, run_ids)))
        raise SonicError(f"{symbol} has {lack}. Choose one that it has: {known}.")
    if symbol == DEMO_SYMBOL:
        raise SonicError(
            f"{symbol} is the demo's symbol, and `sonic demo` keeps a database of its own. "
            "Set SONIC_HOME to the folder `demo` in the home to use that."
        )
    others = f" There are runs of {', '.join(latest)}." if latest else ""
    raise SonicError(f"There is no run of {symbol} yet. Make one: `sonic run {symbol}`.{others}")
