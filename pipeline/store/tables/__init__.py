"""The schema. Each column is described once, here, and the data dictionary is made from that."""

from pipeline.store.tables import (
    archive,
    collection,
    days,
    lexicons,
    messages,
    overviews,
    prices,
    results,
    rolling,
    watch,
)
from pipeline.store.tables.base import metadata

__all__ = [
    "archive",
    "collection",
    "days",
    "lexicons",
    "messages",
    "metadata",
    "overviews",
    "prices",
    "results",
    "rolling",
    "watch",
]
