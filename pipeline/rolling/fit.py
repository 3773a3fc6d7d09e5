"""Fitting the windows, testing over all of them, and storing the lot.

Fitting a window writes nothing, so windows can be fitted anywhere and in any order, and their
runs are still numbered by date. The views turn to the new answer with the last write.
"""

import hashlib
import logging
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import pandas as pd
from sqlalchemy import Engine, Table, func, select

import sonic
from pipeline.errors import NoPanel, SonicError, TooQuiet
from pipeline.fit.checks import check_leaders, with_check_inputs
from pipeline.fit.fit import analyse_panel, read_inputs
from pipeline.fit.save import as_records, inputs_digest, save_run
from pipeline.panels import PanelPlan
from pipeline.panels.windows import RollingPlan
from pipeline.rolling.checks import check_pooled
from pipeline.rolling.stored import latest_rolling_ids
from pipeline.store import writing
from pipeline.store.tables.results import runs
from pipeline.store.tables.rolling import (
    rolling_checks,
    rolling_fits,
    rolling_users,
    rolling_windows,
)
from pipeline.store.verdicts import fill_verdicts

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class FittedWindow:
    plan: PanelPlan
    panel: pd.DataFrame
    returns: pd.Series | None
    result: "sonic.Analysis | int"
    """Or the number of the run that has fitted the very same panel."""
    checks: pd.DataFrame | None = None


def fit_window(engine: Engine, plan: PanelPlan) -> FittedWindow | str:
    """Or why it cannot be fitted."""
    plan, panel, returns = read_inputs(engine, plan)
    digest = inputs_digest(plan, panel, returns)
    same = runs.c.inputs_digest.in_([digest, with_check_inputs(engine, plan, digest)])
    with engine.connect() as connection:
        own = select(func.max(runs.c.id)).filter_by(symbol=plan.source.symbol)
        if stored := connection.scalar(own.where(same)):
            return FittedWindow(plan, panel, returns, stored)
    try:
        analysis = analyse_panel(plan, panel, returns)
    except SonicError as error:
        return str(error)
    leaders = analysis.leaders
    checks = check_leaders(engine, plan, panel, returns, leaders) if leaders else None
    return FittedWindow(plan, panel, returns, analysis, checks)


def pool_windows(engine: Engine, plan: RollingPlan, results: Sequence[FittedWindow | str]) -> int:
    """`results` go with `plan.panels`. Gives the number of the stored rolling fit."""
    symbol, in_turn = plan.source.symbol, iter(results)
    windows = {s: w if isinstance(w, str) else next(in_turn) for s, w in plan.windows.items()}
    fitted = [window for window in results if isinstance(window, FittedWindow)]
    if not fitted:
        (first, last), reason = windows.popitem()
        raise (NoPanel if results else TooQuiet)(
            f"No window of {symbol} can be fitted. In the latest, {first} to {last}: {reason}"
        )
    rows = [
        {
            "first_day": first,
            "last_day": last,
            "run_id": _run_of(engine, window) if isinstance(window, FittedWindow) else None,
            "reason": window if isinstance(window, str) else None,
        }
        for (first, last), window in windows.items()
    ]
    options, notes = plan.options.as_stored(), "\n".join([plan.source.note, *plan.notes])
    of_checks = [with_check_inputs(engine, window.plan, "") for window in fitted]
    digest = hashlib.sha256(repr((options, notes, rows, of_checks)).encode()).hexdigest()
    if not plan.options.trial and (same := _latest_of(engine, symbol, digest)):
        logger.info(f"No window of {symbol} has changed, so rolling fit {same} stands.")
        return same

    panels, returns = [window.panel for window in fitted], [window.returns for window in fitted]
    found = sonic.pooled_lead_test(panels, returns, plan.options.seed)
    tables: dict[Table, list[Any]] = {
        rolling_windows: rows,
        rolling_users: as_records(found.summary().reset_index(names="user_id")),
    }
    if found.leaders:
        plans = [window.plan for window in fitted]
        checks = check_pooled(engine, plans, panels, returns, found.leaders)
        tables[rolling_checks] = as_records(checks)
    return _save(
        engine,
        tables,
        symbol=symbol,
        options=options,
        notes=notes,
        inputs_digest=digest,
        is_trial=plan.options.trial,
        n_users=len(found.users),
        longest_stay=int(found.n_windows.max()),
        n_shuffles=found.n_shuffles,
        detectable_effect=found.detectable_effect,
    )


def _run_of(engine: Engine, window: FittedWindow) -> int:
    if isinstance(window.result, int):
        return window.result
    return save_run(engine, window.plan, window.panel, window.result, window.returns, window.checks)


def _latest_of(engine: Engine, symbol: str, digest: str) -> int | None:
    latest = latest_rolling_ids(engine).get(symbol)
    with engine.connect() as connection:
        stored = connection.scalar(select(rolling_fits.c.inputs_digest).filter_by(id=latest))
    return latest if stored == digest else None


def _save(engine: Engine, tables: dict[Table, list[Any]], **facts: Any) -> int:
    with writing(engine, lock="runs") as connection:
        number: int = 1 + (connection.scalar(select(func.max(rolling_fits.c.id))) or 0)
        own = {"id": number, "created_at": datetime.now(UTC)}
        connection.execute(rolling_fits.insert().values(own | facts))
        for table, rows in tables.items():
            connection.execute(table.insert().values(rolling_id=number), rows)
        fill_verdicts(connection)
    return number
