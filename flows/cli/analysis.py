"""`sonic fit` and `sonic overview`."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from flows.cli.arguments import FirstDay, LastDay, Symbols, with_fit_options
from flows.terminal import err, say, under_a_bar
from pipeline.display.wording import listed
from pipeline.errors import SonicError
from pipeline.options import FitOptions
from pipeline.settings import load_settings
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
