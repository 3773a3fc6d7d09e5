"""Telling PostgreSQL's planner what a bulk load has left."""

from typing import Any

from sqlalchemy import Column, Engine

from pipeline.store.writes import writing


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
