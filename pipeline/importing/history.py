"""Saved messages to the store."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import groupby
from pathlib import Path

from sqlalchemy import Connection, Engine, Text, cast, select

from pipeline.errors import SonicError
from pipeline.importing.counts import ImportCounts
from pipeline.importing.hints import NO_HINTS, Hints
from pipeline.importing.names import Choices
from pipeline.importing.reading import Batch, read_batches
from pipeline.importing.reading.batch import in_lists
from pipeline.importing.reading.json_records import DELETION
from pipeline.importing.stand_ins import UserIds
from pipeline.importing.subjects import Subjects
from pipeline.importing.table import TableReader
from pipeline.messages import Message
from pipeline.progress import Progress, no_progress
from pipeline.store import insert_new, writing
from pipeline.store.messages import MESSAGES_LOCK, save_permitted, without_purged
from pipeline.store.tables.messages import imported_days, messages
from pipeline.symbols import normalize_symbol

_CLASH = "the id of another message"
_PURGED = "by a purged user"


def import_file(
    engine: Engine,
    path: Path,
    symbol: str | None = None,
    columns: Mapping[str, str] | None = None,
    progress: Progress = no_progress,
    hints: Hints = NO_HINTS,
) -> ImportCounts:
    """Store a file's messages in one transaction. `columns` maps fields to the file's columns."""
    symbol = None if symbol is None else normalize_symbol(symbol)
    choices = Choices(columns)
    counts = ImportCounts()

    def reread(source: str) -> Callable[[], Iterator[Batch]]:
        batches = read_batches(path, choices.field_of, hints.encoding)
        return lambda: (batch for batch in batches if batch.source == source)

    with writing(engine, MESSAGES_LOCK) as connection:
        user_ids = UserIds(connection)
        batches = read_batches(path, choices.field_of, hints.encoding, progress)
        for source, table in groupby(batches, lambda batch: batch.source):
            subjects = Subjects(symbol)
            reader = TableReader(choices, hints, subjects, user_ids, reread(source))
            for batch in table:
                _save(connection, reader.messages(batch, counts), counts)
            for days in in_lists(subjects.covered(), 50_000):
                insert_new(connection, imported_days, ("symbol", "day"), days)
            reader.tell(source)
            subjects.tell(source)
        _check_outcome(path, counts)
    return counts


def _save(connection: Connection, batch: list[Message], counts: ImportCounts) -> None:
    permitted = without_purged(connection, batch)
    for _ in range(len(batch) - len(permitted)):
        counts.skip(_PURGED)
    kept = _without_clashes(connection, permitted, counts)
    new = save_permitted(connection, kept)
    counts.new += new
    counts.repeated += len(kept) - new


def _without_clashes(
    connection: Connection, batch: Sequence[Message], counts: ImportCounts
) -> Sequence[Message]:
    """A known id with another time and text is no repeat: row numbers taken for ids do that."""
    ids = {message.id for message in batch}
    seen = _stored(connection, ids)
    if not seen and len(ids) == len(batch):
        return batch
    kept = []
    for message in batch:
        created_at, body = seen.setdefault(message.id, (message.created_at, message.body))
        if created_at == message.created_at or body is None or body.strip() == message.body:
            kept.append(message)
        else:
            counts.skip(_CLASH, message.id)
    return kept


def _stored(connection: Connection, ids: set[int]) -> dict[int, tuple[str, str | None]]:
    in_range = select(messages.c.id).where(
        messages.c.id.between(min(ids, default=0), max(ids, default=0))
    )
    if connection.scalar(in_range.order_by(messages.c.id).limit(1)) is None:
        return {}
    known = select(messages.c.id, cast(messages.c.created_at, Text), messages.c.body)
    return {
        message_id: (created_at, body)
        for some in in_lists(ids, 10_000)
        for message_id, created_at, body in connection.execute(known.where(messages.c.id.in_(some)))
    }


def _check_outcome(path: Path, counts: ImportCounts) -> None:
    usable = counts.new + counts.repeated
    if counts.skipped[_CLASH] > max(1, usable / 2):
        raise SonicError(
            f"In {path}, {counts.skipped[_CLASH]:,} rows have {_CLASH}, such as "
            f"{counts.examples[_CLASH]}. If these are row numbers or rounded ids, import the file "
            "without them: sonic import --column id="
        )
    if counts.skipped and not usable and set(counts.skipped) - {DELETION, _PURGED}:
        raise SonicError(
            f"No row of {path} is a usable message ({counts.reasons()}). If a column was mistaken "
            "for another, give the right one with sonic import --column FIELD=COLUMN."
        )
