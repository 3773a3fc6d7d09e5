"""What every reader gives, and the limits that they share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

MIB = 2**20
MAX_VALUE = 16 * MIB
"""Characters in one line of a text file, or in one JSON value that must be read whole."""
MAX_COLUMNS = 16_384

FieldOf = Callable[[str], str | None]
"""What a column of that name holds, if the caller knows it. Headers are found by this."""


class Unreadable(Exception):
    """A file cannot be read. The text follows the file's name, and ends with the remedy."""


class Unread(NamedTuple):
    """A row that a reader had to pass over."""

    reason: str
    example: str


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
