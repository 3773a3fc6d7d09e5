"""The flows that bring messages in: `collect`, `backfill` and `import`."""

from collections.abc import Sequence
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

from prefect import State, flow
from prefect.states import Completed

from flows.deployments import gathering_tasks as tasks
from flows.deployments.intervals import collection_interval
from flows.deployments.outcome import Outcomes, chosen_symbols, flow_settings, reporting_failures
from pipeline.collecting import Collected
from pipeline.errors import SonicError
from pipeline.files import find_files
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
    results = tasks.collect_in_turn(settings, chosen_symbols(settings, symbols), every)
    return outcomes.state(outcomes.each({s: partial(_sentence, r) for s, r in results.items()}))


def _sentence(result: Collected | SonicError) -> str:
    if isinstance(result, SonicError):
        raise result
    return str(result).removeprefix(f"{result.symbol}: ")


@flow(name="backfill", flow_run_name="backfill {symbol}", persist_result=False, retries=0)
@reporting_failures
def backfill_symbol(symbol: str = "AAPL", back_to: date | None = None) -> State[Any]:
    """Fetch one symbol's history back to a date, waiting whenever the request budget is spent.

    Args:
        symbol: A StockTwits symbol, such as AAPL or BTC.X.
        back_to: The first day wanted (UTC). Empty: enough for a fit.
    """
    collected = tasks.collect_messages(
        flow_settings(), normalize_symbol(symbol), back_to, wait=True
    )
    return Completed(message=collected)


@flow(name="import", persist_result=False, retries=0)
@reporting_failures
def import_files(paths: Sequence[str] = (), symbol: str = "") -> State[Any]:
    """Store saved messages. Importing a file twice does no harm.

    Args:
        paths: Files or folders on the serving machine. Empty: the folder `inbox` in the home.
        symbol: The symbol of messages whose file names none. Empty: go by their cashtags.
    """
    settings, outcomes = flow_settings(), Outcomes()
    given = normalize_symbol(symbol) if symbol.strip() else None
    inbox = settings.home / "inbox"
    if not paths and not any(inbox.glob("[!.]*")):
        return Completed(message=f"Nothing to import: name files, or put them in {inbox}.")
    files = find_files([Path(path) for path in paths] or [inbox])
    jobs = {str(path): partial(tasks.import_messages, settings, path, given) for path in files}
    return outcomes.state(outcomes.each(jobs))
