"""The flow behind `sonic run` and `sonic demo`."""

from pathlib import Path
from typing import NamedTuple

from prefect import flow

from flows import stages
from pipeline.importing import find_files
from pipeline.options import FitOptions
from pipeline.settings import load_settings
from pipeline.symbols import normalize_symbol


class Finished(NamedTuple):
    run_id: int
    report: Path


@flow(name="run", flow_run_name="run {symbol}", persist_result=False)
def run_symbol(
    symbol: str = "AAPL",
    files: list[str] | None = None,
    collect: bool = True,
    options: FitOptions = FitOptions(),  # noqa: B008 (frozen)
) -> Finished:
    """Import, collect, score, fit and report one symbol.

    Args:
        symbol: A StockTwits symbol, such as AAPL or BTC.X.
        files: Files or folders of saved messages to import first.
        collect: Ask StockTwits for what is missing, within this hour's budget.
        options: How to build the panel and fit it.
    """
    # Settings hold passwords, and flow parameters are stored and shown: so they are read here.
    settings = load_settings()
    symbol = normalize_symbol(symbol)
    for path in find_files([Path(name) for name in files]) if files else []:
        stages.import_messages(settings, path, symbol)
    if collect:
        stages.collect_messages(settings, symbol, options.start)
    source = stages.score(settings, symbol, options)
    plan = stages.build_panel(settings, source, options)
    if collect:
        stages.fetch_profiles(settings, plan.user_ids)
    run_id = stages.fit_and_store(settings, plan)
    return Finished(run_id, stages.report(settings, run_id))
