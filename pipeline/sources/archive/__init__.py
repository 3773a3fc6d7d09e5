"""Years of history from a bulk source: the NYU archive, or Firestream's daily backups."""

from pipeline.sources.archive.job import Archived, Job, Order
from pipeline.sources.archive.sources import plan_archive

__all__ = ["Archived", "Job", "Order", "plan_archive"]
