"""Going through many things a few at a time."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import TypeVar

Item = TypeVar("Item")


def in_lists(items: Iterable[Item], size: int = 10_000) -> Iterator[list[Item]]:
    """By default, as many as one SQL statement may take as parameters."""
    remaining = iter(items)
    while taken := list(islice(remaining, size)):
        yield taken
