"""The commands that use Prefect: `sonic demo`, `sonic run` and `sonic serve`."""

from pathlib import Path
from typing import Annotated

import typer

from flows.cli.arguments import Symbol, with_fit_options
from flows.service.children import check_system
from flows.service.connection import prepare_prefect
from pipeline.alerts import check_address
from pipeline.options import FitOptions
from pipeline.settings import load_settings
from pipeline.store import open_store
from pipeline.symbols import normalize_symbol

app = typer.Typer()


@app.command()
def demo() -> None:
    """Run the whole flow on a simulated market, offline.

    The demo keeps its database and report in the folder `demo` under the home.
    """
    from flows.cli.demo import run_demo

    run_demo()


@app.command()
@with_fit_options
def run(
    symbol: Symbol,
    files: Annotated[
        list[Path] | None,
        typer.Option(
            "--from", help="A file or folder of saved messages to import first; repeatable."
        ),
    ] = None,
    collect: Annotated[
        bool, typer.Option(help="Ask StockTwits for what is missing, within this hour's budget.")
    ] = True,
    *,
    options: FitOptions,
) -> None:
    """Import, collect, score, fit and report, as one Prefect flow.

    With too little history for a fit, it shows the overview and says what is missing.
    """
    from flows.cli.local_run import run_flow
    from flows.cli.summary import show_result
    from pipeline.files import find_files

    # Whatever can be refused at once is, before the wait for Prefect.
    symbol = normalize_symbol(symbol)
    found = find_files(files) if files else []
    settings = load_settings()
    check_address(settings)
    engine = open_store(settings.store_url)
    show_result(engine, run_flow(settings, symbol, found, collect, options))


@app.command()
def serve(
    port: Annotated[
        int, typer.Option(min=1, max=65535, help="Port of the Prefect server that it starts.")
    ] = 4200,
) -> None:
    """Collect and analyse on a schedule, with the Prefect UI and the reports.

    The symbols are those in SONIC_SYMBOLS.
    It uses the Prefect server in PREFECT_API_URL, or else starts one on 127.0.0.1.
    """
    check_system()
    settings = load_settings()
    prepare_prefect(settings)
    from flows.service.serving import serve

    serve(settings, port)
