"""A large CSV file as Arrow batches of bytes, straight from its chunks."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

import pyarrow as pa
from pyarrow import csv as arrow_csv

from pipeline.errors import SonicError
from pipeline.sources.archive.scanning import FileFault
from pipeline.sources.importing import ImportCounts

_BLOCK_BYTES = 2**20
_CUT_OFF = "is cut off, or has a quotation mark that is never closed"
# Read after the file's end. A quote that is left open swallows it.
_LAST_CELL = b"end of the file"
_ESCAPE = b"\x01"


def csv_batches(
    chunks: Iterator[bytes], columns: Sequence[str], counts: ImportCounts
) -> Iterator[Any]:
    """Rows with the wrong number of cells are counted and passed over."""
    head, has_header, rest = next(chunks, b"").partition(b"\n")
    names = next(csv.reader([head[:2000].decode("utf-8-sig", "replace").strip()]), [])
    if not has_header:
        raise FileFault(_CUT_OFF)
    if missing := [name for name in columns if name not in names]:
        raise FileFault(f"has no column {missing[0]}")

    def skip(row: Any) -> str:
        counts.skip("a row with the wrong number of cells", row.text)
        return "skip"

    stream = _Stream(chain([rest], chunks), b",".join([_LAST_CELL] * len(names)) + b"\n")
    is_whole = False
    try:
        with arrow_csv.open_csv(
            stream,
            arrow_csv.ReadOptions(use_threads=False, block_size=_BLOCK_BYTES, column_names=names),
            arrow_csv.ParseOptions(
                newlines_in_values=True, escape_char=_ESCAPE.decode(), invalid_row_handler=skip
            ),
            arrow_csv.ConvertOptions(
                include_columns=columns, column_types=dict.fromkeys(columns, pa.binary())
            ),
        ) as reader:
            for batch in reader:
                is_last = len(batch) > 0 and batch[0][-1].as_py() == _LAST_CELL
                is_whole |= is_last
                yield batch.slice(0, len(batch) - is_last)
    except pa.ArrowInvalid:
        is_whole = False
    finally:
        stream.is_stopped = True
    if stream.fault or not is_whole:
        raise stream.fault or FileFault(_CUT_OFF)


def _with_returns_escaped(block: bytes) -> bytes:
    """Only a line feed ends a row, where Arrow would end it at a carriage return too."""
    block = block.replace(_ESCAPE, 2 * _ESCAPE)
    return re.sub(rb"\r(?!\n)", _ESCAPE + b"\r", block) if b"\r" in block else block


class _Stream(io.RawIOBase):
    """Arrow reads ahead on a thread of its own, so a fault is kept for the caller."""

    def __init__(self, chunks: Iterator[bytes], last_row: bytes) -> None:
        self._chunks = map(_with_returns_escaped, self._then(chunks, last_row))
        self._held = memoryview(b"")
        self.fault: Exception | None = None
        self.is_stopped = False

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> Any:
        if not self._held and not self.is_stopped:
            self._held = memoryview(next(self._chunks, b""))
        # A piece much shorter than a block might hold no whole row.
        if size < len(self._held) < size + size // 2:
            size = len(self._held) // 2
        piece, self._held = self._held[:size], self._held[size:]
        return piece

    def _then(self, chunks: Iterator[bytes], last_row: bytes) -> Iterator[bytes]:
        # Arrow needs a row's end in every block but the last, so short chunks are joined.
        held = b"\n"
        try:
            for chunk in filter(None, chunks):
                if len(held) >= _BLOCK_BYTES and len(chunk) >= _BLOCK_BYTES:
                    yield held
                    held = b""
                held += chunk
        except (FileFault, SonicError) as fault:
            self.fault = fault
            return
        yield held + last_row * held.endswith(b"\n")
