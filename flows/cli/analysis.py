"""`sonic demo`, `sonic run` and `sonic fit`."""

from pathlib import Path
from typing import Annotated

import typer

from flows.cli.arguments import Symbol
from flows.cli.fit_options import with_fit_options
from flows.terminal import progress_bar, waiting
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
    """Import, collect, score, fit and report, as one Prefect flow."""
    from flows.cli.local_run import run_flow
    from flows.cli.summary import show_places, show_summary
    from pipeline.analysis.runs import load_run
    from pipeline.files import find_files

    # Whatever can be refused at once is, before the wait for Prefect.
    symbol = normalize_symbol(symbol)
    found = find_files(files) if files else []
    settings = load_settings()
    engine = open_store(settings.store_url)
    finished = run_flow(settings, symbol, found, collect, options)
    show_summary(load_run(engine, finished.run_id))
    show_places(engine, finished.report)


@app.command()
@with_fit_options
def fit(symbol: Symbol, *, options: FitOptions) -> None:
    """Score, fit and report what is stored, without Prefect."""
    from flows.cli.summary import show_places, show_summary
    from pipeline.analysis import fit_panel
    from pipeline.analysis.runs import load_run
    from pipeline.panels import choose_source, plan_panel
    from pipeline.report import write_report
    from pipeline.scoring import score_messages

    symbol = normalize_symbol(symbol)
    settings = load_settings()
    engine = open_store(settings.store_url)
    source = choose_source(engine, symbol, options)
    if source.needs_scoring:
        with progress_bar("Scoring") as progress:
            score_messages(engine, symbol, source.lexicon, progress)
    with waiting("Fitting"):
        run_id = fit_panel(engine, plan_panel(engine, settings, source, options))
    show_summary(load_run(engine, run_id))
    with waiting("Writing the report"):
        report = write_report(engine, settings, run_id)
    show_places(engine, report)
