"""What a job on the NYU archive keeps in the store, so that it can stop at any moment."""

import hashlib
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, timedelta

import numpy as np
from sqlalchemy import Connection, Text, cast, delete, func, select

from pipeline.batching import in_lists
from pipeline.messages import Message, Reactions
from pipeline.sources.archive.bucket import TEXTS, ArchiveFile
from pipeline.sources.archive.job import Order
from pipeline.sources.archive.ranges import Ints, Ranges
from pipeline.store import insert_new
from pipeline.store.purged import purged_among
from pipeline.store.tables.archive import archive_files, archive_pending, archive_progress

_ABANDONED_AFTER = timedelta(days=30)


class Ledger:
    def __init__(self, archive: str, order: Order) -> None:
        self._archive = archive
        self.job = hashlib.sha256(repr((archive, *order)).encode()).hexdigest()[:16]
        self._is_pending = archive_pending.c.job == self.job

    def learnt(self, connection: Connection) -> dict[str, tuple[str, bytes]]:
        """Each scanned file's version then, and its packed ranges."""
        query = select(*archive_files.c["name", "version", "held"]).filter_by(archive=self._archive)
        return {name: (version, held) for name, version, held in connection.execute(query)}

    def finished(self, connection: Connection) -> dict[str, str]:
        query = select(*archive_progress.c["name", "version"]).filter_by(job=self.job)
        return dict(connection.execute(query).all())

    def finish(self, connection: Connection, file: ArchiveFile, held: Ranges) -> None:
        for table, owner, facts in (
            (archive_files, {"archive": self._archive}, {"held": held.packed()}),
            (archive_progress, {"job": self.job}, {"read_at": datetime.now(UTC)}),
        ):
            connection.execute(delete(table).filter_by(name=file.name, **owner))
            row = {"name": file.name, "version": file.version, **owner, **facts}
            connection.execute(table.insert(), row)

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

    def pending_ids(self, connection: Connection) -> Ints:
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
                    key,
                    user,
                    time,
                    "",
                    label,
                    tuple(symbols.split()),
                    None,
                    None,
                    Reactions(True, link),
                )
                for key, user, time, label, symbols, link in rows
            ]

    def close(self, connection: Connection) -> None:
        """Forget this job, and others that nobody has taken up again for a month."""
        jobs = select(archive_progress.c.job).group_by(archive_progress.c.job)
        is_old = func.max(archive_progress.c.read_at) < datetime.now(UTC) - _ABANDONED_AFTER
        ended = [self.job, *connection.scalars(jobs.having(is_old))]
        for table in (archive_pending, archive_progress):
            connection.execute(delete(table).where(table.c.job.in_(ended)))
