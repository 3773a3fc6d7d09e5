"""From the NYU archive to the store: the wanted rows of every list of messages, then their texts.

The two kinds of file are cut at different places, and nothing rests on their order. A file is
passed over only if a whole scan has shown that it holds nothing wanted, or if every text is found.
"""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import closing
from datetime import date
from functools import partial
from itertools import chain, takewhile

import numpy as np
from sqlalchemy import Connection, Engine, func, select

from pipeline.days.remedies import NYU, NYU_DAYS
from pipeline.display.progress import Progress
from pipeline.display.wording import count, in_bytes, listed
from pipeline.errors import SonicError
from pipeline.files.cells import NO_TEXT, read_text
from pipeline.intervals import hold_any, merged
from pipeline.messages import MalformedMessage, Message
from pipeline.scoring.arrivals import Lexicons, default_lexicons
from pipeline.sources.archive.bucket import (
    FEATURES,
    PUBLISHED_FILES,
    TEXTS,
    ArchiveFile,
    Bucket,
    Folder,
)
from pipeline.sources.archive.job import Archived, Order, cover, days_covered_by, days_left
from pipeline.sources.archive.ledger import Ledger, digest
from pipeline.sources.archive.nyu_files import Ids, likely_holders, scan_features, scan_texts
from pipeline.sources.archive.scanning import Scanner
from pipeline.sources.importing.history import SCORED_FROM, save_batch
from pipeline.store import is_among, writing
from pipeline.store.changes import MESSAGES_LOCK
from pipeline.store.messages import message_table
from pipeline.store.tables.messages import message_symbols, messages
from pipeline.store.writes import trying_lock

logger = logging.getLogger(__name__)

_TERMS = (
    "Cite it as Li, X., Al Ansari, N. and Kaufman, A. (2025), “StockTwits: Comprehensive records "
    "of a financial social media platform from 2008 to 2022”, Journal of Quantitative Description: "
    "Digital Media 5, doi:10.51685/jqd.2025.020. It states no licence that we know of, so check "
    "its terms and StockTwits' own before you use it."
)
_NOT_COVERED = "No day counts as covered until every file that could hold it has been read."
_LAST_YEAR_VOUCHED_FOR = 2022
_MOST_LOST_TEXTS = 0.1


class NyuJob:
    def __init__(self, engine: Engine, place: Bucket | Folder, order: Order) -> None:
        self._engine, self._place, self.order = engine, place, order
        self._files = {folder: _listing(place, folder) for folder in PUBLISHED_FILES}
        self._version = digest(self._files)
        self._ledger, self._result = Ledger(str(place), order), Archived()
        self._lexicons: Lexicons = {}
        # Ending with the day after, the days of two orders that follow each other merge.
        self._ordinals = order.start.toordinal(), order.end.toordinal() + 1
        with engine.connect() as connection:
            self._warn_of_changes(connection)
            self._has_work = bool(self._ledger.finished(connection)) or not all(
                self._is_done(connection, symbol) for symbol in order.symbols
            )
            self._n_bytes = self._most_bytes(connection) if self._has_work else 0
        self.notice = None
        if self._n_bytes and isinstance(place, Bucket):
            self.notice = (
                f"This reads up to {in_bytes(self._n_bytes)} from {place}, stops once it has every "
                f"wanted text, and keeps only {order}. {_TERMS}"
            )

    def run(self, progress: Progress, cluster: Executor | None = None) -> Archived:
        sizes = self._result.sizes
        scanner = Scanner[ArchiveFile](cluster, lambda n: progress(sum(sizes) + n, self._n_bytes))
        with trying_lock(self._engine, f"archive {self._ledger.job}") as is_ours:
            if not is_ours:
                raise SonicError(f"Another process is fetching {self.order}. Wait for it to end.")
            if self._has_work:
                self._read_features(scanner)
                self._read_texts(scanner)
                self._close()
        with self._engine.connect() as connection:
            self._result.gaps = days_left(connection, NYU, self.order)
        self._result.doubts = list(self._doubts())
        return self._result

    def _warn_of_changes(self, connection: Connection) -> None:
        seen = self._ledger.versions(connection)
        files = chain(*self._files.values())
        if changed := [f.name for f in files if seen.get(f.name, f.version) != f.version]:
            logger.warning(f"Changed since the last scan, and so read again: {listed(changed)}.")

    def _doubts(self) -> Iterator[str]:
        short = [
            f"{len(files)} of the {PUBLISHED_FILES[folder]} published files in {folder}/"
            for folder, files in self._files.items()
            if len(files) < PUBLISHED_FILES[folder]
        ]
        if short:
            yield (
                f"This copy is incomplete: it has {listed(short)}, so even a covered day may lack "
                "messages. Finish the copy, and run the command again."
            )
        covered = set(self.order.days).difference(self._result.gaps)
        if any(day.year > _LAST_YEAR_VOUCHED_FOR for day in covered):
            yield f"The archive's authors vouch only for {_LAST_YEAR_VOUCHED_FOR} and before."

    def _is_done(self, connection: Connection, symbol: str) -> bool:
        """Whether these days were taken from the very files that are there now, and are kept."""
        taken = self._ledger.recall(connection, symbol, self._version)
        start, end = self._ordinals
        if taken is None or not any(since <= start and end <= until for since, until in taken):
            return False
        return days_covered_by(connection, NYU, symbol).issuperset(self._days_held(connection))

    def _most_bytes(self, connection: Connection) -> int:
        if features := self._features_to_read(connection):
            return _size([*features, *self._files[TEXTS]])
        return _size(self._to_read(connection, TEXTS, self._ledger.pending_ids(connection)))

    def _features_to_read(self, connection: Connection) -> list[ArchiveFile]:
        # A day more at each end, for a time that is written in another zone.
        days = np.arange(self._ordinals[0] - 1, self._ordinals[1] + 1)
        return list(self._to_read(connection, FEATURES, days))

    def _to_read(self, connection: Connection, folder: str, wanted: Ids) -> dict[ArchiveFile, bool]:
        """The unread files that could hold one of these numbers, and whether a scan has said so."""
        finished, found = self._ledger.finished(connection), {}
        for file in self._files[folder]:
            if len(wanted) and finished.get(file.name) != file.version:
                held = self._ledger.recall(connection, file.name, file.version)
                if held is None or hold_any(held, wanted):
                    found[file] = held is not None
        return found

    def _read_features(self, scanner: Scanner[ArchiveFile]) -> None:
        with self._engine.connect() as connection:
            files = self._features_to_read(connection)
        with closing(scanner.scan(partial(scan_features, self._place, self.order), files)) as scans:
            for file, found in scans:
                with writing(self._engine, MESSAGES_LOCK) as connection:
                    known = _with_texts(connection, [message.id for message in found.messages])
                    self._save(connection, [m for m in found.messages if m.id in known])
                    waiting = (m for m in found.messages if m.id not in known)
                    self._ledger.hold(connection, file, waiting)
                    self._ledger.finish(connection, file, found.days)
                self._result.counts.add(found.counts)
                self._result.sizes.append(file.size)
        scanner.raise_faults(lambda file: file.name, _NOT_COVERED)

    def _read_texts(self, scanner: Scanner[ArchiveFile]) -> None:
        """In rounds: the files known to hold a wanted text, the likely ones, and all the others."""
        wanted, files = self._texts_left()
        if len(wanted) >= SCORED_FROM:
            self._lexicons = default_lexicons(self._engine, self.order.symbols)
        self._scan_texts(scanner, wanted, [file for file, is_known in files.items() if is_known])
        wanted, files = self._texts_left()
        guesses = likely_holders(self._place, self._files[TEXTS], wanted) if files else []
        for guess in (*guesses, set(files)):
            self._scan_texts(scanner, wanted, sorted(guess & files.keys() - scanner.faults.keys()))
            wanted, files = self._texts_left()
        if len(wanted):
            scanner.raise_faults(lambda file: file.name, _NOT_COVERED)

    def _texts_left(self) -> tuple[Ids, dict[ArchiveFile, bool]]:
        with self._engine.connect() as connection:
            wanted = self._ledger.pending_ids(connection)
            return wanted, self._to_read(connection, TEXTS, wanted)

    def _scan_texts(
        self, scanner: Scanner[ArchiveFile], wanted: Ids, files: list[ArchiveFile]
    ) -> None:
        self._n_bytes = sum(self._result.sizes) + _size(files)
        is_missing = np.ones(len(wanted), bool)
        until_all_are_found = takewhile(lambda _: is_missing.any(), files)
        work = partial(scan_texts, self._place, wanted)
        with closing(scanner.scan(work, until_all_are_found)) as scans:
            for file, found in scans:
                with writing(self._engine, MESSAGES_LOCK) as connection:
                    for batch in self._ledger.take(connection, found.bodies):
                        self._save(connection, self._with_bodies(batch, found.bodies))
                    self._ledger.finish(connection, file, found.ids)
                is_missing[np.searchsorted(wanted, list(found.bodies))] = False
                self._result.counts.add(found.counts)
                self._result.sizes.append(file.size)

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
            save_batch(connection, message_table(batch), self._result.counts, self._lexicons)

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
            cover(connection, NYU, self.order.symbols, sorted(self._days_held(connection) - thin))
            for symbol in self.order.symbols:
                earlier = self._ledger.recall(connection, symbol, self._version)
                taken = [self._ordinals, *([] if earlier is None else earlier)]
                self._ledger.remember(connection, symbol, self._version, merged(taken))
            self._ledger.close(connection)

    def _bearable_loss(self, connection: Connection, day: date) -> float:
        own = message_symbols.c.symbol.in_(self.order.symbols), message_symbols.c.day == day
        n_stored: int = connection.execute(select(func.count()).where(*own)).scalar_one()
        return max(1, _MOST_LOST_TEXTS * n_stored)

    def _days_held(self, connection: Connection) -> set[date]:
        """The wanted days before the thin tail on which anybody wrote about anything."""
        ordinals = set[int]()
        for file in self._files[FEATURES]:
            if (held := self._ledger.recall(connection, file.name, file.version)) is not None:
                ordinals.update(*(range(first, last + 1) for first, last in held))
        return {d for d in self.order.days if d <= NYU_DAYS[1] and d.toordinal() in ordinals}


def _listing(place: Bucket | Folder, folder: str) -> list[ArchiveFile]:
    if files := place.files(folder):
        return files
    raise SonicError(
        f"The archive at {place} has no CSV file in {folder}/. Check SONIC_ARCHIVE_URL, or that "
        "the copy is whole."
    )


def _size(files: Iterable[ArchiveFile]) -> int:
    return sum(file.size for file in files)


def _with_texts(connection: Connection, ids: list[int]) -> set[int]:
    """Those that are stored with their text, or whose text was purged."""
    query = select(messages.c.id).where(messages.c.body.is_distinct_from(""))
    return set(connection.scalars(query.where(is_among(connection, messages.c.id, ids))))
