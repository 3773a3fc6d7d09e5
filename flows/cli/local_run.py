"""Running the flow in this process, for the command line."""

import importlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

from flows.deployments.cluster import check_scheduler
from flows.service import connection
from flows.service.children import check_system
from flows.service.connection import prepare_prefect
from pipeline.errors import SonicError
from pipeline.options import FitOptions
from pipeline.settings import Settings

if TYPE_CHECKING:
    from pipeline.stages import Result


def run_flow(
    settings: Settings, symbol: str, files: list[Path], collect: bool, options: FitOptions
) -> "Result":
    check_system()
    prepare_prefect(settings)
    check_scheduler(settings)
    # Loading the stages takes seconds too, so do it while a server starts.
    with connection.using_any_server(
        meanwhile=lambda: importlib.import_module("flows.deployments.analyses")
    ):
        return _run(settings, symbol, files, collect, options)


def _run(
    settings: Settings, symbol: str, files: list[Path], collect: bool, options: FitOptions
) -> "Result":
    import httpx

    from flows.deployments.analyses import run_symbol
    from flows.deployments.outcome import given_settings

    names = [str(path) for path in files]
    try:
        with given_settings(settings):
            state = run_symbol(symbol, names, collect, options, return_state=True)
    except httpx.HTTPError:
        raise SonicError(
            "The Prefect server stopped answering during the run. What was stored is kept: "
            "run the command again."
        ) from None
    results: Any = state.result(raise_on_failure=False) if state.data else {}
    result: Result | None = results.get(symbol)
    if result and (state.is_completed() or isinstance(result.fitted, SonicError)):
        return result
    raise SonicError(state.message)
