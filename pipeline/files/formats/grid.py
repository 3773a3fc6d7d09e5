"""Rows of cells to batches: finding the header, and dealing with rows of the wrong length."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import pyarrow.compute as pc

from pipeline.arrow import WHITE_SPACE, Array, Flags, Table, flags
from pipeline.files.formats.batch import ArrowCells, Batch, FieldOf, Unread, check_width
from pipeline.files.names import REACTION_FIELDS

Row = Sequence[Any]

HEAD_ROWS = 50


def find_header(rows: Sequence[Row], field_of: FieldOf) -> tuple[int, int]:
    """How many fields are named in the row that names most, and that row's index."""
    # Cells such as `negative` are names too, but a row of data repeats one field with them.
    known = [len(set(map(field_of, _names(row))) - {None}) for row in rows[:HEAD_ROWS]]
    most = max(known, default=0)
    # Further down, a lone known name is more likely a one-word message than a header.
    if most == 0 or (most == 1 and not known[0]):
        return 0, 0
    return most, known.index(most)


def find_grid(
    blocks: Iterator[list[Row]], field_of: FieldOf, separator: str | None = None
) -> tuple["Grid", list[Row]] | None:
    """A table's shape, and the rows that were taken to find it. None if it is empty."""
    head: list[Row] = []
    while len(head) < HEAD_ROWS and (block := next(blocks, None)) is not None:
        head += [row for row in block if not _is_blank(row)]
    if not head:
        return None
    check_width(max(map(len, head)))
    known, index = find_header(head, field_of)
    header, head = (head[index], head[index + 1 :]) if known else ([], head)
    return Grid(_fit_names(_names(header), head), header, field_of, separator), head


def _names(row: Row) -> list[str]:
    return ["" if cell is None else str(cell).strip() for cell in row[: 2**14]]


def _is_blank(row: Row) -> bool:
    return all(cell is None or (isinstance(cell, str) and not cell.strip()) for cell in row)


def _in_all(columns: Iterator[Array]) -> Flags:
    rows = flags(next(columns))
    while rows.any() and (truths := next(columns, None)) is not None:
        rows = rows & flags(truths)
    return rows


def _fit_names(names: list[str], rows: list[Row]) -> list[str]:
    """Lengthen a header that is shorter than nearly all rows."""
    if not rows:
        return names
    width, count = Counter(map(len, rows)).most_common(1)[0]
    if names and count < max(2, 0.9 * len(rows)):
        return names
    # R writes row names, which count from 1, without a name above them.
    if names and width == len(names) + 1 and [row[0] for row in rows[:2]] == ["1", "2"]:
        return ["", *names]
    return names + [""] * (width - len(names))


@dataclass
class Grid:
    names: list[str]
    header: Row
    field_of: FieldOf
    separator: str | None
    """None for a sheet, whose cells cannot slip into the wrong column."""

    def batch_of_columns(self, table: Table) -> Batch:
        """Like `batch`, for texts that Arrow has read."""
        needless = _in_all(pc.equal(pc.utf8_trim(cells, WHITE_SPACE), "") for cells in table)
        if len(self.header) == len(self.names):
            needless |= _in_all(map(pc.equal, table, self.header))
        kept = table.filter(~needless) if needless.any() else table
        return Batch(self.names, list(map(ArrowCells, kept)))

    def batch(self, rows: list[Row]) -> Batch:
        """Without empty rows and repeated headers."""
        width, header = len(self.names), self.header
        kept, unread = [], []
        for row in rows:
            if len(row) == width and row[0] and row != header and str(row[0]).strip():
                kept.append(row)
            elif row == header or _is_blank(row) or row == ["```"]:
                continue
            elif fitted := self._fit(row):
                kept.append(fitted)
            else:
                reason = f"{'more' if len(row) > width else 'fewer'} cells than the header"
                unread.append(Unread(reason, (self.separator or "").join(row[:9]).strip()))
        return Batch(self.names, list(zip(*kept, strict=True)) or [()] * width, unread)

    def _fit(self, row: Row) -> Row | None:
        width = len(self.names)
        surplus = len(row) - width
        if self.separator is None or not surplus:
            return [*row[:width], *[None] * -surplus]
        fields = [self.field_of(name) for name in self.names]
        if surplus < 0:
            needless = any(self.names) and set(fields[surplus:]) <= {
                None,
                "label",
                *REACTION_FIELDS,
            }
            return [*row, *[""] * -surplus] if needless else None
        if self.names[-1] and _is_blank(row[width:]):
            return row[:width]
        # Unquoted separators can be put back only if the text is the one place they can be from.
        all_known = all(field or not name for field, name in zip(fields, self.names, strict=True))
        all_known &= set(fields).isdisjoint(REACTION_FIELDS)
        if not all_known or fields.count("text") != 1:
            return None
        start = fields.index("text")
        end = start + surplus + 1
        return [*row[:start], self.separator.join(row[start:end]), *row[end:]]
