"""One Prefect task per stage. They hand on names and ids; the data stays in the store."""

import logging
from datetime import date
from pathlib import Path
from typing import Any

from prefect import Task, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State, TaskRun

from flows.cli.terminal import progress_bar, waiting
from pipeline.analysis import fit_panel
from pipeline.collecting import collect, refresh_profiles
from pipeline.errors import PassingError
from pipeline.importing import import_file
from pipeline.options import FitOptions
from pipeline.panels import PanelPlan, Source, choose_source, plan_panel
from pipeline.report import write_report
from pipeline.scoring import score_messages
from pipeline.settings import Settings
from pipeline.store import open_store

logger = logging.getLogger("pipeline.flow")


def _is_passing(_task: Task[..., Any], _run: TaskRun, state: State[Any]) -> bool:
    return isinstance(state.data, PassingError)


stage = task(
    cache_policy=NO_CACHE,
    persist_result=False,
    retries=2,
    retry_delay_seconds=[2, 10],
    retry_condition_fn=_is_passing,
)


@stage
def import_messages(settings: Settings, path: Path, symbol: str | None) -> None:
    with progress_bar(f"Importing {path.name}") as progress:
        counts = import_file(open_store(settings.store_url), path, symbol, progress=progress)
    logger.info("%s: %s", path.name, counts)


@stage
def collect_messages(settings: Settings, symbol: str, back_to: date | None) -> None:
    with progress_bar(f"Collecting {symbol}") as progress:
        engine = open_store(settings.store_url)
        collected = collect(engine, settings, symbol, back_to, progress=progress)
    logger.info("%s", collected)


@stage
def score(settings: Settings, symbol: str, options: FitOptions) -> Source:
    engine = open_store(settings.store_url)
    source = choose_source(engine, symbol, options)
    if source.needs_scoring:
        with progress_bar("Scoring") as progress:
            count = score_messages(engine, symbol, source.lexicon, progress)
        logger.info("Scored %s new messages.", f"{count:,}")
    return source


@stage
def build_panel(settings: Settings, source: Source, options: FitOptions) -> PanelPlan:
    with waiting("Building the panel"):
        return plan_panel(open_store(settings.store_url), settings, source, options)


@stage
def fetch_profiles(settings: Settings, user_ids: list[int]) -> None:
    with waiting("Refreshing profiles"):
        refresh_profiles(open_store(settings.store_url), settings, user_ids)


@stage
def fit_and_store(settings: Settings, plan: PanelPlan) -> int:
    with waiting("Fitting (the first fit also compiles the solver)"):
        return fit_panel(open_store(settings.store_url), plan)


@stage
def report(settings: Settings, run_id: int) -> Path:
    with waiting("Writing the report"):
        return write_report(open_store(settings.store_url), settings, run_id)
