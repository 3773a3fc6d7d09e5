"""The tasks that lead from stored messages to a report."""

from pathlib import Path
from typing import NamedTuple

from flows.deployments import artifacts
from flows.deployments.links import reports_address
from flows.deployments.notes import logger
from flows.deployments.stages import stage, task_progress
from flows.terminal import waiting
from pipeline import scoring
from pipeline.alerts import tell_verdict
from pipeline.errors import SonicError, TooLittleHistory
from pipeline.fit import fit_panel
from pipeline.fit.runs import load_run
from pipeline.options import FitOptions
from pipeline.overview import overview_beside_fit
from pipeline.panels import PanelPlan, ScoreSource, choose_source, plan_panel
from pipeline.report import write_overview, write_report
from pipeline.settings import Settings
from pipeline.sources.collecting import refresh_profiles
from pipeline.store import open_store


class Finished(NamedTuple):
    run_id: int
    report: Path


class Shortage(NamedTuple):
    """Too little history. It is returned, because a task that raises is shown as failed."""

    reason: str


@stage("Choose a lexicon for {symbol}")
def choose_lexicon(settings: Settings, symbol: str, options: FitOptions) -> ScoreSource:
    return choose_source(open_store(settings.store_url), symbol, options)


@stage("Score {source.symbol}")
def score(settings: Settings, source: ScoreSource) -> int:
    with task_progress(f"Scoring {source.symbol}") as progress:
        engine = open_store(settings.store_url)
        return scoring.score_messages(engine, source.symbol, source.lexicon, progress)


@stage("Score a part of {source.symbol}")
def score_chunk(settings: Settings, source: ScoreSource, ids: tuple[int, int]) -> int:
    return scoring.score_chunk(open_store(settings.store_url), source.symbol, source.lexicon, *ids)


@stage("Sum up all authors on {source.symbol}")
def overview(settings: Settings, source: ScoreSource, options: FitOptions) -> None:
    with waiting("Making the overview"):
        engine = open_store(settings.store_url)
        if made := overview_beside_fit(engine, settings, source, options):
            page = write_overview(engine, settings, made)
            artifacts.publish_overview(made, page, reports_address(settings))


@stage("Build the panel of {source.symbol}")
def build_panel(
    settings: Settings, source: ScoreSource, options: FitOptions
) -> PanelPlan | Shortage:
    try:
        with waiting("Building the panel"):
            return plan_panel(open_store(settings.store_url), settings, source, options)
    except TooLittleHistory as shortage:
        return Shortage(str(shortage))


@stage("Refresh profiles for {plan.source.symbol}", retry=False)
def fetch_profiles(settings: Settings, plan: PanelPlan) -> None:
    try:
        with waiting("Refreshing profiles"):
            refresh_profiles(open_store(settings.store_url), settings, plan.user_ids)
    except SonicError as error:
        logger.warning("Profiles were not refreshed, so the run uses those stored. %s", error)


@stage("Fit {plan.source.symbol}")
def fit_and_store(settings: Settings, plan: PanelPlan, unless_unchanged: bool) -> int:
    with waiting("Fitting (the first fit also compiles the solver)"):
        return fit_panel(open_store(settings.store_url), plan, unless_unchanged)


@stage("Report on {symbol}")
def report(settings: Settings, symbol: str, run_id: int) -> Finished:
    with waiting("Writing the report"):
        engine = open_store(settings.store_url)
        path = write_report(engine, settings, run_id)
        artifacts.publish(load_run(engine, run_id), path, reports_address(settings))
    tell_verdict(engine, settings, symbol)
    return Finished(run_id, path)
