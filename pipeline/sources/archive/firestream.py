"""From Firestream's daily backups of the whole site to the store."""

from collections.abc import Sequence
from concurrent.futures import Executor
from contextlib import closing
from datetime import date
from functools import partial

from sqlalchemy import Engine

from pipeline.days.coverage import DAY
from pipeline.display.progress import Progress
from pipeline.display.wording import count
from pipeline.errors import SonicError
from pipeline.settings import Settings
from pipeline.sources.archive.backups import Backups, scan_backup
from pipeline.sources.archive.job import Archived, Order, cover, days_vouched_for
from pipeline.sources.archive.scanning import Scanner
from pipeline.sources.importing.history import save_batch
from pipeline.store import writing
from pipeline.store.changes import MESSAGES_LOCK
from pipeline.store.surrogate_ids import UserIds

FIRESTREAM = "firestream"

# A backup that was not there yet is asked for again for this long.
_TOP_UP = 6 * DAY


def first_day_to_top_up(engine: Engine, symbols: Sequence[str], end: date) -> date:
    """A week before the end, or the last day stored if the top-ups have paused for longer."""
    with engine.connect() as connection:
        stored = (days_vouched_for(connection, FIRESTREAM, symbol) for symbol in symbols)
        return min(end - _TOP_UP, *(max(days, default=end) for days in stored))


class FirestreamJob:
    def __init__(self, engine: Engine, settings: Settings, order: Order) -> None:
        login = settings.firestream_login
        if login is None or ":" not in login.get_secret_value():
            raise SonicError(
                "Firestream needs a licence from StockTwits. Put its login in "
                "SONIC_FIRESTREAM_LOGIN, as USER:PASSWORD."
            )
        self._engine, self.order = engine, order
        self._backups = Backups(settings.firestream_url, login)
        with engine.connect() as connection:
            covered = [days_vouched_for(connection, FIRESTREAM, symbol) for symbol in order.symbols]
        self._days = sorted(set(order.days) - set.intersection(*covered))
        self.notice: str | None = None
        if self._days:
            self.notice = (
                f"This reads {count(len(self._days), 'daily backup')} of the whole site from "
                f"{self._backups}, which does not tell their size beforehand, and keeps only "
                f"{order}. The terms of your licence from StockTwits apply."
            )

    def run(self, progress: Progress, cluster: Executor | None = None) -> Archived:
        result, sizes = Archived(), list[int]()

        def report(under_way: int) -> None:
            expected = sum(sizes) * len(self._days) // len(sizes) if sum(sizes) else None
            progress(sum(sizes) + under_way, expected)

        scanner = Scanner[date](cluster, report)
        work = partial(scan_backup, self._backups, self.order)
        with closing(scanner.scan(work, self._days)) as scans:
            for day, backup in scans:
                if backup is None:
                    result.gaps.append(day)
                else:
                    with writing(self._engine, MESSAGES_LOCK) as connection:
                        if backup.messages.ids:
                            batch = UserIds(connection).fill_in(backup.messages)
                            save_batch(connection, batch, result.counts, set())
                        cover(connection, FIRESTREAM, self.order.symbols, [day])
                    result.counts.add(backup.counts)
                sizes.append(backup.size if backup else 0)
        scanner.raise_faults(lambda day: f"The backup of {day}", "Such a day stays a gap.")
        result.gaps.sort()
        return result
