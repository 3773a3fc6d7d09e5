"""From what the user typed to a job."""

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
from pipeline.sources.archive.job import Job, Order
from pipeline.sources.archive.nyu import NyuJob
from pipeline.symbols import normalize_symbol


def plan_archive(
    engine: Engine,
    settings: Settings,
    symbols: Sequence[str],
    source: str = NYU,
    start: date | None = None,
    end: date | None = None,
) -> Job:
    """Lists the source and reads none of it. `source` is `nyu`, `firestream` or a folder."""
    wanted = tuple(sorted(set(map(normalize_symbol, symbols))))
    yesterday = datetime.now(UTC).date() - DAY
    if start and end and start > end:
        raise SonicError(f"The start, {start}, is after the end, {end}. Swap --start and --end.")
    if start and start > yesterday:
        raise SonicError(f"No bulk source holds {start} yet. For today, use `sonic collect`.")
    if source.lower() == FIRESTREAM:
        end = min(end or yesterday, yesterday)
        start = start or first_day_to_top_up(engine, wanted, end)
        return FirestreamJob(engine, settings, Order(wanted, max(start, NYU_DAYS[0]), end))
    if (start and start > NYU_DAYS[1]) or (end and end < NYU_DAYS[0]):
        raise SonicError(
            f"The NYU archive is whole from {NYU_DAYS[0]} to {NYU_DAYS[1]}, so it covers none of "
            "these days. Give dates in that span or, with a licence, use --source firestream."
        )
    order = Order(wanted, max(start or date.min, NYU_DAYS[0]), min(end or NYU_DAYS[1], yesterday))
    place = Bucket(settings.archive_url) if source.lower() == NYU else Folder(Path(source))
    return NyuJob(engine, place, order)
