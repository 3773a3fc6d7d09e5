"""What every reader gives, and the limits that they share."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

from pipeline.arrow import Array, values, whole
from pipeline.errors import SonicError

MIB = 2**20
MAX_VALUE = 16 * MIB
"""Characters in one line of a text file, or in one JSON value that must be read whole."""
MAX_COLUMNS = 16_384
MAX_EMPTY_ROWS = 1_200_000
"""A spreadsheet may save all of its 1,048,576 rows, however few are filled."""

CountRows = Callable[[int], None]
"""Told of rows before the work on them, it refuses a file that has too many for its size."""

FieldOf = Callable[[str], str | None]
"""What a column of that name holds, if the caller knows it. Headers are found by this."""


class Unreadable(Exception):
    """A file cannot be read. The text follows the file's name, and ends with the remedy."""


class Unread(NamedTuple):
    """A row that a reader had to pass over."""

    reason: str
    example: str


class ArrowCells(Sequence[Any]):
    """A column that Arrow holds. A cell becomes a Python value only when it is looked at."""

    def __init__(self, column: Array) -> None:
        self.array = whole(column)

    def __len__(self) -> int:
        return len(self.array)

    def __getitem__(self, at: Any) -> Any:
        try:
            return values(self.array[at]) if isinstance(at, slice) else self.array[at].as_py()
        except (ValueError, OverflowError) as error:
            # Such as a date after the year 9999.
            raise SonicError(
                f"A cell of the type {self.array.type} cannot be read ({str(error)[:80]}). "
                "The file may be damaged: get it again, or save it as CSV."
            ) from None

    def __iter__(self) -> Iterator[Any]:
        # Most callers want only a sample from the top.
        for start, end in pairwise((0, 256, 2048, len(self))):
            yield from self[start:end]


@dataclass
class Batch:
    """Some rows of one table, column by column. Cells are text or, where typed, any value."""

    names: list[str]
    """All empty where the table has no header."""
    columns: list[Sequence[Any]]
    unread: list[Unread] = field(default_factory=list)
    streams: Sequence[str | None] = ()
    """For rows of API pages, the stream's symbol or `USER_STREAM`."""
    source: str = ""
    """The file, and the member or sheet within it."""

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0


USER_STREAM = "@"


def check_width(n_columns: int) -> None:
    if n_columns > MAX_COLUMNS:
        raise Unreadable(
            f"has more than {MAX_COLUMNS:,} columns, the limit. Save it with a row per record."
        )
