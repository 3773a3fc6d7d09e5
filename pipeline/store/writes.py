"""Transactions, locks and bulk loading: the few places where the two databases differ."""

import io
import json
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import chain
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from sqlalchemy import (
    ARRAY,
    BigInteger,
    Column,
    ColumnElement,
    Connection,
    Engine,
    Table,
    any_,
    func,
    literal,
    select,
)
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.exc import DBAPIError, IntegrityError

from pipeline.store.faults import explain_fault

Rows = Sequence[Sequence[Any]]

LOCK_WAIT_SECONDS = 120

# Below this, PostgreSQL's staging table costs more than COPY saves.
_COPY_FROM_ROWS = 200
# After each statement, the thread may have to wait for the GIL.
_CELLS_IN_A_STATEMENT = 5_000
_PASS_OVER = "ON CONFLICT DO NOTHING"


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


@contextmanager
def trying_lock(engine: Engine, name: str) -> Iterator[bool]:
    """Whether the lock was free. If it was, it is held until the block ends.

    It outlasts any transaction, and the system frees it if its process is killed.
    """
    key = zlib.crc32(f"held {name}".encode())
    if engine.dialect.name == "postgresql":
        with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
            is_ours = bool(connection.scalar(select(func.pg_try_advisory_lock(key))))
            try:
                yield is_ours
            finally:
                # Ending the session frees the lock, even if the server has gone away meanwhile.
                connection.invalidate()
        return
    database = Path(str(engine.url.database)).resolve()
    lock = FileLock(database.with_name(f".{database.name}-locks") / f"{key:08x}", timeout=0)
    try:
        lock.acquire()
    except Timeout:
        is_ours = False
    else:
        is_ours = True
    try:
        yield is_ours
    finally:
        lock.release()


def upsert(connection: Connection, table: Table) -> sqlite.Insert | postgresql.Insert:
    """An INSERT that offers `on_conflict_do_update` and `on_conflict_do_nothing`."""
    return sqlite.insert(table) if connection.dialect.name == "sqlite" else postgresql.insert(table)


def is_among(
    connection: Connection, column: ColumnElement[int], ids: Iterable[int]
) -> ColumnElement[bool]:
    """IN for any number of ids. They go as one parameter, which is also several times as fast."""
    listed = sorted(ids)
    if connection.dialect.name == "sqlite":
        return column.in_(select(func.json_each(json.dumps(listed)).table_valued("value")))
    # A real array: PostgreSQL would cast a text to one anew for each row of a scan.
    return column == any_(literal(listed, ARRAY(BigInteger)))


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
    names = _quoted(table, columns)
    conflict = _PASS_OVER
    if fill:
        conflict = (
            f"ON CONFLICT ({', '.join(table.primary_key.columns.keys())}) "
            f"DO UPDATE SET {fill} = excluded.{fill} WHERE {table.name}.{fill} IS NULL"
        )
    if connection.dialect.name == "sqlite":
        cells = list(chain.from_iterable(rows))
        return _insert_in_groups(connection, table.name, names, cells, len(columns), conflict)
    if len(rows) >= _COPY_FROM_ROWS:
        return _copy_staged(connection, table.name, names, rows, conflict)
    marks = ", ".join(["%s"] * len(columns))
    statement = f"INSERT INTO {table.name} ({names}) VALUES ({marks}) {conflict}"
    return connection.exec_driver_sql(statement, list(rows)).rowcount


def insert_columns(
    connection: Connection, table: Table, rows: Any, expect_new: bool = False
) -> int:
    """`insert_new` for an Arrow table. With `expect_new` it is faster, unless a key is there."""
    # Not at the top: commands that only read should start without Arrow.
    from pyarrow import csv

    from pipeline.arrow import values

    names, width = _quoted(table, rows.column_names), rows.num_columns
    if connection.dialect.name == "sqlite":
        cells: list[Any] = [None] * (len(rows) * width)
        for at, column in enumerate(rows):
            cells[at::width] = values(column)
        return _insert_in_groups(connection, table.name, names, cells, width, _PASS_OVER)
    if len(rows) < _COPY_FROM_ROWS:
        listed = list(zip(*map(values, rows), strict=True))
        return insert_new(connection, table, rows.column_names, listed)
    text = io.BytesIO()
    csv.write_csv(rows, text, csv.WriteOptions(include_header=False))
    if expect_new:
        with suppress(IntegrityError), connection.begin_nested():
            _copy(connection, f"{table.name} ({names})", text.getvalue())
            return len(rows)
    return _copy_staged(connection, table.name, names, text.getvalue(), _PASS_OVER)


def _quoted(table: Table, columns: Sequence[str]) -> str:
    return ", ".join(f'"{table.c[column].name}"' for column in columns)


def _insert_in_groups(
    connection: Connection, table: str, names: str, cells: list[Any], width: int, conflict: str
) -> int:
    marks = f"({', '.join('?' * width)})"
    step, inserted = _CELLS_IN_A_STATEMENT // width * width, 0
    for start in range(0, len(cells), step):
        some = tuple(cells[start : start + step])
        values = ", ".join([marks] * (len(some) // width))
        # OR FAIL spares SQLite a journal for each statement: an error undoes the transaction.
        statement = f"INSERT OR FAIL INTO {table} ({names}) VALUES {values} {conflict}"
        inserted += connection.exec_driver_sql(statement, some).rowcount
    return inserted


def _copy_staged(
    connection: Connection, table: str, names: str, rows: Rows | bytes, conflict: str
) -> int:
    # COPY cannot pass over a repeated key, so the rows go through a staging table.
    # It is reused: each new table would hold locks until the commit, and those run out.
    staged = f"staged_{table}_{zlib.crc32(names.encode())}"
    connection.exec_driver_sql(
        f"CREATE TEMP TABLE IF NOT EXISTS {staged} ON COMMIT DROP "
        f"AS SELECT {names} FROM {table} LIMIT 0"
    )
    _copy(connection, staged, rows)
    inserted = connection.exec_driver_sql(
        f"INSERT INTO {table} ({names}) SELECT * FROM {staged} {conflict}"
    ).rowcount
    connection.exec_driver_sql(f"TRUNCATE {staged}")
    return inserted


def _copy(connection: Connection, target: str, rows: Rows | bytes) -> None:
    """Bytes are CSV."""
    import psycopg

    form = "CSV" if isinstance(rows, bytes) else ""
    try:
        with connection.connection.cursor().copy(f"COPY {target} FROM STDIN {form}") as copy:
            if isinstance(rows, bytes):
                copy.write(rows)
            else:
                for row in rows:
                    copy.write_row(row)
    except psycopg.OperationalError as error:
        connection.invalidate()
        raise explain_fault(error, connection.engine.url) or error from None
    except psycopg.Error as error:
        raise DBAPIError.instance(None, None, error, psycopg.Error) from error


def refresh_statistics(engine: Engine, *columns: Column[Any]) -> None:
    """Call before joining rows that were only just loaded.

    Until autovacuum comes by, the planner takes a new symbol or lexicon for a single row, and
    scans a whole table for each message.
    """
    if engine.dialect.name != "postgresql":
        return
    for table in dict.fromkeys(column.table for column in columns):
        names = ", ".join(column.name for column in columns if column.table is table)
        with writing(engine) as connection:
            connection.exec_driver_sql(f"ANALYZE (SKIP_LOCKED) {table.name} ({names})")
