"""The schema. Each column is described once, here, and the data dictionary is made from that."""

from pipeline.store.tables import collection, days, lexicons, messages, results
from pipeline.store.tables.base import metadata

__all__ = ["collection", "days", "lexicons", "messages", "metadata", "results"]
