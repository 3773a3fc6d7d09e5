"""CSV, with commas, semicolons, tabs or bars.

Arrow reads each block of lines that keeps to the rules. The others are read row by row.
"""

import csv
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from pipeline.arrow import Table
from pipeline.files.formats.batch import Batch, FieldOf, Unreadable
from pipeline.files.formats.grid import HEAD_ROWS, Row, find_grid, find_header
from pipeline.files.formats.text import cut_at_lines, lines_of

_SEPARATORS = ",;\t|"
_ODD_ROW_LINES = 100
_QUOTE, _CR, _LF = b'"\r\n'
# Only LF ends a row, but both parsers would end one at an unquoted CR. This takes its place.
_HIDDEN_CR = "\x02"


def delimited_batches(blocks: Iterator[bytes], field_of: FieldOf) -> Iterator[Batch]:
    head = next(blocks, b"")
    lines = lines_of(head)[: 4 * HEAD_ROWS]
    separator = max(_SEPARATORS, key=lambda each: _merit(lines, each, field_of))
    reader = _Reader(separator, _is_spaced(lines, separator, field_of))
    if found := find_grid(map(reader.rows, chain([head], blocks)), field_of, separator):
        grid, first_rows = found
        yield grid.batch(first_rows)
        every = range(len(grid.names))
        for block in blocks:
            table = reader.columns(block, len(every), every, pa.string())
            yield grid.batch(reader.rows(block)) if table is None else grid.batch_of_columns(table)
    if reader.unfinished:
        raise Unreadable(
            f"ends inside a quoted cell, in the row that starts "
            f"{lines_of(reader.unfinished)[0][:40]!r}. "
            "It may be cut off: get it again, or mend or remove that row."
        )


def csv_columns(
    chunks: Iterable[bytes], columns: Sequence[str], skip: Callable[[str, str], None]
) -> Iterator[Table]:
    """Some columns, as bytes, of a file that a program wrote with commas and a header.

    `skip` is told of each row that is passed over: the reason, and the row.
    """
    cut_off = Unreadable("is cut off, or has a quotation mark that is never closed")
    reader, blocks = _Reader(",", spaced=False), cut_at_lines(chunks)
    header, has_header, rest = next(blocks, b"").partition(b"\n")
    names = next(csv.reader(header[:2000].decode("utf-8-sig", "replace").splitlines()), [])
    if not has_header:
        raise cut_off
    if missing := [name for name in columns if name not in names]:
        raise Unreadable(f"has no column {missing[0]}")
    picked = list(map(names.index, columns))
    for block in filter(None, chain([rest], blocks)):
        if not block.endswith(b"\n"):
            raise cut_off
        if (table := reader.columns(block, len(names), picked, pa.binary())) is None:
            rows = list(filter(None, reader.rows(block)))
            for row in (row for row in rows if len(row) != len(names)):
                skip("a row with the wrong number of cells", ",".join(row))
            rows = [row for row in rows if len(row) == len(names)]
            cells = ([row[at].encode(errors="surrogateescape") for row in rows] for at in picked)
            table = pa.table([pa.array(each, pa.binary()) for each in cells], list(columns))
        yield table.rename_columns(list(columns))
    if reader.unfinished:
        raise cut_off


@dataclass
class _Reader:
    """Reads one block after another, each in either way."""

    separator: str
    spaced: bool
    unfinished: bytes = b""
    """The last lines so far, if they leave a quote open."""

    def rows(self, block: bytes) -> list[Row]:
        rows, rest = _parse(lines_of(self.unfinished + block), self.separator, self.spaced)
        self.unfinished = "".join(rest).encode(errors="surrogateescape")
        return rows

    def columns(self, block: bytes, width: int, picked: Sequence[int], kind: object) -> Table:
        """None, with nothing read, unless the cells are certainly those that `rows` would give."""
        if self.spaced:
            return None
        block = self.unfinished + block
        data = np.frombuffer(block, np.uint8)
        quotes = np.flatnonzero(data == _QUOTE)
        end = len(block)
        while (n_quotes := np.searchsorted(quotes, end)) % 2:
            end = block.rfind(b"\n", 0, quotes[n_quotes - 1]) + 1
        data, quotes = data[:end], quotes[:n_quotes]
        crs = np.flatnonzero(data == _CR) if _CR in block else quotes[:0]
        loose = crs[(np.searchsorted(quotes, crs) % 2 == 0) & (data[crs + 1] != _LF)]
        if len(loose):
            if _HIDDEN_CR.encode() in block:
                return None
            data = data.copy()
            data[loose] = ord(_HIDDEN_CR)
        # Arrow makes the best of a quote in the middle of a cell, where `_odd_row` knows better.
        beside = np.concatenate([data[quotes[::2] - 1], data[quotes[1::2] + 1]])
        if not np.isin(beside, [ord(self.separator), _QUOTE, _CR, _LF]).all():
            return None
        names = list(map(str, range(width)))
        wanted = [names[at] for at in picked]
        try:
            table = arrow_csv.read_csv(
                pa.BufferReader(pa.py_buffer(data)),
                arrow_csv.ReadOptions(use_threads=False, block_size=end + 1, column_names=names),
                arrow_csv.ParseOptions(delimiter=self.separator, newlines_in_values=True),
                arrow_csv.ConvertOptions(
                    check_utf8=False,
                    include_columns=wanted,
                    column_types=dict.fromkeys(wanted, kind),
                ),
            )
        except pa.ArrowInvalid:
            return None
        # A cell past Python's limit is taken for a quote that was never closed.
        sizes = (pc.max(pc.binary_length(cells)).as_py() or 0 for cells in table)
        if max(len(block) - end, *sizes) > csv.field_size_limit():
            return None
        self.unfinished = block[end:]
        if len(loose):
            return pa.table([pc.replace_substring(c, _HIDDEN_CR, "\r") for c in table], wanted)
        return table


def _is_spaced(lines: list[str], separator: str, field_of: FieldOf) -> bool:
    """Whether a space after a separator is padding. If not, it belongs to an unquoted text."""
    rows, _ = _parse(lines, separator, spaced=False)
    known, index = find_header(rows, field_of)
    if not known or any(name.startswith(" ") for name in rows[index]):
        return True
    return any(cell.startswith(' "') for row in rows for cell in row)


def _merit(lines: list[str], separator: str, field_of: FieldOf) -> tuple[int, int]:
    """A separator is right if it brings out known names or, failing that, even rows."""
    rows, _ = _parse(lines, separator, spaced=True)
    widths = Counter(len(row) for row in rows if len(row) > 1)
    return find_header(rows, field_of)[0], max(widths.values(), default=0)


def _parse(lines: list[str], separator: str, spaced: bool) -> tuple[list[Row], list[str]]:
    """The rows, and the last lines if they leave a quote open."""
    text = "".join(lines)
    if _HIDDEN_CR in text or text.count("\r") == text.count("\r\n"):
        return _parse_plain(lines, separator, spaced)
    hidden = [line.replace("\r", _HIDDEN_CR).replace(f"{_HIDDEN_CR}\n", "\r\n") for line in lines]
    rows, rest = _parse_plain(hidden, separator, spaced)
    shown: list[Row] = [[cell.replace(_HIDDEN_CR, "\r") for cell in row] for row in rows]
    return shown, lines[len(lines) - len(rest) :]


def _parse_plain(lines: list[str], separator: str, spaced: bool) -> tuple[list[Row], list[str]]:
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
