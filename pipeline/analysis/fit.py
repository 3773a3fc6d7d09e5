"""The fit stage: a planned panel in, a stored run's id out."""

import logging

from sqlalchemy import Engine

import sonic
from pipeline.analysis.save import save_run
from pipeline.errors import SonicError
from pipeline.panels import PanelPlan, read_panel

logger = logging.getLogger(__name__)

MAX_USERS = 2000


def fit_panel(engine: Engine, plan: PanelPlan) -> int:
    options, symbol, n_users = plan.options, plan.source.symbol, len(plan.user_ids)
    if n_users > MAX_USERS:
        raise SonicError(
            f"The panel of {symbol} has {n_users:,} users; a fit takes at most {MAX_USERS:,}. "
            "Raise --min-p."
        )
    if options.k and options.k > n_users:
        raise SonicError(
            f"--k {options.k} asks for more communities than the {n_users} users in the panel of "
            f"{symbol}. Lower it, or leave it out to have it chosen."
        )
    panel = read_panel(engine, plan)
    try:
        analysis = sonic.analyse(
            panel, n_communities=options.k, penalty=options.penalty, random_state=options.seed
        )
    except ValueError as error:
        raise SonicError(f"The panel of {symbol} cannot be fitted. {error}") from error
    for note in analysis.notes:
        logger.info(note)
    return save_run(engine, plan, panel, analysis)
