"""How a long stage tells its caller how far it is. Sentences for the user go to `logging`."""

from collections.abc import Callable

Progress = Callable[[int, int | None], None]
"""Called with the work done so far and the total, or None where the total is unknown."""


def no_progress(done: int, total: int | None) -> None:
    """For callers with nobody watching."""
