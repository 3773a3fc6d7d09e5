"""xlsx, Parquet and DataFrames, whose cells have types."""

import logging
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import chain, islice
from typing import IO, TYPE_CHECKING, Any

from pipeline.batching import in_lists
from pipeline.files.formats.batch import (
    MIB,
    ArrowCells,
    Batch,
    CountRows,
    FieldOf,
    Unreadable,
    check_width,
)
from pipeline.files.formats.grid import HEAD_ROWS, find_grid, find_header

if TYPE_CHECKING:
    import pandas as pd

logger = logging.getLogger(__name__)

# openpyxl streams the sheets, but holds all other parts, the texts among them, in memory.
MAX_SHARED = 128 * MIB
_BATCH_CELLS = 50_000
_PARQUET_CELLS, _PARQUET_ROWS = 500_000, 20_000


def xlsx_batches(
    stream: IO[bytes], name: str, field_of: FieldOf, count_rows: CountRows
) -> Iterator[Batch]:
    """Every sheet that has a header like the best sheet's."""
    import openpyxl

    parts = zipfile.ZipFile(stream).infolist()
    if sum(p.file_size for p in parts if not p.filename.startswith("xl/worksheets/")) > MAX_SHARED:
        raise Unreadable(f"has more than {MAX_SHARED // MIB} MiB of text, the limit. Save as CSV.")
    with _library_faults("Excel"), warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
    with closing(book):
        heads = {s: list(islice(_rows(s, count_rows), HEAD_ROWS + 1)) for s in book.worksheets}
        known = {sheet: find_header(head, field_of)[0] for sheet, head in heads.items() if head}
        for sheet, count in known.items():
            if 2 * count <= max(known.values()) > 0:
                logger.info("%s: passed over the sheet %r, for its columns.", name, sheet.title)
                continue
            head = heads[sheet]
            rows = _rows(sheet, count_rows) if len(head) > HEAD_ROWS else head
            blocks = in_lists(rows, 1 + _BATCH_CELLS // max(map(len, head)))
            if found := find_grid(blocks, field_of):
                for batch in map(found[0].batch, chain([found[1]], blocks)):
                    batch.source = f"{name}, sheet {sheet.title!r}" if len(known) > 1 else name
                    yield batch


def _rows(sheet: Any, count_rows: CountRows) -> Iterator[Any]:
    # Some programs state a wrong size, at which reading would stop.
    sheet.reset_dimensions()
    with _library_faults("Excel"):
        for row in sheet.values:
            count_rows(1)
            if row.count(None) < len(row):
                # openpyxl leaves a carriage return as the format escapes it.
                yield [c.replace("_x000D_", "") if isinstance(c, str) else c for c in row]


def parquet_batches(stream: IO[bytes], count_rows: CountRows) -> Iterator[Batch]:
    from pyarrow import parquet

    with _library_faults("Parquet"):
        table = parquet.ParquetFile(stream, buffer_size=MIB, pre_buffer=False)
        names = table.schema_arrow.names
        check_width(len(names))
        count_rows(table.metadata.num_rows)
        size = min(1 + _PARQUET_CELLS // len(names), _PARQUET_ROWS)
        for rows in table.iter_batches(size, use_threads=False):
            rows.validate(full=True)
            yield Batch(names, list(map(ArrowCells, rows.columns)))


def frame_batches(frame: "pd.DataFrame", source: str) -> Iterator[Batch]:
    """An index counts as columns, as it does once saved."""
    table = frame.reset_index(allow_duplicates=True)
    names = [
        ".".join(filter(None, map(str, name))) if isinstance(name, tuple) else str(name).strip()
        for name in table.columns
    ]
    step = 1 + _BATCH_CELLS // len(names)
    for start in range(0, len(table), step):
        rows = table.iloc[start : start + step].astype(object)
        columns = [
            [cell.tolist() if hasattr(cell, "tolist") else cell for cell in cells]
            for _, cells in rows.where(rows.notna(), None).items()
        ]
        yield Batch(names, list(columns), source=source)


@contextmanager
def _library_faults(kind: str) -> Iterator[None]:
    try:
        yield
    except Unreadable:
        raise
    except Exception as error:
        # On a damaged file these libraries raise anything from KeyError to an XML error.
        raise Unreadable(
            f"is a damaged {kind} file ({str(error)[:80]}). Get it again, or save it as CSV."
        ) from error
