"""`sonic demo`, `sonic run` and `sonic fit`."""

from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from flows.cli.arguments import Symbol
from flows.cli.fit_options import with_fit_options
from flows.terminal import err, progress_bar, say, waiting
from pipeline.alerts import check_address, tell_verdict
from pipeline.display.pages import overview_name
from pipeline.errors import NoPanel, SonicError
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
    from flows.cli.summary import show_results
    from pipeline.files import find_files
    from pipeline.overview import Overview, load_overview

    # Whatever can be refused at once is, before the wait for Prefect.
    symbol = normalize_symbol(symbol)
    found = find_files(files) if files else []
    settings = load_settings()
    check_address(settings)
    engine = open_store(settings.store_url)
    started = datetime.now(UTC).replace(microsecond=0)

    def renewed() -> Overview | None:
        overview = load_overview(engine, symbol)
        return overview if overview and overview.created_at >= started else None

    try:
        finished = run_flow(settings, symbol, found, collect, options)
    except SonicError:
        with suppress(SonicError):
            show_results(engine, None, renewed(), settings.reports / overview_name(symbol))
        raise
    show_results(engine, finished.run_id, renewed(), finished.report)


@app.command()
@with_fit_options
def fit(symbol: Symbol, *, options: FitOptions) -> None:
    """Score, fit and report what is stored, without Prefect."""
    from flows.cli.summary import show_results
    from pipeline.fit import fit_panel
    from pipeline.overview import has_messages, overview_beside_fit
    from pipeline.panels import choose_source, plan_panel
    from pipeline.report import write_overview, write_report
    from pipeline.scoring import score_messages

    symbol = normalize_symbol(symbol)
    settings = load_settings()
    engine = open_store(settings.store_url)
    source = choose_source(engine, symbol, options)
    if source.needs_scoring:
        with progress_bar("Scoring") as progress:
            score_messages(engine, symbol, source.lexicon, progress)
    try:
        with waiting("Fitting"):
            run_id = fit_panel(engine, plan_panel(engine, settings, source, options))
    except NoPanel:
        if has_messages(engine, symbol, options):
            say(f"For what these messages do show: sonic overview {symbol}", console=err)
        raise
    tell_verdict(engine, settings, symbol)
    with waiting("Writing the report"):
        if overview := overview_beside_fit(engine, settings, source, options):
            write_overview(engine, settings, overview)
        report = write_report(engine, settings, run_id)
    show_results(engine, run_id, overview, report)
