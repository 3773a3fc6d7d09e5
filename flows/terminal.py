"""Printing. Results go to standard output; progress, notes and errors to standard error."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any, TypeVar

from rich import box, progress
from rich.console import Console
from rich.table import Table
from rich.text import Text
from sqlalchemy import Engine

from pipeline.display.output import printable
from pipeline.display.progress import NOTE_LOGGERS, Progress, now_and_then
from pipeline.errors import SonicError

if TYPE_CHECKING:
    from pipeline.stages import Job

R = TypeVar("R")

# With markup and emoji codes off, a user name such as "[red]" prints as it is.
out = Console(markup=False, emoji=False, highlight=False)
err = Console(markup=False, emoji=False, highlight=False, stderr=True)


def say(text: str = "", style: str | None = None, console: Console = out) -> None:
    # No wrapping of our own: a path or a command must stay whole to be copied.
    console.print(printable(text), style=style, soft_wrap=True)


def say_with_time(text: str, style: str | None = None) -> None:
    # A service must outlive a log file on a full disk.
    with suppress(OSError):
        say(f"{datetime.now(UTC):%Y-%m-%d %H:%M:%S} {text}", style, err)


def show_table(
    header: Sequence[str],
    rows: Iterable[Sequence[object]],
    right: Sequence[str] = (),
    whole: Sequence[str] = (),
) -> None:
    """Print a table. `right` names the columns of numbers, and `whole` those that a narrow
    terminal must not break. None is an empty cell."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name in header:
        table.add_column(
            name,
            justify="right" if name in right else "left",
            overflow="fold",
            no_wrap=name in whole,
        )
    for row in rows:
        cells = ("" if cell is None else str(cell).replace("\n", " ") for cell in row)
        table.add_row(*map(printable, cells))
    out.print(table)


def show_facts(facts: Mapping[str, str]) -> None:
    """Print each heading with its sentences beside it."""
    table = Table.grid(padding=(0, 2))
    table.add_column(no_wrap=True)
    table.add_column(overflow="fold")
    for heading, text in facts.items():
        table.add_row(heading, printable(text.replace("\n", " ")))
    out.print(table)


@contextmanager
def progress_bar(label: str, in_bytes: bool = False) -> Iterator[Progress]:
    """A bar that vanishes when the work is done, and is absent without a terminal.

    Work in bytes can take hours, so without a terminal that gets a line each minute.
    """
    figures: list[progress.ProgressColumn] = [
        progress.TaskProgressColumn(text_format_no_percentage="{task.fields[count]}"),
        progress.TimeElapsedColumn(),
    ]
    if in_bytes:
        figures = [
            *(progress.DownloadColumn(), progress.TransferSpeedColumn()),
            *(progress.TimeRemainingColumn(), progress.TextColumn("left")),
        ]
        if not err.is_terminal:
            yield now_and_then(lambda text: say(f"{label}: {text}", console=err), 60, in_bytes=True)
            return
    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        *figures,
        console=err,
        transient=True,
        disable=not err.is_terminal,
    ) as bar:
        task = bar.add_task(printable(label), total=None, count="")
        yield lambda done, total: bar.update(task, completed=done, total=total, count=f"{done:,}")


def under_a_bar(title: str, stage: Callable[..., R], job: "Job", /, *inputs: Any) -> R:
    """The runner of `pipeline.stages` for a command."""
    with progress_bar(title) as progress:
        return stage(replace(job, progress=progress), *inputs)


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
    for logger in NOTE_LOGGERS:
        logger.setLevel(logging.INFO)
        logger.addHandler(_NOTES)
        logger.propagate = False
    # It logs a traceback when Ctrl-C lands while a connection is being closed.
    logging.getLogger("sqlalchemy.pool").setLevel(logging.CRITICAL)


@contextmanager
def renewing_sentiment(engine: Engine, imported_scores: str | None = None) -> Iterator[None]:
    """Goes round whatever stores messages or scores, some of which stay even if it fails."""
    from pipeline.scoring import keep_current

    try:
        yield
    except SonicError:
        with suppress(SonicError), progress_bar("Scoring") as progress:
            keep_current(engine, progress)
        raise
    with progress_bar("Scoring") as progress:
        keep_current(engine, progress, imported_scores)
