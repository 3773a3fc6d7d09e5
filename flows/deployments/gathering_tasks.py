"""The tasks that bring messages in."""

from datetime import date, timedelta
from pathlib import Path

from flows.deployments.notes import logger
from flows.deployments.stages import stage, task_progress
from pipeline.collecting import Collected, collect, collect_all
from pipeline.errors import SonicError
from pipeline.importing import import_file
from pipeline.settings import Settings
from pipeline.store import open_store


@stage("Import {path.name}")
def import_messages(settings: Settings, path: Path, symbol: str | None) -> str:
    with task_progress(f"Importing {path.name}") as progress:
        counts = import_file(open_store(settings.store_url), path, symbol, progress=progress)
    logger.info("%s: %s", path.name, counts)
    return str(counts)


@stage("Collect {symbol}", retry=False)
def collect_messages(settings: Settings, symbol: str, back_to: date | None, wait: bool) -> str:
    with task_progress(f"Collecting {symbol}") as progress:
        engine = open_store(settings.store_url)
        collected = collect(engine, settings, symbol, back_to, wait=wait, progress=progress)
    logger.info("%s", collected)
    return str(collected)


@stage("Collect the symbols in turn", retry=False)
def collect_in_turn(
    settings: Settings, symbols: list[str], every: timedelta
) -> dict[str, Collected | SonicError]:
    return collect_all(open_store(settings.store_url), settings, symbols, every)
