"""A table's counts: replies, likes and reshares, and the authors' profiles."""

from collections import Counter
from collections.abc import Mapping

import pyarrow as pa
import pyarrow.compute as pc

from pipeline.arrow import Array, values
from pipeline.files.cell_columns import Cells, Faults, holds_objects, inside, read_counts
from pipeline.messages import Reactions
from pipeline.store.messages import PROFILE, REACTIONS

# The column that may hold each field inside an object, and its key there.
_INSIDE = {
    "reply_to": ("conversation", "in_reply_to_message_id"),
    "thread": ("conversation", "parent_message_id"),
    "n_replies": ("conversation", "replies"),
    "n_likes": ("n_likes", "total"),
    "n_reshares": ("n_reshares", "reshared_count"),
}
_OF_A_PROFILE = ("followers", "ideas", "user_likes")


class CountReader:
    """The API leaves out what is zero. So once a column has shown that it is the API's, an empty
    cell there is 0. In any other column it is unknown.

    Each method takes a batch's cells and the names of its columns, both by field.
    """

    def __init__(self) -> None:
        self._from_the_api: set[str] = set()
        self.unreadable: Counter[str] = Counter()
        self.examples: dict[str, str] = {}
        """Both by the name of the column."""

    def reactions(self, cells: Mapping[str, Cells], names: Mapping[str, str], ids: Array) -> Array:
        columns = {field: self._column(field, cells, names, len(ids)) for field in _INSIDE}
        if not any(columns.values()):
            return pa.nulls(len(ids), REACTIONS)
        has_links = bool(columns["reply_to"] or columns["thread"])
        rows = zip(
            values(ids), *(each or [None] * len(ids) for each in columns.values()), strict=True
        )
        return pa.array([Reactions.of(key, has_links, *row) for key, *row in rows], REACTIONS)

    def profiles(self, cells: Mapping[str, Cells], names: Mapping[str, str], times: Array) -> Array:
        """A file does not say when it was fetched, only that it was after each message."""
        if cells.keys().isdisjoint(_OF_A_PROFILE):
            return pa.nulls(len(times), PROFILE)
        unknown = pa.nulls(len(times), pa.int64())
        counts = [
            self._read(cells[f], names[f], {}) if f in cells else unknown for f in _OF_A_PROFILE
        ]
        columns = [times.cast(pa.timestamp("s")).cast(PROFILE[0].type), *counts]
        has_none = pc.coalesce(*counts).is_null()
        return pa.StructArray.from_arrays(columns, fields=list(PROFILE), mask=has_none)

    def _column(
        self, field: str, cells: Mapping[str, Cells], names: Mapping[str, str], n_rows: int
    ) -> list[int | None]:
        """Empty if the table does not record the field."""
        holder, key = _INSIDE[field]
        source = field if field in cells else holder
        if source not in cells:
            return [0] * n_rows if field in self._from_the_api else []
        column = cells[source]
        if holds_objects(column):
            self._from_the_api.add(field)
            column = inside(column, [key], or_itself=source == field)
        elif source != field:
            column = [None] * n_rows
        faults: Faults = {}
        counts = self._read(column, names.get(source, ""), faults)
        if "." in names.get(source, "") and counts.null_count < n_rows:
            self._from_the_api.add(field)
        if field not in self._from_the_api:
            return values(counts) if field in cells else []
        return [None if row in faults else n or 0 for row, n in enumerate(values(counts))]

    def _read(self, cells: Cells, name: str, faults: Faults) -> Array:
        counts = read_counts(cells, faults)
        if faults:
            self.unreadable[name] += len(faults)
            self.examples.setdefault(name, str(faults[min(faults)][1])[:40])
        return counts
