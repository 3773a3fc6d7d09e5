"""A view, declared column by column so that each column has a description."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from sqlalchemy import Column, Table


class ViewColumn(NamedTuple):
    name: str
    expression: str
    comment: str


@dataclass(frozen=True)
class View:
    name: str
    comment: str
    columns: list[ViewColumn]
    source: str
    """The SQL from FROM onward, in the dialect that SQLite and PostgreSQL share."""

    @property
    def select(self) -> str:
        columns = ", ".join(f'{column.expression} AS "{column.name}"' for column in self.columns)
        return f"SELECT {columns} {self.source}"


def renamed(column: Column[Any], name: str) -> ViewColumn:
    """A table's column under another name, with the table's description of it."""
    return ViewColumn(name, f"{column.table.name}.{column.name}", str(column.comment))


def taken(table: Table, names: str) -> list[ViewColumn]:
    """Columns as the table has them, named with spaces between."""
    return [renamed(table.c[name], name) for name in names.split()]
