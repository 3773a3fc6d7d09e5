"""How a long stage tells its caller how far it is. Sentences for the user go to `logging`."""

import time
from collections.abc import Callable
from datetime import timedelta

from pipeline.display import wording

Progress = Callable[[int, int | None], None]
"""Called with the work done so far and the total, or None where the total is unknown."""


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
