"""The flows that bring messages in: `collect`, `backfill`, `archive` and `import`."""

from collections.abc import Sequence
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from typing import Any

from prefect import State, flow
from prefect.states import Completed

from flows.deployments.cluster import scan_cluster
from flows.deployments.outcome import (
    Outcomes,
    chosen_symbols,
    flow_settings,
    is_scheduled,
    reporting_failures,
)
from flows.deployments.schedules import collection_interval
from flows.deployments.tasks import logger, run_as_task, task, task_progress
from pipeline import stages
from pipeline.alerts import Alert, record_outcome, send, tell_outcome
from pipeline.days.remedies import NYU
from pipeline.display.wording import listed
from pipeline.errors import NotYet, SonicError
from pipeline.files import find_files
from pipeline.scoring import keep_current
from pipeline.settings import Settings
from pipeline.sources.archive import plan_archive
from pipeline.sources.collecting import Collected, collect_all
from pipeline.store import open_store
from pipeline.symbols import normalize_symbol


@flow(name="collect", persist_result=False, retries=0)
@reporting_failures
def collect_symbols(symbols: Sequence[str] = ()) -> State[Any]:
    """Fetch each symbol's new messages, then older ones, within the hourly request budget.

    Args:
        symbols: StockTwits symbols, such as AAPL. Empty: those in SONIC_SYMBOLS.
    """
    settings, outcomes = flow_settings(), Outcomes()
    every = collection_interval(settings)
    chosen = chosen_symbols(settings, symbols)
    with outcomes.shared_by(chosen):
        results = task(f"Collect {listed(chosen)}", collect_in_turn)(settings, chosen, every)
        with outcomes.shared_by(["Scoring"]):
            _renew_sentiment(settings)
        outcomes.each({s: partial(_account, result) for s, result in results.items()})
    for symbol in chosen:
        if not isinstance(error := outcomes.errors.get(symbol), NotYet):
            tell_outcome(settings, "collection", symbol, error)
    stages.watch_collected(settings, chosen)
    return outcomes.state()


def _account(result: Collected | SonicError) -> str:
    if isinstance(result, SonicError):
        raise result
    if not result.was_answered:
        raise NotYet(result.ending)
    return result.account


@flow(name="backfill", flow_run_name="backfill {symbol}", persist_result=False, retries=0)
@reporting_failures
def backfill_symbol(symbol: str = "AAPL", back_to: date | None = None) -> State[Any]:
    """Fetch one symbol's history back to a date, waiting whenever the request budget is spent.

    Args:
        symbol: A StockTwits symbol, such as AAPL or BTC.X.
        back_to: The first day wanted (UTC). Empty: enough for a fit.
    """
    settings, symbol = flow_settings(), normalize_symbol(symbol)
    collected = stages.collect(stages.Job(settings, symbol), run_as_task, back_to, wait=True)
    _renew_sentiment(settings)
    return Completed(message=str(collected))


@flow(name="archive", persist_result=False, retries=0)
@reporting_failures
def archive_symbols(
    symbols: Sequence[str] = (),
    start: date | None = None,
    end: date | None = None,
    source: str = NYU,
) -> State[Any]:
    """Store years of history from a bulk source. From the NYU archive, this reads up to 86 GB.

    Args:
        symbols: StockTwits symbols, such as AAPL. Empty: those in SONIC_SYMBOLS.
        start: The first day wanted (UTC). Empty: nyu's first, or the last day from firestream.
        end: The last day wanted (UTC). Empty: the source's last.
        source: nyu, firestream, or a folder on the serving machine with a copy of the NYU archive.
    """
    settings = flow_settings()
    chosen = chosen_symbols(settings, symbols)
    names = listed(chosen)
    try:
        fetch = task(f"Fetch {names} from the archive", fetch_archive)
        archived = fetch(settings, chosen, source, start, end)
    except SonicError as error:
        # A download that was asked for once is not tried again, so it cannot be said to be failing.
        if is_scheduled():
            for symbol in chosen:
                record_outcome(settings, "archive download", symbol, error)
        else:
            send(settings, Alert("failure", f"{names}: the archive download failed", str(error)))
        raise
    for symbol in chosen:
        record_outcome(settings, "archive download", symbol, None)
    _renew_sentiment(settings)
    return Completed(message=archived)


@flow(name="import", persist_result=False, retries=0)
@reporting_failures
def import_files(paths: Sequence[str] = (), symbol: str = "") -> State[Any]:
    """Store saved messages and prices. Importing a file twice does no harm.

    Args:
        paths: Files or folders on the serving machine. Empty: the folder `inbox` in the home.
        symbol: The symbol, for files that name none. Empty: go by cashtags, or a price file's name.
    """
    settings, outcomes = flow_settings(), Outcomes()
    job = stages.Job(settings, normalize_symbol(symbol) if symbol.strip() else "")
    inbox = settings.home / "inbox"
    if not paths and not any(inbox.glob("[!.]*")):
        return Completed(message=f"Nothing to import: name files, or put them in {inbox}.")
    files = find_files([Path(path) for path in paths] or [inbox])
    jobs = {
        str(path): partial(run_as_task, f"Import {path.name}", stages.import_table, job, path)
        for path in files
    }
    outcomes.each(jobs)
    _renew_sentiment(settings)
    return outcomes.state()


def collect_in_turn(
    settings: Settings, symbols: list[str], every: timedelta
) -> dict[str, Collected | SonicError]:
    return collect_all(open_store(settings.store_url), settings, symbols, every)


def _renew_sentiment(settings: Settings) -> None:
    def renew_sentiment() -> None:
        with task_progress("Scoring") as progress:
            keep_current(open_store(settings.store_url), progress)

    task("Renew the daily sentiment", renew_sentiment)()


def fetch_archive(
    settings: Settings,
    symbols: list[str],
    source: str,
    start: date | None,
    end: date | None,
) -> str:
    job = plan_archive(open_store(settings.store_url), settings, symbols, source, start, end)
    if job.notice:
        logger.info("%s", job.notice)
    with scan_cluster(settings) as cluster, task_progress("Reading", in_bytes=True) as progress:
        return f"{job.order}: {job.run(progress, cluster)}"
