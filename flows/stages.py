"""One Prefect task per stage. They hand on names and ids; the data stays in the store.

Prefect records which task's result feeds which, never a task's arguments, so settings may be one.
"""

from collections.abc import Callable
from datetime import date, timedelta
from pathlib import Path
from typing import Any, NamedTuple

from prefect import Task, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State, TaskRun

from flows import artifacts
from flows.cli.terminal import progress_bar, waiting
from flows.notes import Note, forward_notes, kept_notes, logger
from flows.outcome import interruption_behind
from pipeline import scoring
from pipeline.analysis import fit_panel
from pipeline.collecting import Collected, collect, collect_all, refresh_profiles
from pipeline.errors import PassingError, SonicError, TooLittleHistory
from pipeline.importing import import_file
from pipeline.options import FitOptions
from pipeline.panels import PanelPlan, Source, choose_source, plan_panel
from pipeline.report import write_report
from pipeline.runs import load_run
from pipeline.settings import Settings
from pipeline.store import open_store

RETRY_SECONDS = [5.0, 20.0]


class Finished(NamedTuple):
    run_id: int
    report: Path


class Shortage(NamedTuple):
    """Too little history. It is returned, because a task that raises is shown as failed."""

    reason: str


def _is_passing(_task: Task[..., Any], _run: TaskRun, state: State[Any]) -> bool:
    if not isinstance(state.data, PassingError) or interruption_behind(state.data):
        return False
    logger.warning("%s. Trying again shortly.", str(state.data).partition(". ")[0].rstrip("."))
    return True


stage = task(
    cache_policy=NO_CACHE,
    persist_result=False,
    retries=len(RETRY_SECONDS),
    retry_delay_seconds=RETRY_SECONDS,
    retry_condition_fn=_is_passing,
)
# The API client has already retried by the time that it gives up.
api_stage = task(cache_policy=NO_CACHE, persist_result=False, retries=0)


@stage
def import_messages(settings: Settings, path: Path, symbol: str | None) -> str:
    with progress_bar(f"Importing {path.name}") as progress:
        counts = import_file(open_store(settings.store_url), path, symbol, progress=progress)
    logger.info("%s: %s", path.name, counts)
    return str(counts)


@api_stage
def collect_messages(settings: Settings, symbol: str, back_to: date | None, wait: bool) -> str:
    with progress_bar(f"Collecting {symbol}") as progress:
        engine = open_store(settings.store_url)
        collected = collect(engine, settings, symbol, back_to, wait=wait, progress=progress)
    logger.info("%s", collected)
    return str(collected)


@api_stage
def collect_in_turn(
    settings: Settings, symbols: list[str], every: timedelta
) -> dict[str, Collected | SonicError]:
    return collect_all(open_store(settings.store_url), settings, symbols, every)


@stage
def choose_lexicon(settings: Settings, symbol: str, options: FitOptions) -> Source:
    return choose_source(open_store(settings.store_url), symbol, options)


@stage
def score(settings: Settings, source: Source) -> int:
    with progress_bar("Scoring") as progress:
        engine = open_store(settings.store_url)
        return scoring.score_messages(engine, source.symbol, source.lexicon, progress)


@stage
def score_chunk(settings: Settings, source: Source, ids: tuple[int, int]) -> int:
    return scoring.score_chunk(open_store(settings.store_url), source.symbol, source.lexicon, *ids)


@stage
def build_panel(settings: Settings, source: Source, options: FitOptions) -> PanelPlan | Shortage:
    try:
        with waiting("Building the panel"):
            return plan_panel(open_store(settings.store_url), settings, source, options)
    except TooLittleHistory as shortage:
        return Shortage(str(shortage))


@api_stage
def fetch_profiles(settings: Settings, plan: PanelPlan) -> None:
    try:
        with waiting("Refreshing profiles"):
            refresh_profiles(open_store(settings.store_url), settings, plan.user_ids)
    except SonicError as error:
        logger.warning("Profiles were not refreshed, so the run uses those stored. %s", error)


@stage
def fit_and_store(settings: Settings, plan: PanelPlan) -> int:
    with waiting("Fitting (the first fit also compiles the solver)"):
        return fit_panel(open_store(settings.store_url), plan)


@stage
def report(settings: Settings, run_id: int) -> Finished:
    with waiting("Writing the report"):
        engine = open_store(settings.store_url)
        path = write_report(engine, settings, run_id)
        artifacts.publish(load_run(engine, run_id), path)
    return Finished(run_id, path)


@stage
def on_worker(work: Callable[[], Any]) -> tuple[Any, list[Note]]:
    """Another stage's work on a Dask worker, whose notes would otherwise stay there."""
    forward_notes()
    with kept_notes() as notes:
        return work(), notes
