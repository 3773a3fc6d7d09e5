"""`sonic report` and `sonic export`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from flows.terminal import say
from pipeline.errors import SonicError
from pipeline.settings import load_settings
from pipeline.store import open_store
from pipeline.symbols import normalize_symbol

app = typer.Typer()

RunId = Annotated[
    int | None,
    typer.Option("--run", help="The number of one of the symbol's runs. Default: the latest."),
]


class Format(StrEnum):
    csv = "csv"
    parquet = "parquet"
    graphml = "graphml"


@app.command()
def report(
    symbol: Annotated[str, typer.Argument(help="A symbol that has a run, such as AAPL.")],
    output: Annotated[
        Path | None,
        typer.Option(help="The HTML file to write. Default: in the folder `reports` of the home."),
    ] = None,
    run_id: RunId = None,
    rolling: Annotated[
        bool, typer.Option("--rolling", help="Write the report of the latest rolling fit instead.")
    ] = False,
) -> None:
    """Write a run's report again, as one offline HTML file."""
    from pipeline.fit.runs import find_run, latest_run_ids
    from pipeline.report import write_report, write_rolling
    from pipeline.rolling.stored import find_rolling, latest_rolling_ids

    if rolling and run_id is not None:
        raise SonicError("--run is one run, and --rolling all windows of a fit. Give one of them.")
    settings = load_settings()
    engine = open_store(settings.store_url)
    symbol = normalize_symbol(symbol)
    has_no_other = symbol in latest_rolling_ids(engine).keys() - latest_run_ids(engine).keys()
    if rolling or (has_no_other and run_id is None):
        say(str(write_rolling(engine, settings, find_rolling(engine, symbol), output)))
    else:
        say(str(write_report(engine, settings, find_run(engine, symbol, run_id), output)))


@app.command()
def export(
    symbol: Annotated[
        str | None, typer.Argument(help="A symbol with a run or an overview. Default: all of them.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(help="The folder to write into. Default: the folder `exports` of the home."),
    ] = None,
    formats: Annotated[
        list[Format] | None,
        typer.Option(
            "--format", case_sensitive=False, help="Kind of file; repeatable. Default: csv."
        ),
    ] = None,
    run_id: RunId = None,
) -> None:
    """Write a run's results and panel, the latest rolling fit and the authors, as files."""
    from pipeline.export.results import export_results
    from pipeline.fit.runs import find_run, latest_run_ids
    from pipeline.overview.stored import load_overview, overview_symbols
    from pipeline.rolling import latest_rolling_ids

    if symbol is None and run_id is not None:
        raise SonicError(f"--run needs its symbol too: `sonic export SYMBOL --run {run_id}`.")
    settings = load_settings()
    engine = open_store(settings.store_url)
    symbols = [normalize_symbol(symbol)] if symbol else overview_symbols(engine)
    overviews = [found for each in symbols if (found := load_overview(engine, each))]
    latest = latest_run_ids(engine)
    rolling_ids = [
        number
        for each, number in latest_rolling_ids(engine).items()
        if run_id is None and (symbol is None or each in symbols)
    ]
    if symbol is None:
        run_ids = list(latest.values())
    elif (overviews or rolling_ids) and run_id is None and symbols[0] not in latest:
        run_ids = []
    else:
        run_ids = [find_run(engine, symbol, run_id)]
    folder = output or settings.home / "exports"
    paths = export_results(engine, run_ids, overviews, folder, formats or [Format.csv], rolling_ids)
    if not paths:
        raise SonicError("There is no run to export yet. Make one: `sonic run SYMBOL`.")
    for path in paths:
        say(str(path))
