"""Years of history from a bulk source: the NYU archive, or Firestream's daily backups."""

from collections.abc import Sequence
from datetime import UTC, date, datetime
from pathlib import Path

from sqlalchemy import Engine

from pipeline.days.coverage import DAY
from pipeline.days.remedies import NYU, NYU_DAYS
from pipeline.errors import SonicError
from pipeline.settings import Settings
from pipeline.sources.archive.bucket import Bucket, Folder
from pipeline.sources.archive.firestream import FIRESTREAM, FirestreamJob, first_day_to_top_up
from pipeline.sources.archive.job import Order
from pipeline.sources.archive.nyu import NyuJob
from pipeline.symbols import normalize_symbol


def plan_archive(
    engine: Engine,
    settings: Settings,
    symbols: Sequence[str],
    source: str = NYU,
    start: date | None = None,
    end: date | None = None,
) -> NyuJob | FirestreamJob:
    """Lists the source and reads none of it. `source` is `nyu`, `firestream` or a folder.

    The job's `notice` says how much it will download and under whose terms, if anything. Its `run`
    reports progress in bytes, and scans on this machine's cores unless it is given a cluster.
    """
    wanted = tuple(sorted(set(map(normalize_symbol, symbols))))
    yesterday = datetime.now(UTC).date() - DAY
    first, last = NYU_DAYS
    if start and end and start > end:
        raise SonicError(f"The start, {start}, is after the end, {end}. Swap --start and --end.")
    if start and start > yesterday:
        raise SonicError(f"No bulk source holds {start} yet. For today, use `sonic collect`.")
    if source.lower() == FIRESTREAM:
        end = min(end or yesterday, yesterday)
        start = start or first_day_to_top_up(engine, wanted, end)
        return FirestreamJob(engine, settings, Order(wanted, max(start, first), end))
    if (start and start > last) or (end and end < first):
        raise SonicError(
            f"The NYU archive runs from {first} to {last}, so it covers none of these days. "
            "Give dates in that span or, with a licence, use --source firestream."
        )
    order = Order(wanted, max(start or first, first), min(end or last, yesterday))
    place = Bucket(settings.archive_url) if source.lower() == NYU else Folder(Path(source))
    return NyuJob(engine, place, order)
