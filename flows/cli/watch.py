"""`sonic watch`."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flows.cli.arguments import parse_day
from flows.terminal import progress_bar, say, show_facts, show_table
from pipeline.settings import load_settings
from pipeline.symbols import normalize_symbol

if TYPE_CHECKING:
    from pipeline.watch import Row

app = typer.Typer()


@app.command()
def watch(
    symbols: Annotated[
        list[str] | None,
        typer.Argument(help="The symbols to show. Default: all that were collected or imported."),
    ] = None,
    day: Annotated[
        date | None,
        typer.Option(
            parser=parse_day,
            metavar="DATE",
            help="The day to show (UTC). Default: each symbol's latest whole one.",
        ),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="The HTML file to write. Default: the front page of the folder `reports`.",
        ),
    ] = None,
) -> None:
    """Show which symbols had an unusual day.

    It renews the views `watchlist` and `unusual_days`, and tells SONIC_NOTIFY_URL what is new.
    """
    from pipeline import stages

    asked = list(dict.fromkeys(map(normalize_symbol, symbols or [])))
    with progress_bar("Watching") as progress:
        rows, page = stages.watch(load_settings(), asked, day, output, progress)
    show_watchlist(rows)
    say()
    say(f"Page: {page}")


def show_watchlist(rows: Sequence["Row"]) -> None:
    from pipeline.watch.rows import HEADER, headline

    if not rows:
        say("No symbol's history is stored yet. `sonic status` names the ways to get one.")
        return
    say(headline(rows), "bold")
    say()
    header = [name.replace(" ", "\n") for name in HEADER]
    cells = (list(row.cells.values()) for row in rows)
    show_table(header, cells, right=header[3:-1], whole=header[:2] + header[3:-1])
    if remarks := {row.symbol: " ".join(row.remarks) for row in rows if row.remarks}:
        say()
        show_facts(remarks)
