"""What a job on the NYU archive keeps in the store, so that it can stop at any moment."""

import hashlib
import zlib
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, timedelta

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, Text, cast, delete, func, select

from pipeline.batching import in_lists
from pipeline.intervals import Intervals
from pipeline.messages import Message, Reactions
from pipeline.sources.archive.bucket import TEXTS, ArchiveFile
from pipeline.sources.archive.job import Order
from pipeline.store import insert_new
from pipeline.store.people import purged_among
from pipeline.store.tables.archive import archive_files, archive_pending, archive_progress

_ABANDONED_AFTER = timedelta(days=30)


class Ledger:
    def __init__(self, archive: str, order: Order) -> None:
        self._archive = archive
        self.job = digest((archive, *order))
        self._is_pending = archive_pending.c.job == self.job

    def versions(self, connection: Connection) -> dict[str, str]:
        """For each name of which something is remembered, the version that it was seen in."""
        query = select(*archive_files.c["name", "version"]).filter_by(archive=self._archive)
        return dict(connection.execute(query).all())

    def recall(self, connection: Connection, name: str, version: str) -> Intervals | None:
        """What was seen under this name, unless that was in another version."""
        key = {"archive": self._archive, "name": name, "version": version}
        if (packed := connection.scalar(select(archive_files.c.held).filter_by(**key))) is None:
            return None
        return np.cumsum(np.frombuffer(zlib.decompress(packed), "<i8")).reshape(-1, 2)

    def remember(self, connection: Connection, name: str, version: str, held: Intervals) -> None:
        packed = zlib.compress(np.diff(held.ravel(), prepend=0).astype("<i8").tobytes(), 1)
        key = {"archive": self._archive, "name": name}
        connection.execute(delete(archive_files).filter_by(**key))
        connection.execute(archive_files.insert(), {**key, "version": version, "held": packed})

    def finished(self, connection: Connection) -> dict[str, str]:
        query = select(*archive_progress.c["name", "version"]).filter_by(job=self.job)
        return dict(connection.execute(query).all())

    def finish(self, connection: Connection, file: ArchiveFile, held: Intervals) -> None:
        self.remember(connection, file.name, file.version, held)
        key = {"job": self.job, "name": file.name}
        connection.execute(delete(archive_progress).filter_by(**key))
        row = {**key, "version": file.version, "read_at": datetime.now(UTC)}
        connection.execute(archive_progress.insert(), row)

    def hold(self, connection: Connection, file: ArchiveFile, messages: Iterable[Message]) -> None:
        """Keep a file's messages until their texts are found, in whichever file of texts."""
        if file.name in self.finished(connection):
            connection.execute(delete(archive_pending).filter_by(job=self.job, name=file.name))
        rows = [
            (m.id, self.job, file.name, m.user_id, m.created_at, m.label, " ".join(m.symbols), link)
            for m in sorted(messages, key=lambda message: message.id)
            for link in [m.reactions and m.reactions.reply_to_id]
        ]
        gone = purged_among(connection, {row[3]: None for row in rows})
        rows = [row for row in rows if row[3] not in gone]
        if insert_new(connection, archive_pending, archive_pending.c.keys(), rows):
            texts = archive_progress.c.name.startswith(f"{TEXTS}/")
            connection.execute(delete(archive_progress).filter_by(job=self.job).where(texts))

    def pending_ids(self, connection: Connection) -> NDArray[np.int64]:
        ids = select(archive_pending.c.message_id).where(self._is_pending).order_by("message_id")
        return np.fromiter(connection.scalars(ids.execution_options(yield_per=50_000)), np.int64)

    def take(self, connection: Connection, ids: Iterable[int]) -> Iterator[list[Message]]:
        """Those of these messages that are pending, which they then no longer are."""
        held = archive_pending.c
        query = select(
            *(held.message_id, held.user_id, cast(held.created_at, Text), held.label),
            *(held.symbols, held.reply_to_id),
        )
        for some in in_lists(ids):
            these = self._is_pending, held.message_id.in_(some)
            rows = connection.execute(query.where(*these)).all()
            connection.execute(delete(archive_pending).where(*these))
            yield [
                Message(
                    key, user, time, "", tag, tuple(names.split()), reactions=Reactions(True, to)
                )
                for key, user, time, tag, names, to in rows
            ]

    def close(self, connection: Connection) -> None:
        """Forget this job, and others that nobody has taken up again for a month."""
        jobs = select(archive_progress.c.job).group_by(archive_progress.c.job)
        is_old = func.max(archive_progress.c.read_at) < datetime.now(UTC) - _ABANDONED_AFTER
        ended = [self.job, *connection.scalars(jobs.having(is_old))]
        for table in (archive_pending, archive_progress):
            connection.execute(delete(table).where(table.c.job.in_(ended)))


def digest(facts: object) -> str:
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]
