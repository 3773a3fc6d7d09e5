"""xlsx and Parquet, whose cells have types."""

import importlib.util
import logging
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import islice
from typing import IO, Any

from pipeline.display.wording import install_extra
from pipeline.files.formats.batch import (
    MIB,
    Batch,
    FieldOf,
    Unreadable,
    check_width,
    in_lists,
)
from pipeline.files.formats.grid import HEAD_ROWS, find_header, grid_batches

logger = logging.getLogger(__name__)

# openpyxl streams the sheets, but holds all other parts, the texts among them, in memory.
MAX_SHARED = 128 * MIB
_BATCH_CELLS = 50_000


def xlsx_batches(stream: IO[bytes], name: str, field_of: FieldOf) -> Iterator[Batch]:
    """Every sheet that has a header like the best sheet's."""
    _require("openpyxl", "an Excel")
    import openpyxl

    parts = zipfile.ZipFile(stream).infolist()
    if sum(p.file_size for p in parts if not p.filename.startswith("xl/worksheets/")) > MAX_SHARED:
        raise Unreadable(f"has more than {MAX_SHARED // MIB} MiB of text, the limit. Save as CSV.")
    with _library_faults("Excel"), warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
    with closing(book):
        heads = {sheet: list(islice(_rows(sheet), HEAD_ROWS)) for sheet in book.worksheets}
        known = {sheet: find_header(head, field_of)[0] for sheet, head in heads.items() if head}
        for sheet, count in known.items():
            if 2 * count <= max(known.values()) > 0:
                logger.info("%s: passed over the sheet %r, for its columns.", name, sheet.title)
                continue
            size = 1 + _BATCH_CELLS // max(map(len, heads[sheet]))
            for batch in grid_batches(in_lists(_rows(sheet), size), field_of):
                batch.source = f"{name}, sheet {sheet.title!r}" if len(known) > 1 else name
                yield batch


def _rows(sheet: Any) -> Iterator[Any]:
    # Some programs state a wrong size, at which reading would stop.
    sheet.reset_dimensions()
    with _library_faults("Excel"):
        for row in sheet.values:
            if any(cell is not None for cell in row):
                # openpyxl leaves a carriage return as the format escapes it.
                yield [c.replace("_x000D_", "") if isinstance(c, str) else c for c in row]


def parquet_batches(stream: IO[bytes]) -> Iterator[Batch]:
    _require("pyarrow", "a Parquet")
    from pyarrow import parquet

    with _library_faults("Parquet"):
        table = parquet.ParquetFile(stream, buffer_size=MIB, pre_buffer=False)
        names = table.schema_arrow.names
        check_width(len(names))
        for rows in table.iter_batches(1 + _BATCH_CELLS // len(names), use_threads=False):
            yield Batch(names, [column.to_pylist() for column in rows.columns])


def _require(module: str, kind: str) -> None:
    if importlib.util.find_spec(module) is None:
        raise Unreadable(
            f"is {kind} file, which needs {module}. {install_extra('files')} Or save it as CSV."
        )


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
