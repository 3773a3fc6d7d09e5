"""What all tables share."""

from datetime import UTC, datetime
from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    DateTime,
    Dialect,
    Index,
    Integer,
    MetaData,
    Table,
    TypeDecorator,
    false,
    text,
)
from sqlalchemy.dialects import sqlite
from sqlalchemy.schema import SchemaItem
from sqlalchemy.types import TypeEngine

metadata = MetaData()

# SQLite's INTEGER is 64-bit too, and only a key of that exact type is the row id.
Id = BigInteger().with_variant(Integer(), "sqlite")


class UtcTime(TypeDecorator[datetime]):
    """Aware in Python; stored as UTC with no zone, so that SQL reads alike in any session."""

    impl = DateTime
    cache_ok = True

    def load_dialect_impl(self, dialect: Dialect) -> TypeEngine[Any]:
        if dialect.name == "sqlite":
            # Times compare as text there, so all must be spelled like bulk-loaded ones.
            return sqlite.DATETIME(truncate_microseconds=True)  # type: ignore[no-untyped-call]
        return DateTime()

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.astimezone(UTC).replace(tzinfo=None, microsecond=0)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.replace(tzinfo=UTC)


def table(name: str, comment: str, *items: SchemaItem, has_wide_rows: bool = False) -> Table:
    keys = sum(isinstance(item, Column) and item.primary_key for item in items)
    # Without a row id, SQLite stores a compound key once and not twice, but searches
    # slowly if the rows are wide.
    with_rowid = keys < 2 or has_wide_rows
    return Table(name, metadata, *items, comment=comment, sqlite_with_rowid=with_rowid)


def key(name: str, kind: Any, comment: str, *items: Any) -> Column[Any]:
    return Column(name, kind, *items, primary_key=True, autoincrement=False, comment=comment)


def required(name: str, kind: Any, comment: str) -> Column[Any]:
    return Column(name, kind, nullable=False, comment=comment)


def flag(name: str, comment: str) -> Column[bool]:
    return Column(name, Boolean, nullable=False, server_default=false(), comment=comment)


def optional(name: str, kind: Any, comment: str) -> Column[Any]:
    return Column(name, kind, comment=comment)


def index_where(name: str, column: str, condition: str) -> Index:
    """An index of a few rows, which costs the others nothing."""
    return Index(name, column, sqlite_where=text(condition), postgresql_where=text(condition))
