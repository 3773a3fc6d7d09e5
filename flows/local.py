"""Running the flow in this process, for the command line."""

from pathlib import Path
from typing import TYPE_CHECKING

from flows.cli.terminal import err, say
from flows.environment import prepare_prefect
from pipeline.options import FitOptions
from pipeline.settings import Settings

if TYPE_CHECKING:
    from flows.run import Finished


def run_flow(
    settings: Settings, symbol: str, files: list[Path], collect: bool, options: FitOptions
) -> "Finished":
    prepare_prefect(settings, quiet=True)
    say("Starting Prefect.", console=err)
    from flows.run import run_symbol

    return run_symbol(symbol, [str(path) for path in files], collect, options)
