"""Transactions and bulk loading: the few places where the two databases differ."""

import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from typing import Any

from sqlalchemy import Connection, Engine, Table, func, select
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.exc import DBAPIError

from pipeline.store.faults import explain_fault

Rows = Sequence[Sequence[Any]]

LOCK_WAIT_SECONDS = 120

# Below this, PostgreSQL's staging table costs more than COPY saves.
_COPY_FROM_ROWS = 200
_ROWS_IN_A_STATEMENT = 100


@contextmanager
def writing(engine: Engine, lock: str | None = None) -> Iterator[Connection]:
    """One write transaction. Those that name the same `lock` run one after another.

    On SQLite all writers do, so keep slow work outside.
    """
    with engine.connect().execution_options(sonic_writes=True) as connection, connection.begin():
        if lock:
            hold_lock(connection, lock)
        yield connection


def hold_lock(connection: Connection, lock: str) -> None:
    """Wait for others who hold this lock, then keep it until the transaction ends."""
    if connection.dialect.name == "postgresql":
        connection.execute(select(func.pg_advisory_xact_lock(zlib.crc32(lock.encode()))))


def upsert(connection: Connection, table: Table) -> sqlite.Insert | postgresql.Insert:
    """An INSERT that offers `on_conflict_do_update` and `on_conflict_do_nothing`."""
    return sqlite.insert(table) if connection.dialect.name == "sqlite" else postgresql.insert(table)


def insert_new(
    connection: Connection,
    table: Table,
    columns: Sequence[str],
    rows: Rows,
    fill: str | None = None,
) -> int:
    """Bulk-load rows, passing over those whose key is there already, and count the new ones.

    Values go to the driver as they are: plain numbers and text, with days and times as ISO text.
    A known row whose `fill` column is NULL takes the new value there, and counts as new.
    """
    if not rows:
        return 0
    names = ", ".join(f'"{table.c[column].name}"' for column in columns)
    conflict = "ON CONFLICT DO NOTHING"
    if fill:
        conflict = (
            f"ON CONFLICT ({', '.join(table.primary_key.columns.keys())}) "
            f"DO UPDATE SET {fill} = excluded.{fill} WHERE {table.name}.{fill} IS NULL"
        )
    if connection.dialect.name == "sqlite":
        return _insert_in_groups(connection, table.name, names, rows, conflict)
    if len(rows) >= _COPY_FROM_ROWS:
        return _copy_new(connection, table.name, names, rows, conflict)
    marks = ", ".join(["%s"] * len(columns))
    statement = f"INSERT INTO {table.name} ({names}) VALUES ({marks}) {conflict}"
    return connection.exec_driver_sql(statement, list(rows)).rowcount


def _insert_in_groups(
    connection: Connection, table: str, names: str, rows: Rows, conflict: str
) -> int:
    marks = f"({', '.join('?' * len(rows[0]))})"
    grouped = len(rows) - len(rows) % _ROWS_IN_A_STATEMENT
    inserted = 0
    for some, size in ((rows[:grouped], _ROWS_IN_A_STATEMENT), (rows[grouped:], 1)):
        if some:
            # OR FAIL spares SQLite a journal for each statement: an error undoes the transaction.
            values = ", ".join([marks] * size)
            statement = f"INSERT OR FAIL INTO {table} ({names}) VALUES {values} {conflict}"
            groups = zip(*[chain.from_iterable(some)] * (size * len(rows[0])), strict=True)
            inserted += connection.exec_driver_sql(statement, list(groups)).rowcount
    return inserted


def _copy_new(connection: Connection, table: str, names: str, rows: Rows, conflict: str) -> int:
    import psycopg

    # COPY cannot pass over a repeated key, so the rows go through a staging table.
    # It is reused: each new table would hold locks until the commit, and those run out.
    staged = f"staged_{table}_{zlib.crc32(names.encode())}"
    connection.exec_driver_sql(
        f"CREATE TEMP TABLE IF NOT EXISTS {staged} ON COMMIT DROP "
        f"AS SELECT {names} FROM {table} LIMIT 0"
    )
    try:
        with connection.connection.cursor().copy(f"COPY {staged} FROM STDIN") as copy:
            for row in rows:
                copy.write_row(row)
    except psycopg.OperationalError as error:
        connection.invalidate()
        raise explain_fault(error, connection.engine.url) or error from None
    except psycopg.Error as error:
        raise DBAPIError(None, None, error) from error
    inserted = connection.exec_driver_sql(
        f"INSERT INTO {table} ({names}) SELECT * FROM {staged} {conflict}"
    ).rowcount
    connection.exec_driver_sql(f"TRUNCATE {staged}")
    return inserted
