"""Building blocks of the migrations after the first. Released ones use them: only add here."""

from typing import Any

from alembic import op
from sqlalchemy import BigInteger, Column, DateTime, Integer

Id = BigInteger().with_variant(Integer(), "sqlite")
Time = DateTime()


def table(name: str, *columns: Column[Any]) -> None:
    op.create_table(name, *columns, sqlite_with_rowid=sum(c.primary_key for c in columns) < 2)


def key(name: str, kind: Any, *items: Any) -> Column[Any]:
    return Column(name, kind, *items, primary_key=True, autoincrement=False)


def required(name: str, kind: Any) -> Column[Any]:
    return Column(name, kind, nullable=False)
