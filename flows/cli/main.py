"""The entry point: gathers the commands, and turns a failure into one message."""

import atexit
import gc
import sys
from importlib.metadata import version
from typing import Annotated, NoReturn

import typer

from flows.cli import (
    analysis,
    archive,
    collection,
    database,
    imports,
    lexicon,
    purge,
    results,
    running,
    scores,
    watch,
)
from flows.terminal import err, say, show_notes
from pipeline.errors import SonicError

app = typer.Typer(
    name="sonic",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for commands in (
    running,
    watch,
    analysis,
    archive,
    collection,
    imports,
    scores,
    results,
    purge,
    database,
):
    app.add_typer(commands.app)
app.add_typer(lexicon.app, name="lexicon")
# The list of commands would otherwise cut a long summary off.
for group in app.registered_groups:
    for command in group.typer_instance.registered_commands if group.typer_instance else ():
        command.short_help = (command.callback.__doc__ or "").partition("\n")[0]


def _show_version(asked: bool) -> None:
    if asked:
        say(version("stocktwits-sonic"))
        raise typer.Exit


@app.callback()
def _start(
    _version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_show_version)
    ] = False,
) -> None:
    """Find who leads the mood on a stock or coin on StockTwits, and which communities follow.

    Start with `sonic demo`.
    """
    show_notes()


def main(arguments: list[str] | None = None) -> None:
    # Loading the libraries makes a great many objects and next to no garbage. Searching them for
    # some, meanwhile and at the exit, would take a good part of a short command's time.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    try:
        app(arguments, prog_name="sonic")
    except SonicError as error:
        _fail(str(error))
    except OSError as error:
        place = error.filename or "A file"
        _fail(f"{place} cannot be used ({error.strerror or error}). Check the path and its rights.")


def _fail(message: str) -> NoReturn:
    say(f"Error: {message}", "red", err)
    sys.exit(1)
