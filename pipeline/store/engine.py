"""Opening the store."""

import importlib.util
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sqlalchemy import (
    URL,
    Connection,
    Engine,
    NullPool,
    Pool,
    QueuePool,
    create_engine,
    event,
    make_url,
)
from sqlalchemy.engine import ExceptionContext

from pipeline.display.wording import install_extra
from pipeline.errors import SonicError
from pipeline.store.faults import describe_url, explain_fault
from pipeline.store.migrate import migrate
from pipeline.store.writes import LOCK_WAIT_SECONDS

# The views need FILTER on aggregates.
_OLDEST_SQLITE = (3, 30)


def open_store(url: URL | str) -> Engine:
    """Connect, creating the database or bringing its schema up to date where needed.

    The engine keeps no idle connection, so it needs no closing and outlives a server restart.
    """
    engine = connect(url)
    migrate(engine)
    return engine


@contextmanager
def reusing_connections(engine: Engine) -> Iterator[Engine]:
    """The same store for a great many short transactions, where connecting would take longest."""
    pooled = connect(engine.url, QueuePool)
    if pooled.dialect.name == "sqlite":
        # An idle connection would keep its cache of pages.
        event.listen(pooled, "checkin", lambda own, _: own and own.execute("PRAGMA shrink_memory"))
    try:
        yield pooled
    finally:
        pooled.dispose()


def connect(url: URL | str, pool: type[Pool] = NullPool) -> Engine:
    """An engine that leaves the schema as it is."""
    url = make_url(url)
    backend = url.get_backend_name()
    if backend == "sqlite":
        engine = _sqlite_engine(url, pool)
    elif backend in ("postgresql", "postgres"):
        engine = _postgres_engine(url, pool)
    else:
        raise SonicError(
            f"The store cannot be a {backend} database. Start SONIC_DATABASE_URL with "
            "sqlite:/// or postgresql://."
        )

    @event.listens_for(engine, "handle_error")
    def explain(context: ExceptionContext) -> SonicError | None:
        return explain_fault(context.original_exception, engine.url)

    return engine


def describe_store(engine: Engine) -> str:
    """Where the database is, safe to print."""
    return describe_url(engine.url)


def _sqlite_engine(url: URL, pool: type[Pool]) -> Engine:
    if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
        raise SonicError(
            f"This Python has SQLite {'.'.join(map(str, sqlite3.sqlite_version_info))}, and the "
            "store needs 3.30 or later. Use a newer build of Python, or put a PostgreSQL address "
            "in SONIC_DATABASE_URL."
        )
    if not url.database or url.database == ":memory:":
        raise SonicError("The store needs a file. Set SONIC_DATABASE_URL to sqlite:///FILE.")
    path = Path(url.database).expanduser().absolute()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise SonicError(
            f"The database's folder {path.parent} cannot be created ({error.strerror}). "
            "Point SONIC_HOME or SONIC_DATABASE_URL at a writable place."
        ) from None
    engine = create_engine(
        url.set(drivername="sqlite", database=str(path)),
        poolclass=pool,
        connect_args={"timeout": LOCK_WAIT_SECONDS},
    )
    event.listen(engine, "connect", _prepare_sqlite)
    event.listen(engine, "begin", _begin_sqlite)
    return engine


def _prepare_sqlite(connection: sqlite3.Connection, _record: object) -> None:
    # Left alone, the driver opens transactions late and keeps schema changes out of them.
    connection.isolation_level = None
    connection.execute("PRAGMA foreign_keys = ON")
    connection.execute("PRAGMA synchronous = NORMAL")
    connection.execute("PRAGMA cache_size = -65536")


def _begin_sqlite(connection: Connection) -> None:
    # A reader that turns writer fails at once if it was overtaken; IMMEDIATE waits its turn.
    writes = connection.get_execution_options().get("sonic_writes")
    connection.exec_driver_sql("BEGIN IMMEDIATE" if writes else "BEGIN")


def _postgres_engine(url: URL, pool: type[Pool]) -> Engine:
    if importlib.util.find_spec("psycopg") is None:
        raise SonicError(f"PostgreSQL needs the psycopg driver. {install_extra('postgres')}")
    return create_engine(
        url.set(drivername="postgresql+psycopg"),
        poolclass=pool,
        connect_args={"connect_timeout": 10, "client_encoding": "utf8"},
    )
