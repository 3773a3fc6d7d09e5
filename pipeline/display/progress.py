"""What a stage tells its caller meanwhile: how far it is, and sentences through `logging`."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import timedelta

from pipeline.display import wording

Progress = Callable[[int, int | None], None]
"""Called with the work done so far and the total, or None where the total is unknown."""

NOTE_LOGGERS = [logging.getLogger(package) for package in ("pipeline", "lexicons")]

Note = tuple[int, str]
"""Its level and its text."""

_kept: ContextVar[list[Note]] = ContextVar("kept")


def no_progress(done: int, total: int | None) -> None:
    """For callers with nobody watching."""


def now_and_then(tell: Callable[[str], object], seconds: float, in_bytes: bool = False) -> Progress:
    """Progress in words, at most once in so many seconds. Shorter work says nothing."""
    started = told = time.monotonic()
    spell = wording.in_bytes if in_bytes else "{:,}".format

    def progress(done: int, total: int | None) -> None:
        nonlocal told
        if (now := time.monotonic()) - told < seconds:
            return
        told = now
        if not (total and done):
            tell(f"{spell(done)} so far")
            return
        left = timedelta(seconds=round((now - started) * max(total - done, 0) / done))
        tell(f"{spell(done)} of {spell(total)}, about {left} left")

    return progress


@contextmanager
def kept_notes() -> Iterator[list[Note]]:
    """What is logged meanwhile in this thread, or in one that was given its context."""
    notes: list[Note] = []
    token = _kept.set(notes)

    class Keeper(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if _kept.get(None) is notes:
                notes.append((record.levelno, record.getMessage()))

    keeper = Keeper()
    for logger in NOTE_LOGGERS:
        logger.setLevel(logging.INFO)
        logger.addHandler(keeper)
    try:
        yield notes
    finally:
        _kept.reset(token)
        for logger in NOTE_LOGGERS:
            logger.removeHandler(keeper)
