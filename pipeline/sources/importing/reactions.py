"""A table's replies, likes and reshares, as the API's objects or as plain columns."""

from collections.abc import Mapping, Sequence
from typing import Any

from pipeline.files.cells import is_missing, nested, read_count
from pipeline.messages import Reactions

Cells = Sequence[Any]

# The column that may hold each field inside an object, and its key there.
_INSIDE = {
    "reply_to": ("conversation", "in_reply_to_message_id"),
    "thread": ("conversation", "parent_message_id"),
    "n_replies": ("conversation", "replies"),
    "n_likes": ("n_likes", "total"),
    "n_reshares": ("n_reshares", "reshared_count"),
}


class ReactionReader:
    """The API leaves out what is zero. So once a column has shown that it is the API's, an empty
    cell there is 0. In any other column it is unknown."""

    def __init__(self) -> None:
        self._from_the_api: set[str] = set()

    def read(
        self, cells: Mapping[str, Cells], names: Mapping[str, str], ids: Cells
    ) -> list[Reactions | None]:
        columns = {field: self._column(field, cells, names, len(ids)) for field in _INSIDE}
        if not any(columns.values()):
            return [None] * len(ids)
        has_links = bool(columns["reply_to"] or columns["thread"])
        rows = zip(ids, *(column or [None] * len(ids) for column in columns.values()), strict=True)
        return [Reactions.of(key, has_links, *row) for key, *row in rows]

    def _column(
        self, field: str, cells: Mapping[str, Cells], names: Mapping[str, str], n_rows: int
    ) -> list[int | None]:
        """Empty if the table does not record the field."""
        holder, key = _INSIDE[field]
        source = field if field in cells else holder
        values = list(map(nested, cells.get(source, ())))
        has_objects = any(isinstance(value, dict) for value in values)
        if has_objects or ("." in names.get(source, "") and not all(map(is_missing, values))):
            self._from_the_api.add(field)
        if field not in self._from_the_api:
            return list(map(read_count, values)) if field in cells else []
        inside = (value.get(key) if isinstance(value, dict) else value for value in values)
        return [0 if is_missing(value) else read_count(value) for value in inside] or [0] * n_rows
