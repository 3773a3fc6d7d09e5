"""`sonic fit` and `sonic overview`."""

from pathlib import Path
from typing import Annotated

import typer

from flows.cli.arguments import FirstDay, LastDay, Symbol, with_fit_options
from flows.terminal import under_a_bar
from pipeline.options import FitOptions
from pipeline.settings import load_settings
from pipeline.symbols import normalize_symbol

app = typer.Typer()


@app.command()
@with_fit_options
def fit(symbol: Symbol, *, options: FitOptions) -> None:
    """Score, fit and report what is stored, without Prefect."""
    from flows.cli.summary import show_result
    from pipeline.stages import Job, analyse

    job = Job(load_settings(), normalize_symbol(symbol), options)
    show_result(job.engine, analyse(job, under_a_bar))


@app.command()
def overview(
    symbol: Symbol,
    start: FirstDay = None,
    end: LastDay = None,
    lexicon: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="A lexicon's name or file, 'tags', or a name from import-scores. Default: as "
            "for a fit.",
        ),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="The HTML file to write. Default: in the folder `reports` of the home.",
        ),
    ] = None,
) -> None:
    """Show the mood, who is there, who is heard, the camps and who is early.

    It works on whatever is stored, however short, and renews the view `latest_authors`.
    """
    from flows.cli.summary import show_overview, show_places
    from pipeline.stages import Job, sum_up

    options = FitOptions.checked(lexicon=lexicon, start=start, end=end)
    job = Job(load_settings(), normalize_symbol(symbol), options)
    made, page = under_a_bar(f"Sum up all authors on {job.symbol}", sum_up, job, output)
    show_overview(made, with_outlook=True)
    show_places(job.engine, page)
