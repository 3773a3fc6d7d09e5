"""A file of messages in parts that are ready for the store. Needs no database."""

from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from contextvars import copy_context
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING

import pyarrow as pa

from pipeline.arrow import Array, Table
from pipeline.batching import in_lists
from pipeline.files.formats import Batch, read_batches
from pipeline.files.inputs import ReadOptions
from pipeline.files.names import ColumnOverrides
from pipeline.messages import ImportCounts
from pipeline.sources.importing.symbol_filing import SymbolFiler
from pipeline.sources.importing.table import TableReader
from pipeline.store.messages import MESSAGES

if TYPE_CHECKING:
    import pandas as pd

_PART_BYTES = 2_000_000
_PARTS_AHEAD = 2


@dataclass
class Part:
    bytes_read: int
    messages: Table = field(default_factory=MESSAGES.empty_table)
    """A user id is null where the file has only a name."""
    counts: ImportCounts = field(default_factory=ImportCounts)
    """The rows that were skipped."""
    subjects: list[str] = field(default_factory=list)
    """The symbols that the table is about, so far as it has shown."""
    filed: tuple[str, Array] | None = None
    """A further symbol for messages of earlier parts, and their ids."""
    covered: list[tuple[str, str]] = field(default_factory=list)
    """Symbols and days."""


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

    batches = read_batches(path, overrides.field_of, read_options.encoding, note)
    for source, table in groupby(batches, lambda batch: batch.source):
        filer = SymbolFiler(symbol)
        reader = TableReader(overrides, read_options, filer, reread(source))
        held, counts = MESSAGES.empty_table(), ImportCounts()
        for batch in table:
            held = pa.concat_tables([held, reader.messages(batch, counts)])
            if held.nbytes > _PART_BYTES:
                yield Part(bytes_read, held.combine_chunks(), counts, filer.subjects())
                held, counts = MESSAGES.empty_table(), ImportCounts()
        yield Part(bytes_read, held.combine_chunks(), counts, filer.subjects())
        for filed in filer.settle():
            yield Part(bytes_read, filed=filed)
        for days in in_lists(filer.covered(), 50_000):
            yield Part(bytes_read, covered=days)
        reader.log_assumptions(source)
        filer.log_assumptions(source)


def read_ahead(parts: Generator[Part]) -> Generator[Part]:
    """The same parts, made on another thread. Arrow and the databases work without the GIL."""
    context = copy_context()

    def take() -> Part | None:
        return context.run(lambda: next(parts, None))

    with closing(parts), ThreadPoolExecutor(1, "reader") as thread:
        waiting = deque(thread.submit(take) for _ in range(_PARTS_AHEAD))
        try:
            while part := waiting.popleft().result():
                waiting.append(thread.submit(take))
                yield part
        finally:
            thread.shutdown(cancel_futures=True)
