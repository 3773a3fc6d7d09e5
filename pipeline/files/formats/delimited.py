"""CSV, with commas, semicolons, tabs or bars."""

import csv
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain

from pipeline.files.formats.batch import Batch, FieldOf, Unreadable
from pipeline.files.formats.grid import HEAD_ROWS, Row, find_header, grid_batches

_SEPARATORS = ",;\t|"
_ODD_ROW_LINES = 100


def delimited_batches(blocks: Iterator[list[str]], field_of: FieldOf) -> Iterator[Batch]:
    head = next(blocks, [])
    separator = max(_SEPARATORS, key=lambda each: _merit(head[: 4 * HEAD_ROWS], each, field_of))
    rows = _row_blocks(chain([head], blocks), separator, _is_spaced(head, separator, field_of))
    return grid_batches(rows, field_of, separator)


def _is_spaced(lines: list[str], separator: str, field_of: FieldOf) -> bool:
    """Whether a space after a separator is padding. If not, it belongs to an unquoted text."""
    rows, _ = _parse(lines[: 4 * HEAD_ROWS], separator, spaced=False)
    known, index = find_header(rows, field_of)
    if not known or any(name.startswith(" ") for name in rows[index]):
        return True
    return any(cell.startswith(' "') for row in rows for cell in row)


def _merit(lines: list[str], separator: str, field_of: FieldOf) -> tuple[int, int]:
    """A separator is right if it brings out known names or, failing that, even rows."""
    rows, _ = _parse(lines, separator, spaced=True)
    widths = Counter(len(row) for row in rows if len(row) > 1)
    return find_header(rows, field_of)[0], max(widths.values(), default=0)


def _row_blocks(blocks: Iterable[list[str]], separator: str, spaced: bool) -> Iterator[list[Row]]:
    unfinished: list[str] = []
    for lines in blocks:
        rows, unfinished = _parse(unfinished + lines, separator, spaced)
        yield rows
    if unfinished:
        raise Unreadable(
            f"ends inside a quoted cell, in the row that starts {unfinished[0][:40]!r}. "
            "It may be cut off: get it again, or mend or remove that row."
        )


def _parse(lines: list[str], separator: str, spaced: bool) -> tuple[list[Row], list[str]]:
    """The rows, and the last lines if they leave a quote open."""
    rows: list[Row] = []
    start = 0
    while True:
        remaining = map(lines.__getitem__, range(start, len(lines)))
        reader = csv.reader(remaining, delimiter=separator, skipinitialspace=spaced, strict=True)
        taken = 0
        try:
            for row in reader:
                rows.append(row)
                taken = reader.line_num
        except csv.Error as error:
            start += taken
            if "end of data" in str(error):
                return rows, lines[start:]
            row, n_lines = _odd_row(lines[start : start + _ODD_ROW_LINES], separator)
            rows.append(row)
            start += n_lines
        else:
            return rows, []


def _odd_row(lines: list[str], separator: str) -> tuple[list[str], int]:
    """The first row, whose quotes break the rules, and how many lines it takes."""
    # Spark and MySQL put a backslash before a quote.
    reader = csv.reader(lines, delimiter=separator, escapechar="\\", strict=True)
    with suppress(csv.Error):
        return next(reader), reader.line_num
    # Its writer quoted nothing, so a quote is just text: it must not swallow later rows.
    return lines[0].rstrip("\r\n").split(separator), 1
