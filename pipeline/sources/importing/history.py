"""Saved messages to the store."""

import logging
import os
from collections.abc import Mapping
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from sqlalchemy import Connection, Engine, Text, cast, select

from pipeline.batching import in_lists
from pipeline.display.progress import Progress, no_progress
from pipeline.errors import SonicError
from pipeline.files.formats.batch import MIB
from pipeline.files.formats.json_records import API_ERROR, DELETION
from pipeline.files.formats.json_values import NOT_JSON
from pipeline.files.names import ColumnOverrides
from pipeline.files.options import DEFAULT_READ_OPTIONS, ReadOptions
from pipeline.messages import MessageColumns
from pipeline.options import spell
from pipeline.sources.importing.counts import ImportCounts
from pipeline.sources.importing.parts import read_parts, seldom_collecting_garbage
from pipeline.sources.importing.second_process import in_second_process
from pipeline.store import insert_new, writing
from pipeline.store.changes import MESSAGES_LOCK
from pipeline.store.merging import complete_messages
from pipeline.store.messages import save_permitted, without_purged
from pipeline.store.surrogate_ids import UserIds
from pipeline.store.tables.messages import imported_days, message_symbols, messages
from pipeline.symbols import normalize_symbol

if TYPE_CHECKING:
    import pandas as pd

logger = logging.getLogger(__name__)

SECOND_PROCESS_FROM = 16 * MIB
"""For a smaller file, starting a process takes longer than it saves."""

_CLASH = "the id of another message"
_PURGED = "by a purged user"
_ANOTHER_COLUMN = "If a column was mistaken for another, use {column}."
_WITHOUT_IDS = "Get the file as it was first saved, or do without ids: {no_ids}"
_REMEDIES = {
    "message id rounded by a spreadsheet": _WITHOUT_IDS,
    "unreadable message id": _WITHOUT_IDS,
    API_ERROR: "Fetch the page again.",
    NOT_JSON: "It may be cut off: get it again.",
}


def import_file(
    engine: Engine,
    path: "Path | pd.DataFrame",
    symbol: str | None = None,
    columns: Mapping[str, str] | None = None,
    progress: Progress = no_progress,
    read_options: ReadOptions = DEFAULT_READ_OPTIONS,
) -> ImportCounts:
    """Store a table's messages in one transaction. `columns` maps fields to its columns."""
    symbol = None if symbol is None else normalize_symbol(symbol)
    read = partial(read_parts, path, symbol, ColumnOverrides(columns), read_options)
    size = path.stat().st_size if isinstance(path, Path) and os.access(path, os.R_OK) else 0
    parts = in_second_process(read) if size >= SECOND_PROCESS_FROM else read()
    counts = ImportCounts()
    with seldom_collecting_garbage(), writing(engine, MESSAGES_LOCK) as connection, closing(parts):
        user_ids, named = UserIds(connection), set[int]()
        for part in parts:
            counts.add(part.counts)
            if part.messages.ids:
                save_batch(connection, user_ids.fill_in(part.messages), counts, named)
            if part.filed:
                # Some were left out, or proved to be messages that the store had under their id.
                stored = _stored(connection, {key for key, _, _ in part.filed})
                filed = [row for row in part.filed if row[0] in stored]
                insert_new(connection, message_symbols, ("message_id", "symbol", "day"), filed)
            insert_new(connection, imported_days, ("symbol", "day"), part.covered)
            progress(part.bytes_read, size)
        _check_outcome(str(path) if isinstance(path, Path) else "the DataFrame", counts)
        progress(size, size)
    return counts


def save_batch(
    connection: Connection, batch: MessageColumns, counts: ImportCounts, named: set[int]
) -> None:
    """Store messages from a file or a bulk source, and count what became of them."""
    permitted = without_purged(connection, batch)
    for _ in range(len(batch.ids) - len(permitted.ids)):
        counts.skip(_PURGED)
    kept = _without_clashes(connection, permitted, counts)
    new = save_permitted(connection, kept, named)
    counts.new += new
    counts.repeated += len(kept.ids) - new


def _without_clashes(
    connection: Connection, batch: MessageColumns, counts: ImportCounts
) -> MessageColumns:
    """A known id with another time and text is no repeat: row numbers taken for ids do that."""
    ids = set(batch.ids)
    seen = _stored(connection, ids)
    if not seen and len(ids) == len(batch.ids):
        return batch
    keep, textless = [], {key for key, (_, body) in seen.items() if body == ""}
    for key, time, body in zip(batch.ids, batch.times, batch.bodies, strict=True):
        first_time, first_body = seen.setdefault(key, (time, body))
        keep.append(
            first_time == time or first_body is None or first_body.strip() == body or not body
        )
        if not keep[-1]:
            counts.skip(_CLASH, key)
    kept = batch.where(keep)
    if textless:
        complete_messages(connection, kept.where([key in textless for key in kept.ids]))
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
        for some in in_lists(ids)
        for message_id, created_at, body in connection.execute(known.where(messages.c.id.in_(some)))
    }


def _check_outcome(path: str, counts: ImportCounts) -> None:
    usable = counts.new + counts.repeated
    if counts.skipped[_CLASH] > max(1, usable / 2):
        raise SonicError(
            f"In {path}, {counts.skipped[_CLASH]:,} rows have {_CLASH}, such as "
            f"{counts.examples[_CLASH]}. If these are row numbers or rounded ids, import the file "
            f"without them: {spell(command='sonic import', columns={'id': ''})}"
        )
    if usable:
        return
    if not counts.skipped:
        logger.warning("%s holds no messages.", path)
    elif set(counts.skipped) - {DELETION, _PURGED}:
        remedy = _REMEDIES.get(counts.skipped.most_common(1)[0][0], _ANOTHER_COLUMN).format(
            column=spell(command="sonic import", columns={"FIELD": "COLUMN"}),
            no_ids=spell(command="sonic import", columns={"id": ""}),
        )
        raise SonicError(f"No row of {path} is a usable message ({counts.reasons()}). {remedy}")
