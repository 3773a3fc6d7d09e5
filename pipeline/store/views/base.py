"""A view, declared column by column so that each column has a description."""

from collections.abc import Callable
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
    source: str | Callable[[str], str]
    """The SQL from FROM onward. Where the two databases differ, a function of the dialect."""
    since: str = "0001"
    """The migration that brought it. In an older database, its name may be a user's."""

    def select(self, dialect: str) -> str:
        source = self.source if isinstance(self.source, str) else self.source(dialect)
        columns = ", ".join(f'{column.expression} AS "{column.name}"' for column in self.columns)
        return f"SELECT {columns} {source}"


def renamed(column: Column[Any], name: str) -> ViewColumn:
    """A table's column under another name, with the table's description of it."""
    return ViewColumn(name, f"{column.table.name}.{column.name}", str(column.comment))


def taken(table: Table, names: str) -> list[ViewColumn]:
    """Columns as the table has them, named with spaces between."""
    return [renamed(table.c[name], name) for name in names.split()]
