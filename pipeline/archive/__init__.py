"""Years of history from a bulk source: the NYU archive, or Firestream's daily backups."""

from pipeline.archive.job import Archived, Job, Order
from pipeline.archive.sources import plan_archive

__all__ = ["Archived", "Job", "Order", "plan_archive"]
