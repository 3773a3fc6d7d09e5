"""Copying a whole store into an empty database of either kind."""

from sqlalchemy import (
    URL,
    Connection,
    Date,
    Engine,
    Table,
    Text,
    cast,
    func,
    inspect,
    select,
    table,
)

from pipeline.display.progress import Progress, no_progress
from pipeline.errors import SonicError
from pipeline.store.engine import connect, describe_store
from pipeline.store.migrate import migrate
from pipeline.store.tables import metadata
from pipeline.store.tables.base import UtcTime
from pipeline.store.writes import insert_new, writing

_ROWS_AT_ONCE = 20_000


def copy_store(source: Engine, target_url: URL, progress: Progress = no_progress) -> dict[str, int]:
    """Copy one snapshot in one transaction, and give each table's number of rows.

    Every id is given by the program, so there is no sequence to set: new runs count on from the
    highest that was copied.
    """
    target = connect(target_url)
    with target.connect() as connection:
        _check_is_empty(connection)
    migrate(target)
    with source.connect() as reader, writing(target, lock="copy") as writer:
        if source.dialect.name == "postgresql":
            reader.execution_options(isolation_level="REPEATABLE READ")
        _check_is_empty(writer)
        counts = {each.name: _count(reader, each) for each in metadata.sorted_tables}
        done = 0
        for each in metadata.sorted_tables:
            # Both databases load days and times from ISO text.
            columns = (cast(c, Text) if isinstance(c.type, Date | UtcTime) else c for c in each.c)
            query = select(*columns).execution_options(yield_per=_ROWS_AT_ONCE)
            for rows in reader.execute(query).partitions(_ROWS_AT_ONCE):
                insert_new(writer, each, each.c.keys(), list(map(tuple, rows)))
                done += len(rows)
                progress(done, sum(counts.values()))
            if (copied := _count(writer, each)) != counts[each.name]:
                raise SonicError(
                    f"The table {each.name} has {counts[each.name]:,} rows, and {copied:,} "
                    "arrived, so the copy was undone. See that nothing else uses the target."
                )
    if target.dialect.name == "postgresql":
        with writing(target) as connection:
            connection.exec_driver_sql(f"ANALYZE {', '.join(counts)}")
    return counts


def _count(connection: Connection, counted: Table) -> int:
    return connection.execute(select(func.count()).select_from(counted)).scalar_one()


def _check_is_empty(connection: Connection) -> None:
    for name in sorted(set(inspect(connection).get_table_names()) - {"alembic_version"}):
        if connection.scalar(select(1).select_from(table(name)).limit(1)):
            raise SonicError(
                f"The database {describe_store(connection.engine)} already holds data, in the "
                f"table {name!r}, so nothing was copied. Give a new or empty database."
            )
