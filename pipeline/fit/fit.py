"""The fit stage: a planned panel in, a stored run's id out."""

import logging
from dataclasses import replace

import numpy as np
import pandas as pd
from sqlalchemy import Engine, select

import sonic
from pipeline.errors import SonicError
from pipeline.fit.checks import check_leaders, with_check_inputs
from pipeline.fit.runs import latest_run_ids
from pipeline.fit.save import inputs_digest, repeat_run, save_run
from pipeline.options import spell
from pipeline.panels import PanelPlan, read_panel
from pipeline.sources.prices import load_prices, trading_days
from pipeline.store.tables.results import runs

logger = logging.getLogger(__name__)

_MOST_MISSING_RETURNS = 0.05


def fit_panel(engine: Engine, plan: PanelPlan, unless_unchanged: bool = False) -> int:
    """With `unless_unchanged`, the symbol's latest run stands if it fitted the very same panel."""
    symbol = plan.source.symbol
    plan, panel, returns = read_inputs(engine, plan)
    if same := _latest_run_of(engine, plan, inputs_digest(plan, panel, returns)):
        unchanged = f"The panel of {symbol} has not changed since run {same}"
        if unless_unchanged:
            logger.info(f"{unchanged}, so that run stands.")
            return same
        if run_id := repeat_run(engine, plan, same):
            logger.info(f"{unchanged}, so its results are taken over.")
            return run_id
    analysis = analyse_panel(plan, panel, returns)
    for note in analysis.notes:
        logger.info(note)
    leaders = analysis.leaders
    checks = check_leaders(engine, plan, panel, returns, leaders) if leaders else None
    return save_run(engine, plan, panel, analysis, returns, checks)


def read_inputs(
    engine: Engine, plan: PanelPlan
) -> tuple[PanelPlan, pd.DataFrame, pd.Series | None]:
    """The plan with any note on the prices, its scores, and the returns to allow for."""
    returns, price_note = (None, "") if plan.options.no_price_controls else _returns(engine, plan)
    if price_note:
        logger.warning(price_note)
        plan = replace(plan, notes=[*plan.notes, price_note])
    return plan, read_panel(engine, plan), returns


def analyse_panel(
    plan: PanelPlan, panel: pd.DataFrame, returns: pd.Series | None
) -> "sonic.Analysis":
    options, symbol, n_users = plan.options, plan.source.symbol, len(plan.user_ids)
    if options.k and options.k > n_users:
        raise SonicError(
            f"{spell(k=options.k)} asks for more communities than the {n_users} users in the "
            f"panel of {symbol}. Lower it, or leave it out to have it chosen."
        )
    try:
        return sonic.analyse(panel, options.k, options.penalty, options.seed, controls=returns)
    except ValueError as error:
        raise SonicError(f"The panel of {symbol} cannot be fitted. {error}") from error


def _returns(engine: Engine, plan: PanelPlan) -> tuple[pd.Series | None, str]:
    """Each period's log return if stored prices cover the panel, and a note if they fall short."""
    symbol, (first, last) = plan.source.symbol, plan.days
    with engine.connect() as connection:
        stored = load_prices(connection, symbol)["daily_return"].dropna()
    if stored.empty:
        return None, ""
    days = trading_days(symbol, first, last)
    missing = days.difference(pd.DatetimeIndex(stored.index))
    note = ""
    if len(missing):
        note = (
            f"The stored prices of {symbol} give no return on {len(missing):,} of the panel's "
            f"{len(days):,} trading days, the first of them {missing[0]:%Y-%m-%d}"
        )
        if len(missing) > _MOST_MISSING_RETURNS * len(days):
            needed = f"Import prices from before {first} to {last}."
            return None, f"{note}, so the test for leaders does not allow for the price. {needed}"
        note += ". The test for leaders takes the price as unchanged there."
    daily = pd.Series(np.log1p(stored[str(first) : str(last)]))
    periods = pd.DatetimeIndex(plan.periods).searchsorted(daily.index, side="right") - 1
    return daily.groupby(periods).sum().reindex(range(len(plan.periods)), fill_value=0.0), note


def _latest_run_of(engine: Engine, plan: PanelPlan, digest: str) -> int | None:
    latest = latest_run_ids(engine).get(plan.source.symbol)
    with engine.connect() as connection:
        stored = connection.scalar(select(runs.c.inputs_digest).filter_by(id=latest))
    is_same = stored == digest or stored == with_check_inputs(engine, plan, digest)
    return latest if is_same else None
