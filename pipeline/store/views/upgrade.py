"""Renewing our views in an upgrade, without harm to what users have built on them."""

from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import Connection, inspect, text
from sqlalchemy.exc import DBAPIError

from pipeline.store.tables import metadata
from pipeline.store.views import VIEWS
from pipeline.store.views.base import View


class CannotBeKept(Exception):
    """The text names the object, and says what to do about it."""


@contextmanager
def renewing_views(connection: Connection, revision: str) -> Iterator[None]:
    """Goes round the migrations that follow `revision`."""
    inspector = inspect(connection)
    names = {name.lower() for name in (*inspector.get_table_names(), *inspector.get_view_names())}
    if taken := names & {view.name for view in VIEWS if view.since > revision}:
        raise CannotBeKept(f"This version needs the name {min(taken)!r} for a view. Rename yours.")
    if connection.dialect.name == "postgresql":
        yield
        for view in VIEWS:
            _replace_in_place(connection, view)
        return
    # SQLite looks up names only when a view is read, so nothing else shows that one has broken.
    ours = {*metadata.tables, *(view.name for view in VIEWS)}
    theirs = [name for name in inspector.get_view_names() if name not in ours]
    working = [name for name in theirs if not _fault_of(connection, name)]
    yield
    for view in VIEWS:
        _drop_and_create(connection, view)
    for name in working:
        if fault := _fault_of(connection, name):
            raise CannotBeKept(
                f"Your view {name!r} would stop working ({fault}), since our views gain columns. "
                "Make it name the columns that it takes and their tables, or drop it."
            )


def _replace_in_place(connection: Connection, view: View) -> None:
    """That keeps its owner, its grants and all that rests on it."""
    query = text("SELECT reloptions FROM pg_class WHERE oid = to_regclass(:name)")
    options = connection.scalar(query, {"name": view.name})
    kept = f"WITH ({', '.join(options)})" if options else ""
    try:
        connection.execute(
            text(f"CREATE OR REPLACE VIEW {view.name} {kept} AS {view.select('postgresql')}")
        )
    except DBAPIError as error:
        raise CannotBeKept(
            f"The view {view.name!r} is not as this program made it ({first_line(error)}). "
            "Rename it, and the upgrade will make ours anew."
        ) from None


def _drop_and_create(connection: Connection, view: View) -> None:
    query = text("SELECT sql FROM sqlite_master WHERE type = 'trigger' AND lower(tbl_name) = :name")
    triggers = connection.scalars(query, {"name": view.name}).all()
    connection.exec_driver_sql(f"DROP VIEW IF EXISTS {view.name}")
    for statement in (f"CREATE VIEW {view.name} AS {view.select('sqlite')}", *triggers):
        connection.exec_driver_sql(statement)


def _fault_of(connection: Connection, view: str) -> str | None:
    quoted = connection.dialect.identifier_preparer.quote_identifier(view)
    try:
        connection.exec_driver_sql(f"SELECT * FROM {quoted} LIMIT 0").all()
    except DBAPIError as error:
        return first_line(error)
    return None


def first_line(error: DBAPIError) -> str:
    return str(error.orig).partition("\n")[0]
