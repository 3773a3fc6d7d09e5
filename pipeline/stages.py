"""The order of the stages, for every way in: commands, deployments, notebook and benchmarks.

A stage is a function of a `Job`. It leaves its results in the store and hands on only values that
can be pickled, so it can run in another process, and can be run again without harm.
"""

import logging
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from contextvars import copy_context
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeVar

from sqlalchemy import Engine

from pipeline.alerts import record_outcome, tell_outcome, tell_verdict
from pipeline.batching import seldom_collecting_garbage
from pipeline.display.output import INDEX
from pipeline.display.progress import Progress, no_progress
from pipeline.errors import NoPanel, SonicError
from pipeline.fit import fit_panel
from pipeline.options import FitOptions
from pipeline.overview import Overview, overview_beside_fit, renew_overview
from pipeline.panels import PanelPlan, ScoreSource, choose_source, plan_panel
from pipeline.panels.windows import RollingPlan, plan_windows
from pipeline.report import write_overview, write_report, write_rolling
from pipeline.report.index import write_index, write_watchlist
from pipeline.rolling import FittedWindow, fit_window, pool_windows
from pipeline.scoring import keep_current, score_chunk, score_messages, unscored_chunks
from pipeline.settings import Settings
from pipeline.store import open_store
from pipeline.store.engine import reusing_connections
from pipeline.watch import Row, followed, load_watchlist, renew_watchlist, tell_busy, tell_unusual

if TYPE_CHECKING:
    from pipeline.sources.collecting import Collected

logger = logging.getLogger(__name__)

R = TypeVar("R")

_MOST_WINDOWS_AT_ONCE = 4  # each has threads and matrices of its own


@dataclass(frozen=True)
class Job:
    """One symbol's way through the stages."""

    settings: Settings
    symbol: str
    options: FitOptions = field(default_factory=FitOptions)
    progress: Progress = no_progress

    @property
    def engine(self) -> Engine:
        return open_store(self.settings.store_url)


class Runner(Protocol):
    """How a caller runs each stage: under a progress bar, as a Prefect task, or with a clock."""

    def __call__(self, title: str, stage: Callable[..., R], job: Job, /, *inputs: Any) -> R: ...


def run_plainly(_title: str, stage: Callable[..., R], job: Job, /, *inputs: Any) -> R:
    return stage(job, *inputs)


class SummedUp(NamedTuple):
    overview: Overview
    page: Path


class Fitted(NamedTuple):
    run_id: int
    report: Path
    age_note: str | None


class Rolled(NamedTuple):
    rolling_id: int
    report: Path
    age_note: str | None


class Result(NamedTuple):
    summed_up: SummedUp | None
    """None for a trial, and where there is no message."""
    fitted: Fitted | Rolled | SonicError
    """What stands in the way of a fit is returned, since the overview is still worth showing."""


@seldom_collecting_garbage()
def analyse(
    job: Job,
    run: Runner = run_plainly,
    *,
    files: Sequence[Path] = (),
    collecting: bool = False,
    prices: bool = False,
    profiles: bool = False,
    unless_unchanged: bool = False,
) -> Result:
    """Import, collect, score, sum up, fit and report, as far as the messages allow.

    With `unless_unchanged`, the symbol's latest run stands if it fitted the very same panel.
    """
    symbol = job.symbol
    for path in files:
        run(f"Import {path.name}", import_table, job, path)
    if prices and job.settings.prices_url:
        run(f"Fetch the prices of {symbol}", fetch_prices, job)
    if collecting:
        try:
            logger.info("%s", collect(job, run, job.options.start))
        except SonicError as error:
            # What is stored already can still be summed up.
            if not job.options.trial:
                with suppress(SonicError):
                    return Result(run(f"Sum up all authors on {symbol}", sum_up, job), error)
            raise
    source = run(f"Choose a lexicon for {symbol}", choose_lexicon, job)
    if source.needs_scoring:
        run(f"Score {symbol}", score, job, source)
    if files or collecting:
        run("Renew the daily sentiment", renew_sentiment, job)
    summed_up = run(f"Sum up all authors on {symbol}", sum_up_beside_fit, job, source)
    try:
        if job.options.rolling:
            return Result(summed_up, roll(job, run, source))
        plan = run(f"Build the panel of {symbol}", build_panel, job, source)
        if isinstance(plan, NoPanel):
            return Result(summed_up, plan)
        if profiles:
            run(f"Refresh profiles for {symbol}", fetch_profiles, job, plan)
        run_id = run(f"Fit {symbol}", fit, job, plan, unless_unchanged)
        page = run(f"Report on {symbol}", report, job, run_id, summed_up)
    except SonicError as error:
        return Result(summed_up, error)
    return Result(summed_up, Fitted(run_id, page, plan.age_note))


def roll(job: Job, run: Runner, source: ScoreSource) -> Rolled | NoPanel:
    """In place of one fit: a fit for every window of the history, and the test over all."""
    symbol = job.symbol
    plan = run(f"Cut the history of {symbol} into windows", build_windows, job, source)
    if isinstance(plan, NoPanel):
        return plan
    fitted = run(f"Fit the windows of {symbol}", fit_windows, job, plan.panels)
    number = run(f"Test over all windows of {symbol}", pool, job, plan, fitted)
    if isinstance(number, NoPanel):
        return number
    return Rolled(number, run(f"Report on {symbol}", report_rolling, job, number), plan.age_note)


def collect(
    job: Job,
    run: Runner,
    back_to: date | None,
    wait: bool = False,
    max_requests: int | None = None,
    new_instrument: bool = False,
) -> "Collected":
    """A failure is told from here, once the runner has done its retrying."""
    inputs = back_to, wait, max_requests, new_instrument
    try:
        collected = run(f"Collect {job.symbol}", collect_messages, job, *inputs)
    except SonicError as error:
        tell_outcome(job.settings, "collection", job.symbol, error)
        raise
    if collected.was_answered:
        tell_outcome(job.settings, "collection", job.symbol, None)
        if job.settings.notify_url:
            watch_collected(job.settings, [job.symbol])
    return collected


def watch(
    settings: Settings,
    symbols: Sequence[str] = (),
    day: date | None = None,
    output: Path | None = None,
    progress: Progress = no_progress,
) -> tuple[list[Row], Path]:
    """Judge, show and announce the symbols' days. By default, of all that are followed."""
    engine = open_store(settings.store_url)
    symbols = symbols or followed(engine)
    renew_watchlist(engine, symbols, day, progress)
    if output:
        write_watchlist(engine, settings, rows := load_watchlist(engine, symbols), output)
    else:
        rows = [row for row in write_index(engine, settings) if row.symbol in symbols]
    tell_unusual(settings, rows)
    return rows, output or settings.reports / INDEX


def watch_collected(settings: Settings, symbols: Sequence[str]) -> None:
    """Renew the front page, and announce a day that has become busy. A failure is a warning."""
    try:
        engine = open_store(settings.store_url)
        renew_watchlist(engine, sorted({*symbols} & {*followed(engine)}))
        tell_busy(settings, [row for row in write_index(engine, settings) if row.symbol in symbols])
    except SonicError as error:
        logger.warning("The watchlist was not renewed. %s", error)


# The sources are imported by their stages, since a fit of what is stored needs none of them.


def import_table(job: Job, path: Path) -> str:
    """Messages or prices, whichever the file holds. The job's symbol may be empty."""
    from pipeline.arrow import release_unused
    from pipeline.sources.importing import import_file
    from pipeline.sources.prices import holds_prices, import_prices

    symbol = job.symbol or None
    if holds_prices(path):
        account = import_prices(job.engine, path, symbol)
    else:
        account = str(import_file(job.engine, path, symbol, progress=job.progress))
        release_unused()
    logger.info("%s: %s", path.name, account)
    return account


def fetch_prices(job: Job) -> None:
    """A failure is only a warning."""
    from pipeline.sources.prices.fetching import fetch_prices

    if account := fetch_prices(job.engine, job.settings, job.symbol):
        logger.info("Fetched %s", account)


def collect_messages(
    job: Job, back_to: date | None, wait: bool, cap: int | None, new_instrument: bool
) -> "Collected":
    from pipeline.sources import collecting

    return collecting.collect(
        job.engine, job.settings, job.symbol, back_to, cap, wait, job.progress, new_instrument
    )


def choose_lexicon(job: Job) -> ScoreSource:
    return choose_source(job.engine, job.symbol, job.options)


def score(job: Job, source: ScoreSource) -> int:
    with reusing_connections(job.engine) as engine:
        return score_messages(engine, job.symbol, source.lexicon, job.progress)


def unscored(job: Job, source: ScoreSource) -> list[tuple[int, int]]:
    """With `score_part`, the stage `score` in parts that a cluster can share out."""
    return unscored_chunks(job.engine, job.symbol, source.lexicon)


def score_part(job: Job, source: ScoreSource, ids: tuple[int, int]) -> int:
    return score_chunk(job.engine, job.symbol, source.lexicon, *ids)


def renew_sentiment(job: Job) -> None:
    """Of every symbol, since new messages name others too."""
    with reusing_connections(job.engine) as engine:
        keep_current(engine, job.progress)


def sum_up(job: Job, output: Path | None = None) -> SummedUp:
    """The overview by itself, scoring what it needs."""
    with reusing_connections(job.engine) as engine:
        overview = renew_overview(engine, job.settings, job.symbol, job.options, job.progress)
        return SummedUp(overview, write_overview(engine, job.settings, overview, output))


def sum_up_beside_fit(job: Job, source: ScoreSource) -> SummedUp | None:
    with reusing_connections(job.engine) as engine:
        if overview := overview_beside_fit(engine, job.settings, source, job.options):
            return SummedUp(overview, write_overview(engine, job.settings, overview))
    return None


def build_panel(job: Job, source: ScoreSource) -> PanelPlan | NoPanel:
    """Having no panel is an answer, and not a failure of this stage."""
    try:
        with reusing_connections(job.engine) as engine:
            return plan_panel(engine, job.settings, source, job.options)
    except NoPanel as obstacle:
        return obstacle


def fetch_profiles(job: Job, plan: PanelPlan) -> None:
    from pipeline.sources.collecting import refresh_profiles

    try:
        refresh_profiles(job.engine, job.settings, plan.user_ids)
    except SonicError as error:
        logger.warning("Profiles were not refreshed, so the run uses those stored. %s", error)


def fit(job: Job, plan: PanelPlan, unless_unchanged: bool) -> int:
    return fit_panel(job.engine, plan, unless_unchanged)


def report(job: Job, run_id: int, summed_up: SummedUp | None) -> Path:
    overview = summed_up.overview if summed_up else None
    with reusing_connections(job.engine) as engine:
        tell_verdict(engine, job.settings, job.symbol)
        page = write_report(engine, job.settings, run_id, overview=overview)
    if not job.options.trial:
        record_outcome(job.settings, "analysis", job.symbol, None)
    return page


def build_windows(job: Job, source: ScoreSource) -> RollingPlan | NoPanel:
    try:
        return plan_windows(job.engine, job.settings, source, job.options)
    except NoPanel as obstacle:
        return obstacle


def fit_windows(job: Job, plans: Sequence[PanelPlan]) -> list[FittedWindow | str]:
    """Side by side. A cluster shares out `fit_one_window` instead."""
    threads = ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_WINDOWS_AT_ONCE))
    try:
        begun = [threads.submit(copy_context().run, fit_one_window, job, plan) for plan in plans]
        for n_done, future in enumerate(begun, 1):
            future.result()
            job.progress(n_done, len(begun))
        return [future.result() for future in begun]
    finally:
        threads.shutdown(wait=False, cancel_futures=True)


def fit_one_window(job: Job, plan: PanelPlan) -> FittedWindow | str:
    return fit_window(job.engine, plan)


def pool(job: Job, plan: RollingPlan, fitted: Sequence[FittedWindow | str]) -> int | NoPanel:
    try:
        return pool_windows(job.engine, plan, fitted)
    except NoPanel as obstacle:
        return obstacle


def report_rolling(job: Job, rolling_id: int) -> Path:
    page = write_rolling(job.engine, job.settings, rolling_id)
    if not job.options.trial:
        record_outcome(job.settings, "analysis", job.symbol, None)
    return page
