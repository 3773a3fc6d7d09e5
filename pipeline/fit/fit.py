"""The fit stage: a planned panel in, a stored run's id out."""

import logging

from sqlalchemy import Engine, select

import sonic
from pipeline.errors import SonicError
from pipeline.fit.finding import latest_run_ids
from pipeline.fit.save import inputs_digest, save_run
from pipeline.options import spell
from pipeline.panels import PanelPlan, read_panel
from pipeline.store.tables.results import runs

logger = logging.getLogger(__name__)


def fit_panel(engine: Engine, plan: PanelPlan, unless_unchanged: bool = False) -> int:
    """With `unless_unchanged`, the symbol's latest run stands if it fitted the very same panel."""
    options, symbol, n_users = plan.options, plan.source.symbol, len(plan.user_ids)
    if options.k and options.k > n_users:
        raise SonicError(
            f"{spell(k=options.k)} asks for more communities than the {n_users} users in the "
            f"panel of {symbol}. Lower it, or leave it out to have it chosen."
        )
    panel = read_panel(engine, plan)
    if unless_unchanged and (same := _latest_run_of(engine, symbol, inputs_digest(plan, panel))):
        logger.info(f"The panel of {symbol} has not changed since run {same}, so that run stands.")
        return same
    try:
        analysis = sonic.analyse(
            panel, n_communities=options.k, penalty=options.penalty, random_state=options.seed
        )
    except ValueError as error:
        raise SonicError(f"The panel of {symbol} cannot be fitted. {error}") from error
    for note in analysis.notes:
        logger.info(note)
    return save_run(engine, plan, panel, analysis)


def _latest_run_of(engine: Engine, symbol: str, digest: str) -> int | None:
    latest = latest_run_ids(engine).get(symbol)
    with engine.connect() as connection:
        same = select(runs.c.id).filter_by(id=latest, inputs_digest=digest)
        return latest if connection.scalar(same) else None
