"""The flows that end in a fit: `run` for one symbol from start to end, `analyse` for several."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from prefect import State, flow

from flows.deployments import analysis_tasks as tasks
from flows.deployments.cluster import Workers, find_workers
from flows.deployments.gathering_tasks import collect_messages, import_messages
from flows.deployments.notes import logger
from flows.deployments.outcome import (
    Outcomes,
    chosen_symbols,
    flow_settings,
    is_scheduled,
    reporting_failures,
)
from pipeline.alerts import tell_outcome
from pipeline.errors import SonicError, TooLittleHistory
from pipeline.files import find_files
from pipeline.fit.runs import load_run
from pipeline.options import FitOptions
from pipeline.overview import has_messages
from pipeline.panels import PanelPlan, ScoreSource
from pipeline.scoring import unscored_chunks
from pipeline.settings import Settings
from pipeline.store import open_store
from pipeline.symbols import normalize_symbol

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
        files: Files or folders of saved messages to import first, on the serving machine.
        collect: Ask StockTwits for what is missing, within this hour's budget.
        options: How to build the panel and fit it.
    """
    settings = flow_settings()
    symbol = normalize_symbol(symbol)
    for path in find_files([Path(name) for name in files]) if files else []:
        import_messages(settings, path, symbol)
    if collect:
        try:
            collect_messages(settings, symbol, options.start, wait=False)
        except SonicError:
            # What is stored already can still be summed up.
            with suppress(SonicError):
                if has_messages(open_store(settings.store_url), symbol, options):
                    tasks.overview(settings, _score(Workers(settings), symbol, options), options)
            raise
    return _analyse(settings, [symbol], options, collect, Outcomes())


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
    state = _analyse(settings, chosen, options, refresh_profiles, outcomes)
    for symbol in () if options.trial else chosen:
        tell_outcome(settings, "analysis", symbol, outcomes.failure_of(symbol))
    return state


def _analyse(
    settings: Settings,
    symbols: Sequence[str],
    options: FitOptions,
    profiles: bool,
    outcomes: Outcomes,
) -> State[Any]:
    """Stage by stage over all the symbols, so that a cluster works on them side by side."""
    with outcomes.failing_together(symbols), find_workers(settings) as workers:
        sources = outcomes.each({s: partial(_score, workers, s, options) for s in symbols})
        planning = {s: _plan(workers, source, options) for s, source in sources.items()}
        outcomes.each({s: partial(tasks.overview, settings, sources[s], options) for s in sources})
        plans = outcomes.each(planning)
        if profiles:
            outcomes.each({s: partial(tasks.fetch_profiles, settings, p) for s, p in plans.items()})
        run_ids = outcomes.each(
            {
                s: workers.start(tasks.fit_and_store, workers.settings, plan, is_scheduled())
                for s, plan in plans.items()
            }
        )
        finished = outcomes.each(
            {s: partial(tasks.report, settings, s, id_) for s, id_ in run_ids.items()}
        )
        engine = open_store(settings.store_url)
        answers = {
            s: f"{load_run(engine, run_ids[s]).verdict} {plans[s].age_note or ''}".strip()
            for s in finished
        }
        return outcomes.state(answers, data=finished)
    return outcomes.state({})


def _score(workers: Workers, symbol: str, options: FitOptions) -> ScoreSource:
    source = tasks.choose_lexicon(workers.settings, symbol, options)
    if not source.needs_scoring:
        return source
    if workers.are_remote:
        chunks = unscored_chunks(open_store(workers.settings.store_url), symbol, source.lexicon)
        jobs = [workers.start(tasks.score_chunk, workers.settings, source, ids) for ids in chunks]
        count = sum(job() for job in jobs)
    else:
        count = tasks.score(workers.settings, source)
    logger.info("Scored %s new messages of %s.", f"{count:,}", symbol)
    return source


def _plan(workers: Workers, source: ScoreSource, options: FitOptions) -> Callable[[], PanelPlan]:
    started = workers.start(tasks.build_panel, workers.settings, source, options)

    def plan() -> PanelPlan:
        result = started()
        if isinstance(result, tasks.Shortage):
            raise TooLittleHistory(result.reason)
        return result

    return plan
