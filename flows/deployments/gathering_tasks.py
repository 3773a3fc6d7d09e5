"""The tasks that bring messages in."""

from datetime import date, timedelta
from pathlib import Path

from flows.deployments.cluster import scan_cluster
from flows.deployments.notes import logger
from flows.deployments.stages import stage, task_progress
from pipeline.alerts import tell_outcome
from pipeline.errors import SonicError
from pipeline.panels.daily import refresh_sentiment
from pipeline.settings import Settings
from pipeline.sources.archive import plan_archive
from pipeline.sources.collecting import Collected, collect, collect_all
from pipeline.sources.importing import import_file
from pipeline.store import open_store


@stage("Import {path.name}")
def import_messages(settings: Settings, path: Path, symbol: str | None) -> str:
    with task_progress(f"Importing {path.name}") as progress:
        counts = import_file(open_store(settings.store_url), path, symbol, progress=progress)
    logger.info("%s: %s", path.name, counts)
    return str(counts)


@stage("Collect {symbol}", retry=False)
def collect_messages(settings: Settings, symbol: str, back_to: date | None, wait: bool) -> str:
    try:
        with task_progress(f"Collecting {symbol}") as progress:
            engine = open_store(settings.store_url)
            collected = collect(engine, settings, symbol, back_to, wait=wait, progress=progress)
    except SonicError as error:
        tell_outcome(settings, "collection", symbol, str(error))
        raise
    tell_outcome(settings, "collection", symbol, None)
    logger.info("%s", collected)
    return str(collected)


@stage("Collect {names}", retry=False)
def collect_in_turn(
    settings: Settings, symbols: list[str], every: timedelta, names: str
) -> dict[str, Collected | SonicError]:
    """`names` is for the task's title."""
    try:
        results = collect_all(open_store(settings.store_url), settings, symbols, every)
    except SonicError as error:
        results = dict.fromkeys(symbols, error)
    for symbol, result in results.items():
        failure = str(result) if isinstance(result, SonicError) else None
        tell_outcome(settings, "collection", symbol, failure)
    return results


@stage("Renew the daily sentiment of {symbol}")
def renew_sentiment(settings: Settings, symbol: str) -> None:
    refresh_sentiment(open_store(settings.store_url), symbol)


@stage("Fetch {names} from the archive")
def fetch_archive(
    settings: Settings,
    symbols: list[str],
    source: str,
    start: date | None,
    end: date | None,
    names: str,
) -> str:
    job = plan_archive(open_store(settings.store_url), settings, symbols, source, start, end)
    if job.notice:
        logger.info("%s", job.notice)
    with scan_cluster(settings) as cluster, task_progress("Reading", in_bytes=True) as progress:
        return f"{job.order}: {job.run(progress, cluster)}"
