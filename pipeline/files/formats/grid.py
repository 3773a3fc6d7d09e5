"""Rows of cells to batches: finding the header, and dealing with rows of the wrong length."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

from pipeline.files.formats.batch import Batch, FieldOf, Unread, check_width
from pipeline.files.names import REACTION_FIELDS

Row = Sequence[Any]

HEAD_ROWS = 50


def find_header(rows: Sequence[Row], field_of: FieldOf) -> tuple[int, int]:
    """How many names are known in the row that has most, and that row's index."""
    known = [sum(field_of(name) is not None for name in _names(row)) for row in rows[:HEAD_ROWS]]
    most = max(known, default=0)
    # Further down, a lone known name is more likely a one-word message than a header.
    if most == 0 or (most == 1 and not known[0]):
        return 0, 0
    return most, known.index(most)


def grid_batches(
    blocks: Iterable[list[Row]], field_of: FieldOf, separator: str | None = None
) -> Iterator[Batch]:
    """`separator` is None for a sheet, whose cells cannot slip into the wrong column."""
    blocks = iter(blocks)
    head: list[Row] = []
    while len(head) < HEAD_ROWS and (block := next(blocks, None)) is not None:
        head += [row for row in block if not _is_blank(row)]
    if not head:
        return
    check_width(max(map(len, head)))
    known, index = find_header(head, field_of)
    header, head = (head[index], head[index + 1 :]) if known else ([], head)
    shape = _Shape(_fit_names(_names(header), head), header, field_of, separator)
    for rows in chain([head], blocks):
        yield shape.batch(rows)


def _names(row: Row) -> list[str]:
    return ["" if cell is None else str(cell).strip() for cell in row[: 2**14]]


def _is_blank(row: Row) -> bool:
    return all(cell is None or (isinstance(cell, str) and not cell.strip()) for cell in row)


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
class _Shape:
    names: list[str]
    header: Row
    field_of: FieldOf
    separator: str | None

    def batch(self, rows: list[Row]) -> Batch:
        width, header = len(self.names), self.header
        if set(map(len, rows)) == {width}:
            columns: list[Sequence[Any]] = list(zip(*rows, strict=True))
            if {None, "", " ", *header[:1]}.isdisjoint(columns[0]):
                return Batch(self.names, columns)
        kept, unread = [], []
        for row in rows:
            if len(row) == width and row[0] and row != header and row[0] != " ":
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
