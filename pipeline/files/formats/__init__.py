"""A file's rows, whatever its format, encoding and compression. Knows nothing of the store."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

from pipeline.display.progress import Progress, no_progress
from pipeline.errors import SonicError
from pipeline.files.formats.archives import DAMAGE, Member, Unpacker
from pipeline.files.formats.batch import Batch, CountRows, FieldOf, Unreadable
from pipeline.files.formats.delimited import delimited_batches
from pipeline.files.formats.json_lines import json_line_batches
from pipeline.files.formats.json_records import json_batches
from pipeline.files.formats.json_values import Document, is_json, is_lines
from pipeline.files.formats.text import as_utf8, line_blocks
from pipeline.files.formats.typed import frame_batches, parquet_batches, xlsx_batches

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["FRAME", "Batch", "read_batches"]

FRAME = "The DataFrame"
"""What messages call a table that is not in a file."""

_MARKUP = re.compile(r"\s*<(!doctype|html|\?xml)", re.IGNORECASE)


def read_batches(
    path: "Path | pd.DataFrame",
    field_of: FieldOf,
    encoding: str | None = None,
    progress: Progress = no_progress,
) -> Iterator[Batch]:
    """The tables in a file, one after another, in batches. Progress is counted in bytes."""
    if not isinstance(path, Path):
        yield from frame_batches(path, FRAME)
        return
    with _explained(str(path)), path.open("rb") as file:
        size = path.stat().st_size
        if not size:
            raise Unreadable("is empty. Save or download it again.")
        unpacker = Unpacker(file)
        # A line may hold many rows, and a row take many lines.
        count_lines, count_rows = unpacker.row_counter(), unpacker.row_counter()
        for member in unpacker.members(str(path), file):
            with _explained(member.name):
                for batch in _batches(member, field_of, encoding, count_lines):
                    count_rows(len(batch) + len(batch.unread))
                    batch.source = batch.source or member.name
                    yield batch
                    progress(file.tell(), size)
        progress(size, size)


def _batches(
    member: Member, field_of: FieldOf, encoding: str | None, count_rows: CountRows
) -> Iterator[Batch]:
    if member.kind == "xlsx":
        return xlsx_batches(member.stream, member.name, field_of, count_rows)
    if member.kind == "parquet":
        return parquet_batches(member.stream, count_rows)
    pieces = as_utf8(member.stream, member.name, encoding)
    head = next(pieces)
    text = head.decode()
    if _MARKUP.match(text):
        raise Unreadable("is a web page or XML, not data. Download the raw file, or save as CSV.")
    if not is_json(text):
        return delimited_batches(line_blocks(head, pieces, count_rows), field_of)
    if is_lines(text):
        return json_line_batches(line_blocks(head, pieces, count_rows), field_of)
    document = Document(map(bytes.decode, chain([head], pieces)), field_of, count_rows)
    return json_batches(document.values(), field_of)


@contextmanager
def _explained(name: str) -> Iterator[None]:
    try:
        yield
    except Unreadable as error:
        raise SonicError(f"{name} {error}") from None
    except (*DAMAGE, OSError) as error:
        # gzip and bzip2 report damage as an OSError with no number.
        if isinstance(error, OSError) and error.errno:
            raise SonicError(
                f"{name} cannot be read ({error.strerror}). Check the path and its rights."
            ) from None
        raise SonicError(f"{name} is damaged or cut off ({error}). Get it again.") from None
