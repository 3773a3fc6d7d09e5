"""The data dictionary, made from the schema's comments.

To renew it: `python -m pipeline.store.dictionary docs/database.md`.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from sqlalchemy import Column, Table

from pipeline.store.tables import metadata
from pipeline.store.tables.base import UtcTime
from pipeline.store.views import VIEWS
from pipeline.store.views.base import View

MARKER = "<!-- The rest is made by: python -m pipeline.store.dictionary docs/database.md -->"

_STABLE_TABLES = ("messages", "message_symbols", "message_scores")
_TYPE_NAMES = {
    "int": "integer",
    "float": "real",
    "str": "text",
    "bool": "boolean",
    "bytes": "binary",
}


def with_dictionary(page: str) -> str:
    """The page, with all after its marker replaced by the current dictionary."""
    lines = [page.partition(MARKER)[0] + MARKER, "", "## Views"]
    for view in VIEWS:
        lines += _describe_view(view)
    lines += ["", "## Tables"]
    for name in _STABLE_TABLES:
        lines += _describe_table(metadata.tables[name])
    lines += ["", "## Internal tables", "", "These may change in any release: prefer a view."]
    for name in sorted(metadata.tables.keys() - _STABLE_TABLES):
        lines += _describe_table(metadata.tables[name])
    return "\n".join(lines) + "\n"


def _describe_view(view: View) -> Iterator[str]:
    yield from _heading(view.name, view.comment, "column", "meaning")
    for column in view.columns:
        yield _row(f"`{column.name}`", column.comment)


def _describe_table(table: Table) -> Iterator[str]:
    yield from _heading(table.name, str(table.comment), "column", "type", "meaning")
    for column in table.c:
        yield _row(f"`{column.name}`", _type_of(column), str(column.comment))


def _type_of(column: Column[Any]) -> str:
    kind = "time" if isinstance(column.type, UtcTime) else column.type.python_type.__name__
    role = ", key" if column.primary_key else " or NULL" if column.nullable else ""
    return _TYPE_NAMES.get(kind, kind) + role


def _heading(name: str, comment: str, *titles: str) -> list[str]:
    return ["", f"### `{name}`", "", comment, "", _row(*titles), _row(*["---"] * len(titles))]


def _row(*cells: str) -> str:
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


if __name__ == "__main__":
    path = Path(sys.argv[1])
    path.write_text(with_dictionary(path.read_text("utf-8")), "utf-8")
