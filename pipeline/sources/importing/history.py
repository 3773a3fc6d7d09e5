"""Saved messages to the store."""

import logging
import os
from collections.abc import Mapping
from contextlib import closing
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

from sqlalchemy import Connection, Engine

from pipeline.arrow import Table
from pipeline.batching import seldom_collecting_garbage
from pipeline.display.progress import Progress, no_progress
from pipeline.errors import SonicError
from pipeline.files.formats.json_records import API_ERROR, DELETION
from pipeline.files.formats.json_values import NOT_JSON
from pipeline.files.inputs import DEFAULT_READ_OPTIONS, ReadOptions
from pipeline.files.names import ColumnOverrides
from pipeline.messages import ImportCounts
from pipeline.options import spell
from pipeline.scoring.arrivals import Lexicons, default_lexicons, score_arrivals
from pipeline.sources.importing.parts import Part, read_ahead, read_parts
from pipeline.store import insert_new, writing
from pipeline.store.changes import MESSAGES_LOCK
from pipeline.store.messages import CLASH, PURGED, MessageWriter
from pipeline.store.tables.messages import imported_days
from pipeline.symbols import normalize_symbol

if TYPE_CHECKING:
    import pandas as pd

logger = logging.getLogger(__name__)

SCORED_FROM = 2_000
"""Fewer messages are not worth loading a lexicon for: a folder may hold thousands of such files."""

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
    score: bool = True,
) -> ImportCounts:
    """Store a table's messages in one transaction. `columns` maps fields to its columns.

    With `score`, the new messages of a large table get their default lexicon's scores on the way.
    """
    symbol = None if symbol is None else normalize_symbol(symbol)
    parts = read_ahead(read_parts(path, symbol, ColumnOverrides(columns), read_options))
    size = path.stat().st_size if isinstance(path, Path) and os.access(path, os.R_OK) else 0
    counts = ImportCounts()

    def save(writer: MessageWriter, part: Part) -> Table:
        new = writer.save(part.messages)
        if part.filed:
            writer.file_under(*part.filed)
        insert_new(writer.connection, imported_days, ("symbol", "day"), part.covered)
        counts.add(part.counts)
        progress(part.bytes_read, size)
        return new

    with seldom_collecting_garbage(), closing(parts):
        # Most refusals come here, before other writers have to wait.
        first = next(parts, Part(0))
        is_scored = score and len(first.messages) >= SCORED_FROM
        lexicons = default_lexicons(engine, first.subjects) if is_scored else {}
        with writing(engine, MESSAGES_LOCK) as connection:
            writer = MessageWriter(connection)
            new = (save(writer, part) for part in chain([first], parts))
            score_arrivals(writer, lexicons, new)
            counts.add(writer.counts)
            _check_outcome(str(path) if isinstance(path, Path) else "the DataFrame", counts)
            progress(size, size)
    return counts


def save_batch(
    connection: Connection, batch: Table, counts: ImportCounts, lexicons: Lexicons
) -> None:
    """Store and score messages from a bulk source, and count what became of them."""
    writer = MessageWriter(connection)
    score_arrivals(writer, lexicons, iter([writer.save(batch)]))
    counts.add(writer.counts)


def _check_outcome(path: str, counts: ImportCounts) -> None:
    usable = counts.new + counts.repeated
    if counts.skipped[CLASH] > max(1, usable / 2):
        raise SonicError(
            f"In {path}, {counts.skipped[CLASH]:,} rows have {CLASH}, such as "
            f"{counts.examples[CLASH]}. If these are row numbers or rounded ids, import the file "
            f"without them: {spell(command='sonic import', columns={'id': ''})}"
        )
    if usable:
        return
    if not counts.skipped:
        logger.warning("%s holds no messages.", path)
    elif set(counts.skipped) - {DELETION, PURGED}:
        remedy = _REMEDIES.get(counts.skipped.most_common(1)[0][0], _ANOTHER_COLUMN).format(
            column=spell(command="sonic import", columns={"FIELD": "COLUMN"}),
            no_ids=spell(command="sonic import", columns={"id": ""}),
        )
        raise SonicError(f"No row of {path} is a usable message ({counts.reasons()}). {remedy}")
