"""Printing. Results go to standard output; progress, notes and errors to standard error."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime

from rich import box, progress
from rich.console import Console
from rich.table import Table
from rich.text import Text

from pipeline.display.output import printable
from pipeline.display.progress import Progress

# With markup and emoji codes off, a user name such as "[red]" prints as it is.
out = Console(markup=False, emoji=False, highlight=False)
err = Console(markup=False, emoji=False, highlight=False, stderr=True)


def say(text: str = "", style: str | None = None, console: Console = out) -> None:
    # No wrapping of our own: a path or a command must stay whole to be copied.
    console.print(printable(text), style=style, soft_wrap=True)


def say_with_time(text: str, style: str | None = None) -> None:
    say(f"{datetime.now(UTC):%Y-%m-%d %H:%M:%S} {text}", style, err)


def show_table(
    header: Sequence[str], rows: Iterable[Sequence[object]], right: Sequence[str] = ()
) -> None:
    """Print a table. `right` names the columns of numbers; None is an empty cell."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name in header:
        table.add_column(name, justify="right" if name in right else "left", overflow="fold")
    for row in rows:
        cells = ("" if cell is None else str(cell).replace("\n", " ") for cell in row)
        table.add_row(*map(printable, cells))
    out.print(table)


@contextmanager
def progress_bar(label: str) -> Iterator[Progress]:
    """A bar that vanishes when the work is done, and is absent without a terminal."""
    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(text_format_no_percentage="{task.fields[count]}"),
        progress.TimeElapsedColumn(),
        console=err,
        transient=True,
        disable=not err.is_terminal,
    ) as bar:
        task = bar.add_task(printable(label), total=None, count="")
        yield lambda done, total: bar.update(task, completed=done, total=total, count=f"{done:,}")


@contextmanager
def waiting(label: str) -> Iterator[None]:
    """A spinner for work whose length is unknown."""
    with err.status(Text(printable(label))):
        yield


class _NoteHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        style = "yellow" if record.levelno >= logging.WARNING else None
        say(record.getMessage(), style, err)


_NOTES = _NoteHandler()


def show_notes() -> None:
    """Print what the stages log for the user."""
    logger = logging.getLogger("pipeline")
    logger.setLevel(logging.INFO)
    logger.addHandler(_NOTES)
    logger.propagate = False
