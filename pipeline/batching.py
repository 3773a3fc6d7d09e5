"""Going through many things a few at a time."""

import gc
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import TypeVar

Item = TypeVar("Item")


def in_lists(items: Iterable[Item], size: int = 10_000) -> Iterator[list[Item]]:
    """By default, as many as one SQL statement may take as parameters."""
    remaining = iter(items)
    while taken := list(islice(remaining, size)):
        yield taken


@contextmanager
def seldom_collecting_garbage() -> Iterator[None]:
    """Rows form no cycles, but by default every 700 of them start a search for some."""
    usual = gc.get_threshold()
    gc.set_threshold(200_000)
    try:
        yield
    finally:
        gc.set_threshold(*usual)
