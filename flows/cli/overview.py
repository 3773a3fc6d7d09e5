"""`sonic overview`."""

from pathlib import Path
from typing import Annotated

import typer

from flows.cli.arguments import FirstDay, LastDay, Symbol
from flows.terminal import progress_bar
from pipeline.errors import SonicError
from pipeline.options import FitOptions
from pipeline.settings import load_settings
from pipeline.store import open_store
from pipeline.symbols import normalize_symbol

app = typer.Typer()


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
    from pipeline.overview import renew_overview
    from pipeline.report import write_overview

    if start and end and start > end:
        raise SonicError(f"The start, {start}, is after the end, {end}. Swap --start and --end.")
    symbol, settings = normalize_symbol(symbol), load_settings()
    engine = open_store(settings.store_url)
    options = FitOptions(lexicon=lexicon, start=start, end=end)
    with progress_bar("Scoring and summing up") as progress:
        made = renew_overview(engine, settings, symbol, options, progress)
        page = write_overview(engine, settings, made, output)
    show_overview(made, with_outlook=True)
    show_places(engine, page)
