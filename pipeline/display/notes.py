"""The sentences that the stages log for the user."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

NOTE_LOGGERS = [logging.getLogger(package) for package in ("pipeline", "lexicons")]

Note = tuple[int, str]
"""Its level and its text."""


@contextmanager
def kept_notes() -> Iterator[list[Note]]:
    """What this thread logs meanwhile."""
    notes: list[Note] = []
    thread = threading.get_ident()

    class Keeper(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if record.thread == thread:
                notes.append((record.levelno, record.getMessage()))

    keeper = Keeper()
    for logger in NOTE_LOGGERS:
        logger.setLevel(logging.INFO)
        logger.addHandler(keeper)
    try:
        yield notes
    finally:
        for logger in NOTE_LOGGERS:
            logger.removeHandler(keeper)
