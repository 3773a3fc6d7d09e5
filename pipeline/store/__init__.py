"""The SQL store, the same on SQLite and PostgreSQL."""

from pipeline.store.engine import describe_store, open_store
from pipeline.store.writes import insert_new, is_among, upsert, writing

__all__ = ["describe_store", "insert_new", "is_among", "open_store", "upsert", "writing"]
