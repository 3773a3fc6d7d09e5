"""The flows that end in a result: `run` for one symbol, `analyse` and `watch` for several."""

from collections.abc import Callable, Sequence
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

from prefect import State, flow
from prefect.states import Completed

from flows.deployments import artifacts, cluster
from flows.deployments.outcome import (
    Outcomes,
    chosen_symbols,
    flow_settings,
    is_scheduled,
    reporting_failures,
)
from flows.deployments.tasks import run_as_task, task, task_progress
from pipeline import stages
from pipeline.alerts import record_outcome
from pipeline.errors import SonicError
from pipeline.files import find_files
from pipeline.fit.runs import load_run
from pipeline.options import FitOptions
from pipeline.rolling import load_rolling
from pipeline.settings import Settings, reports_address
from pipeline.stages import Job, Result
from pipeline.store import open_store
from pipeline.symbols import normalize_symbol
from pipeline.watch import followed
from pipeline.watch.rows import headline

_DEFAULTS = FitOptions()


@flow(name="run", flow_run_name="run {symbol}", persist_result=False, retries=0)
@reporting_failures
def run_symbol(
    symbol: str = "AAPL",
    files: Sequence[str] = (),
    collect: bool = True,
    options: FitOptions = _DEFAULTS,
) -> State[Any]:
    """Import, collect, score, fit and report one symbol.

    Args:
        symbol: A StockTwits symbol, such as AAPL or BTC.X.
        files: Files or folders of messages or prices to import first, on the serving machine.
        collect: Ask StockTwits for what is missing, within this hour's budget.
        options: How to build the panel and fit it.
    """
    found = find_files([Path(name) for name in files]) if files else []
    way = partial(stages.analyse, files=found, collecting=collect, prices=collect, profiles=collect)
    return _analyse(flow_settings(), [normalize_symbol(symbol)], options, way, Outcomes())


@flow(name="analyse", persist_result=False, retries=0)
@reporting_failures
def analyse_symbols(
    symbols: Sequence[str] = (), refresh_profiles: bool = True, options: FitOptions = _DEFAULTS
) -> State[Any]:
    """Score, sum up, fit and report what is stored for each symbol.

    A scheduled run stores no new result for a symbol whose panel has not changed.

    Args:
        symbols: StockTwits symbols, such as AAPL. Empty: those in SONIC_SYMBOLS.
        refresh_profiles: Ask StockTwits for the profiles of the panel's users, within the budget.
        options: How to build the panel and fit it.
    """
    settings, outcomes = flow_settings(), Outcomes()
    chosen = chosen_symbols(settings, symbols)
    way = partial(stages.analyse, prices=not options.trial, profiles=refresh_profiles)
    state = _analyse(settings, chosen, options, way, outcomes)
    for symbol in () if options.trial else chosen:
        record_outcome(settings, "analysis", symbol, outcomes.errors.get(symbol))
    return state


@flow(name="watch", persist_result=False, retries=0)
@reporting_failures
def watch_symbols(symbols: Sequence[str] = (), day: date | None = None) -> State[Any]:
    """Show which symbols had an unusual day, and announce those that are new.

    Args:
        symbols: StockTwits symbols, such as AAPL. Empty: all that were collected or imported.
        day: The day to show (UTC). Empty: each symbol's latest whole one.
    """
    settings = flow_settings()
    chosen = chosen_symbols(settings, symbols) if symbols else []

    def watch() -> str:
        with task_progress("Watching") as progress:
            rows, page = stages.watch(settings, chosen, day, progress=progress)
        artifacts.publish_watchlist(rows, page, reports_address(settings))
        return headline(rows)

    if settings.prices_url:
        for symbol in chosen or followed(open_store(settings.store_url)):
            run_as_task(f"Fetch the prices of {symbol}", stages.fetch_prices, Job(settings, symbol))
    return Completed(message=task("Watch the symbols", watch)())


def _analyse(
    settings: Settings,
    symbols: Sequence[str],
    options: FitOptions,
    way: Callable[..., Result],
    outcomes: Outcomes,
) -> State[Any]:
    """The state's data is each symbol's `Result`."""
    results: dict[str, Result] = {}
    address = reports_address(settings)

    def analyse(job: Job, run: stages.Runner) -> str:
        summed_up, fitted = results[job.symbol] = way(job, run, unless_unchanged=is_scheduled())
        if summed_up:
            artifacts.publish_overview(summed_up.overview, summed_up.page, address)
        if isinstance(fitted, SonicError):
            raise fitted
        verdict = run(f"Publish the results of {job.symbol}", publish, job, fitted)
        return f"{verdict} {fitted.age_note or ''}".strip()

    def publish(job: Job, fitted: stages.Fitted | stages.Rolled) -> str:
        if isinstance(fitted, stages.Rolled):
            rolling = load_rolling(job.engine, fitted.rolling_id)
            artifacts.publish_rolling(job.engine, rolling, fitted.report, address)
            return rolling.verdict
        stored = load_run(job.engine, fitted.run_id)
        artifacts.publish(stored, fitted.report, address)
        return stored.verdict

    jobs = {symbol: partial(analyse, Job(settings, symbol, options)) for symbol in symbols}
    with outcomes.shared_by(symbols), cluster.started(settings, jobs) as started:
        outcomes.each(started)
    return outcomes.state(data=results)
