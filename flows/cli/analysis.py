"""`sonic fit`, `sonic overview` and `sonic author`."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from flows.cli.arguments import FirstDay, LastDay, Symbols, with_fit_options
from flows.terminal import err, progress_bar, say, under_a_bar
from pipeline.display.wording import listed
from pipeline.errors import SonicError
from pipeline.options import FitOptions
from pipeline.settings import load_settings
from pipeline.store import open_store
from pipeline.symbols import normalize_symbol

app = typer.Typer()


@app.command()
@with_fit_options
def fit(symbols: Symbols, *, options: FitOptions) -> None:
    """Score, fit and report what is stored, without Prefect.

    A symbol that fails does not stop the others.
    """
    from flows.cli.summary import show_result
    from pipeline.stages import Job, analyse

    def fit_one(symbol: str) -> None:
        job = Job(load_settings(), symbol, options)
        show_result(job.engine, analyse(job, under_a_bar))

    _for_each(symbols, fit_one)


@app.command()
def overview(
    symbols: Symbols,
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
            help="The HTML file to write, for one symbol. Default: in the folder `reports` of the "
            "home.",
        ),
    ] = None,
) -> None:
    """Show the mood, who is there, who is heard, the camps and who is early.

    It works on whatever is stored, however short, and renews the view `latest_authors`. A symbol
    that fails does not stop the others.
    """
    from flows.cli.summary import show_overview, show_places
    from pipeline.stages import Job, sum_up

    options = FitOptions.checked(lexicon=lexicon, start=start, end=end)
    if output and len(symbols) > 1:
        raise SonicError(
            "--output is one file, and each symbol gets a page of its own. Leave it out, or give "
            "one symbol."
        )

    def sum_up_one(symbol: str) -> None:
        job = Job(load_settings(), symbol, options)
        made, page = under_a_bar(f"Sum up all authors on {symbol}", sum_up, job, output)
        show_overview(made, with_outlook=True)
        show_places(job.engine, page)

    _for_each(symbols, sum_up_one)


# An id that was made up for a name is negative, and must not pass for an option.
@app.command(context_settings={"ignore_unknown_options": True})
def author(
    name_or_id: Annotated[
        str, typer.Argument(help="A user's name or id. Write a name made of digits as @123.")
    ],
    output: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="The HTML file to write. Default: in the folder `reports` of the home, from "
            "which a purge of the person removes it.",
        ),
    ] = None,
) -> None:
    """Show one author, over time and across symbols."""
    from flows.cli.summary import show_author, show_places
    from pipeline.author import read_author
    from pipeline.report.author import write_author

    settings = load_settings()
    engine = open_store(settings.store_url)
    with progress_bar("Reading") as progress:
        found = read_author(engine, name_or_id, progress)
    page = write_author(settings, found, output)
    show_author(found)
    show_places(engine, page)


def _for_each(typed: list[str], work: Callable[[str], None]) -> None:
    """Each symbol once. A failure is told when it happens, and ends the command only at last."""
    if len(typed) == 1:
        work(normalize_symbol(typed[0]))
        return
    tried, failed = set(), []
    for each in typed:
        symbol = repr(each[:40])
        try:
            if (symbol := normalize_symbol(each)) not in tried:
                work(symbol)
        except SonicError as error:
            say(f"{symbol} failed: {error}", "red", err)
            failed.append(symbol)
        tried.add(symbol)
    if failed:
        raise SonicError(
            f"{len(failed)} of {len(tried)} symbols failed: {listed(failed, len(failed))}. "
            "The reasons are above."
        )
