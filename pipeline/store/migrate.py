"""Bringing a database's schema up to date."""

import sqlite3
import time
from contextlib import closing
from pathlib import Path

from sqlalchemy import Connection, Engine, inspect, text
from sqlalchemy.exc import DBAPIError
from sqlalchemy.schema import SetColumnComment, SetTableComment

from pipeline.errors import SonicError
from pipeline.store.faults import describe_url, explain_fault
from pipeline.store.tables import metadata
from pipeline.store.verdicts import fill_verdicts
from pipeline.store.views import VIEWS
from pipeline.store.views.upgrade import CannotBeKept, first_line, renewing_views
from pipeline.store.writes import LOCK_WAIT_SECONDS, writing

MIGRATIONS = Path(__file__).parent / "migrations"
# Read from the file names, so that an up-to-date store opens without loading Alembic.
REVISIONS = sorted(path.name[:4] for path in (MIGRATIONS / "versions").glob("[0-9]*.py"))


def migrate(engine: Engine) -> None:
    """In one transaction. Whatever stops it leaves the database as it was."""
    with engine.connect() as connection:
        if _revision(connection) == REVISIONS[-1]:
            return
    if engine.dialect.name == "sqlite":
        _use_write_ahead_log(engine)
    try:
        with writing(engine, lock="migrate") as connection:
            # Another process may have got here first.
            if (revision := _revision(connection)) != REVISIONS[-1]:
                if engine.dialect.name == "postgresql":
                    # A query left open would hold up the upgrade, and everyone behind it, for ever.
                    connection.exec_driver_sql(f"SET LOCAL lock_timeout = '{LOCK_WAIT_SECONDS}s'")
                with renewing_views(connection, revision):
                    _upgrade(connection)
                fill_verdicts(connection)
                _describe(connection)
    except (CannotBeKept, DBAPIError) as error:
        reason = str(error)
        if isinstance(error, DBAPIError):
            reason = f"It answered: {first_line(error)}. If that object is yours, rename it."
        raise SonicError(
            f"The database {describe_url(engine.url)} cannot be upgraded, and was not changed. "
            f"{reason}"
        ) from None


def _revision(connection: Connection) -> str:
    """Empty for a new database. Raises if it is not this program's to change."""
    place = describe_url(connection.engine.url)
    inspector = inspect(connection)
    names = {*inspector.get_table_names(), *inspector.get_view_names()}
    if "alembic_version" not in names:
        if taken := names & {*metadata.tables, *(view.name for view in VIEWS)}:
            raise SonicError(
                f"The database {place} belongs to another program: it already has a table "
                f"{min(taken)!r}. Point SONIC_DATABASE_URL at a new database."
            )
        return ""
    revision = connection.scalar(text("SELECT version_num FROM alembic_version"))
    if revision not in REVISIONS:
        raise SonicError(
            f"The database {place} has schema {revision!r}, from a newer version of "
            f"stocktwits-sonic or from another program; this version knows up to "
            f"{REVISIONS[-1]!r}. Upgrade stocktwits-sonic. The database was not changed."
        )
    return str(revision)


def _use_write_ahead_log(engine: Engine) -> None:
    """Let readers work beside a writer. The mode stays with the file."""
    # SQLite does not wait for the lock that this switch needs, and no transaction may be open.
    for tries_left in reversed(range(100)):
        try:
            with closing(sqlite3.connect(str(engine.url.database))) as connection:
                # Larger pages load faster. This takes effect only while the file is empty.
                connection.execute("PRAGMA page_size = 16384")
                connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.Error as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or not tries_left:
                raise explain_fault(error, engine.url) or error from None
            time.sleep(0.05)


def _upgrade(connection: Connection) -> None:
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    command.upgrade(config, "head")


def _describe(connection: Connection) -> None:
    """Give PostgreSQL the tables' descriptions, which migrations therefore leave out."""
    if not connection.dialect.supports_comments:
        return
    for table in metadata.tables.values():
        connection.execute(SetTableComment(table))
        for column in table.c:
            connection.execute(SetColumnComment(column))
