"""Finding and reading stored rolling fits."""

from dataclasses import dataclass
from datetime import date, datetime
from typing import NamedTuple

import pandas as pd
from sqlalchemy import Engine, select

from pipeline.errors import SonicError
from pipeline.fit.runs import Run, latest_run_ids, load_run, read_results
from pipeline.options import FitOptions
from pipeline.store.tables.rolling import (
    rolling_checks,
    rolling_fits,
    rolling_users,
    rolling_windows,
)


class Window(NamedTuple):
    first_day: date
    last_day: date
    run: Run | None
    verdict: str
    """Its run's, or why it has none."""


@dataclass(frozen=True, eq=False)
class Rolling:
    """A row of `rolling_fits`, with its windows and users."""

    id: int
    symbol: str
    created_at: datetime
    options: FitOptions
    n_users: int
    longest_stay: int
    n_shuffles: int
    detectable_effect: float | None
    verdict: str
    notes: list[str]
    is_trial: bool
    leader_removed: bool
    inputs_digest: str
    checks: pd.DataFrame
    """As `rolling_checks`."""
    windows: list[Window]
    """Oldest first."""
    users: pd.DataFrame
    """As `rolling_users` with `name` and `feed_mark`, by user id, the clearest evidence first."""

    @property
    def runs(self) -> list[Run]:
        return [window.run for window in self.windows if window.run]

    @property
    def leaders(self) -> pd.DataFrame:
        return self.users[self.users["leads"]].reset_index()


def load_rolling(engine: Engine, rolling_id: int) -> Rolling:
    columns = {"user_id": "int64", "n_windows": "int64", "p_value": "float64", "leads": "bool"}
    with engine.connect() as connection:
        row = connection.execute(select(rolling_fits).filter_by(id=rolling_id)).one()
        of_fit = select(rolling_windows).filter_by(rolling_id=rolling_id).order_by("first_day")
        stored = connection.execute(of_fit).all()
        users = read_results(connection, rolling_users, rolling_id)
        checks = read_results(connection, rolling_checks, rolling_id)
    windows = []
    for each in stored:
        run = load_run(engine, each.run_id) if each.run_id else None
        windows.append(
            Window(each.first_day, each.last_day, run, run.verdict if run else each.reason)
        )
    names = pd.concat(w.run.users[["username", "name", "feed_mark"]] for w in windows if w.run)
    users = users.astype(columns).join(names.groupby("user_id").last(), on="user_id")
    users = users.sort_values(["p_value", "n_windows", "user_id"], ascending=[True, False, True])
    options = FitOptions.model_validate_json(row.options).model_copy(update={"trial": row.is_trial})
    return Rolling(
        **{**row._asdict(), "options": options, "notes": row.notes.splitlines()},
        checks=checks.astype({"user_id": int, "p_value": float}),
        windows=windows,
        users=users.set_index("user_id"),
    )


def latest_rolling_ids(engine: Engine) -> dict[str, int]:
    return latest_run_ids(engine, rolling_fits)


def find_rolling(engine: Engine, symbol: str) -> int:
    if found := latest_rolling_ids(engine).get(symbol):
        return found
    raise SonicError(
        f"There is no rolling fit of {symbol} yet. Make one: `sonic fit {symbol} --rolling 52`."
    )
