"""A file of messages in parts that are ready for the store. Needs no database."""

import gc
import marshal
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pipeline.batching import in_lists
from pipeline.files.formats import Batch, read_batches
from pipeline.files.names import ColumnOverrides
from pipeline.files.options import ReadOptions
from pipeline.messages import MessageColumns
from pipeline.sources.importing.counts import ImportCounts
from pipeline.sources.importing.symbol_filing import SymbolFiler
from pipeline.sources.importing.table import TableReader

if TYPE_CHECKING:
    import pandas as pd

# Small batches parse faster, and large ones load faster.
_PART_CHARACTERS = 3_000_000
_PART_MESSAGES = 25_000


@dataclass
class Part:
    bytes_read: int
    messages: MessageColumns = field(default_factory=MessageColumns.of)
    """A user id is None where the file has only a name."""
    counts: ImportCounts = field(default_factory=ImportCounts)
    """The rows that were skipped."""
    covered: list[tuple[str, str]] = field(default_factory=list)
    """Symbols and days."""
    filed: list[tuple[int, str, str]] = field(default_factory=list)
    """Further rows of `message_symbols` for messages of earlier parts."""

    def __getstate__(self) -> dict[str, Any]:
        # For plain values, marshal is four times as fast as pickle.
        *plain, profiles, reactions = self.messages
        return vars(self) | {"messages": (marshal.dumps(plain), profiles, reactions)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        plain, *objects = state["messages"]
        vars(self).update(state, messages=MessageColumns(*[*marshal.loads(plain), *objects]))


def read_parts(
    path: "Path | pd.DataFrame",
    symbol: str | None,
    overrides: ColumnOverrides,
    read_options: ReadOptions,
) -> Generator[Part]:
    bytes_read = 0

    def note(done: int, _total: int | None) -> None:
        nonlocal bytes_read
        bytes_read = done

    def reread(source: str) -> Callable[[], Iterator[Batch]]:
        batches = read_batches(path, overrides.field_of, read_options.encoding)
        return lambda: (batch for batch in batches if batch.source == source)

    with seldom_collecting_garbage():
        batches = read_batches(path, overrides.field_of, read_options.encoding, note)
        for source, table in groupby(batches, lambda batch: batch.source):
            filer = SymbolFiler(symbol)
            reader = TableReader(overrides, read_options, filer, reread(source))
            part, size = Part(bytes_read), 0
            for batch in table:
                messages = reader.messages(batch, part.counts)
                part.messages.extend(messages)
                size += sum(map(len, messages.bodies))
                if size > _PART_CHARACTERS or len(part.messages.ids) > _PART_MESSAGES:
                    yield part
                    part, size = Part(bytes_read), 0
            yield part
            for rows in in_lists(filer.settle(), 50_000):
                yield Part(bytes_read, filed=rows)
            for days in in_lists(filer.covered(), 50_000):
                yield Part(bytes_read, covered=days)
            reader.log_assumptions(source)
            filer.log_assumptions(source)


@contextmanager
def seldom_collecting_garbage() -> Iterator[None]:
    """Rows form no cycles, but by default every 700 of them start a search for some."""
    usual = gc.get_threshold()
    gc.set_threshold(200_000)
    try:
        yield
    finally:
        gc.set_threshold(*usual)
