"""From the NYU archive to the store: the wanted rows of every list of messages, then their texts.

The two kinds of file are cut at different places, and nothing is assumed of their order. A file is
passed over only if an earlier whole scan has shown that it holds nothing that is wanted.
"""

import logging
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from contextlib import closing
from datetime import date
from functools import partial

import numpy as np
from sqlalchemy import Connection, Engine, func, select

from pipeline.batching import in_lists
from pipeline.days.remedies import NYU, NYU_DAYS
from pipeline.display.progress import Progress
from pipeline.display.wording import count, in_bytes, listed
from pipeline.errors import SonicError
from pipeline.files.cells import NO_TEXT, read_text
from pipeline.messages import MalformedMessage, Message, MessageColumns
from pipeline.sources.archive.bucket import FEATURES, TEXTS, ArchiveFile, Bucket, Folder
from pipeline.sources.archive.job import Archived, Order, cover, days_vouched_for
from pipeline.sources.archive.ledger import Ledger
from pipeline.sources.archive.nyu_files import scan_features, scan_texts
from pipeline.sources.archive.ranges import Ints, Ranges
from pipeline.sources.archive.scanning import Scanner
from pipeline.sources.importing.history import save_batch
from pipeline.store import writing
from pipeline.store.changes import MESSAGES_LOCK
from pipeline.store.locks import trying_lock
from pipeline.store.tables.messages import message_symbols, messages

logger = logging.getLogger(__name__)

TERMS = (
    "The archive is by Li, Al Ansari and Kaufman (2025), whom to cite. It states no licence that "
    "we know of, so check its terms and StockTwits' own before you use it."
)
_NOT_COVERED = "No day counts as covered until every file that could hold it has been read."
# The whole site is never silent for so long, so a copy that is lacks files.
_LONGEST_SILENCE_DAYS = 31
_MOST_LOST_TEXTS = 0.1


class NyuJob:
    def __init__(self, engine: Engine, place: Bucket | Folder, order: Order) -> None:
        self._engine, self._place, self.order = engine, place, order
        self._features, self._texts = (_listing(place, folder) for folder in (FEATURES, TEXTS))
        self._ledger = Ledger(str(place), order)
        self._result, self._n_read = Archived(), 0
        files = [*self._features, *self._texts]
        with engine.connect() as connection:
            learnt = self._ledger.learnt(connection)
            self._held = {
                file: learnt[file.name][1]
                for file in files
                if file.name in learnt and learnt[file.name][0] == file.version
            }
            changed = [f.name for f in files if f.name in learnt and f not in self._held]
            if changed:
                logger.warning(
                    f"Changed since the last scan, and so read again: {listed(changed)}."
                )
            self._has_work = bool(changed) or not all(
                self._is_done(connection, s) for s in order.symbols
            )
            self._finished = self._ledger.finished(connection)
            self._has_work |= bool(self._finished)
            self._n_bytes = sum(file.size for file in self._files_to_read(connection))
        self.notice = None
        if self._n_bytes and isinstance(place, Bucket):
            self.notice = (
                f"This reads up to {in_bytes(self._n_bytes)} from {place}, and keeps only "
                f"{order}. {TERMS}"
            )

    def run(self, progress: Progress, cluster: Executor | None = None) -> Archived:
        scanner = Scanner[ArchiveFile](cluster, lambda n: progress(self._n_read + n, self._n_bytes))
        with trying_lock(self._engine, f"archive {self._ledger.job}") as is_ours:
            if not is_ours:
                raise SonicError(f"Another process is fetching {self.order}. Wait for it to end.")
            if self._has_work:
                with self._engine.connect() as connection:
                    self._finished = self._ledger.finished(connection)
                self._read_features(scanner)
                self._read_texts(scanner)
                self._close()
        with self._engine.connect() as connection:
            covered = [days_vouched_for(connection, NYU, symbol) for symbol in self.order.symbols]
        self._result.gaps = sorted(set(self.order.days) - set.intersection(*covered))
        return self._result

    def _is_done(self, connection: Connection, symbol: str) -> bool:
        is_known = all(file in self._held for file in self._features)
        days = self._days_held() if is_known else [d for d in self.order.days if d <= NYU_DAYS[1]]
        return days_vouched_for(connection, NYU, symbol).issuperset(days)

    def _files_to_read(self, connection: Connection) -> list[ArchiveFile]:
        if not self._has_work:
            return []
        if features := self._needed(self._features, self._wanted_days):
            return [*features, *self._texts]
        return self._needed(self._texts, self._ledger.pending_ids(connection))

    @property
    def _wanted_days(self) -> Ints:
        # A day more at each end, for a time that is written in another zone.
        return np.arange(self.order.start.toordinal() - 1, self.order.end.toordinal() + 2)

    def _needed(self, files: Iterable[ArchiveFile], wanted: Ints) -> list[ArchiveFile]:
        return [file for file in files if self._could_hold(file, wanted)]

    def _could_hold(self, file: ArchiveFile, wanted: Ints) -> bool:
        if not len(wanted) or self._finished.get(file.name) == file.version:
            return False
        return file not in self._held or Ranges.unpacked(self._held[file]).hold_any(wanted)

    def _read_features(self, scanner: Scanner[ArchiveFile]) -> None:
        work = partial(scan_features, self._place, self.order)
        with closing(scanner.scan(work, self._needed(self._features, self._wanted_days))) as scans:
            for file, found in scans:
                with writing(self._engine, MESSAGES_LOCK) as connection:
                    known = _with_texts(connection, [message.id for message in found.messages])
                    self._save(connection, [m for m in found.messages if m.id in known])
                    waiting = (m for m in found.messages if m.id not in known)
                    self._ledger.hold(connection, file, waiting)
                    self._ledger.finish(connection, file, found.days)
                self._result.counts.add(found.counts)
                self._held[file], self._n_read = found.days.packed(), self._n_read + file.size
        scanner.raise_faults(lambda file: file.name, _NOT_COVERED)

    def _read_texts(self, scanner: Scanner[ArchiveFile]) -> None:
        with self._engine.connect() as connection:
            wanted, self._finished = (
                self._ledger.pending_ids(connection),
                self._ledger.finished(connection),
            )
        # Files that are known to hold a wanted text go first: once all are found, none is needed.
        files = sorted(self._needed(self._texts, wanted), key=lambda file: file not in self._held)
        self._n_bytes = self._n_read + sum(file.size for file in files)
        is_missing = np.ones(len(wanted), bool)
        still_needed = (file for file in files if self._could_hold(file, wanted[is_missing]))
        with closing(scanner.scan(partial(scan_texts, self._place, wanted), still_needed)) as scans:
            for file, found in scans:
                with writing(self._engine, MESSAGES_LOCK) as connection:
                    for batch in self._ledger.take(connection, found.bodies):
                        self._save(connection, self._with_bodies(batch, found.bodies))
                    self._ledger.finish(connection, file, found.ids)
                is_missing[np.searchsorted(wanted, list(found.bodies))] = False
                self._result.counts.add(found.counts)
                self._n_read += file.size
        scanner.raise_faults(lambda file: file.name, _NOT_COVERED)

    def _with_bodies(self, batch: Iterable[Message], bodies: dict[int, bytes]) -> list[Message]:
        """As in an import, a message with no text is kept only for its tag."""
        kept = []
        for message in batch:
            try:
                kept.append(message._replace(body=read_text(bodies.get(message.id))))
            except MalformedMessage as fault:
                if message.label and str(fault) == NO_TEXT:
                    kept.append(message)
                else:
                    self._result.counts.skip(str(fault), message.id)
        return kept

    def _save(self, connection: Connection, batch: Sequence[Message]) -> None:
        if batch:
            save_batch(connection, MessageColumns.of(batch), self._result.counts, set())

    def _close(self) -> None:
        with writing(self._engine, MESSAGES_LOCK) as connection:
            lost: Counter[date] = Counter()
            for batch in self._ledger.take(
                connection, self._ledger.pending_ids(connection).tolist()
            ):
                lost.update(date.fromisoformat(message.created_at[:10]) for message in batch)
                self._save(connection, self._with_bodies(batch, {}))
            if lost:
                logger.warning(f"No file holds the text of {count(lost.total(), 'message')}.")
            thin = {day for day, n in lost.items() if n > self._bearable_loss(connection, day)}
            days = [day for day in self._days_held() if day not in thin]
            cover(connection, NYU, self.order.symbols, days)
            self._ledger.close(connection)

    def _bearable_loss(self, connection: Connection, day: date) -> float:
        own = message_symbols.c.symbol.in_(self.order.symbols), message_symbols.c.day == day
        n_stored: int = connection.execute(select(func.count()).where(*own)).scalar_one()
        return max(1, _MOST_LOST_TEXTS * n_stored)

    def _days_held(self) -> list[date]:
        """The wanted days that the archive holds whole. Its thin tail after 2022 has none."""
        ranges = (Ranges.unpacked(self._held[file]) for file in self._features)
        spans = sorted(span for each in ranges for span in zip(each.lows, each.highs, strict=True))
        days, reach = set[int](), 0
        first, last = self.order.start.toordinal(), min(self.order.end, NYU_DAYS[1]).toordinal()
        for low, high in spans:
            start = reach if reach and 0 < low - reach <= _LONGEST_SILENCE_DAYS else low
            days.update(range(max(start, first), min(high, last) + 1))
            reach = max(reach, high)
        return list(map(date.fromordinal, sorted(days)))


def _listing(place: Bucket | Folder, folder: str) -> list[ArchiveFile]:
    files = sorted(place.files(folder))
    if not files:
        raise SonicError(
            f"The archive at {place} has no CSV file in {folder}/. Check SONIC_ARCHIVE_URL, or "
            "that the copy is whole."
        )
    numbers = {
        int(found[1]) for file in files if (found := re.search(r"(\d{1,4})\.csv$", file.name))
    }
    lacking = sorted(set(range(min(numbers, default=0), max(numbers, default=0))) - numbers)
    if 0 < len(lacking) <= len(numbers) and isinstance(place, Folder):
        raise SonicError(
            f"{place}/{folder} lacks the files numbered {listed([f'{n:03}' for n in lacking])}, "
            "which could hold any day. Finish the copy."
        )
    return files


def _with_texts(connection: Connection, ids: list[int]) -> set[int]:
    """Those that are stored with their text, or whose text was purged."""
    query = select(messages.c.id).where(messages.c.body.is_distinct_from(""))
    return {
        key
        for some in in_lists(ids)
        for key in connection.scalars(query.where(messages.c.id.in_(some)))
    }
