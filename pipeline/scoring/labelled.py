"""Messages that their authors labelled, from the store or from files."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from sqlalchemy import Engine, Text, cast, select

from lexicons import Example
from pipeline.errors import SonicError
from pipeline.importing import Hints, find_files
from pipeline.importing.cells import SIGNED_LABELS, read_label, read_name, read_text
from pipeline.importing.layout import find_layout, with_nested_columns
from pipeline.importing.names import Choices
from pipeline.importing.reading import Batch, read_batches
from pipeline.importing.times import Clock, orders_shown
from pipeline.messages import MalformedMessage
from pipeline.store.tables.messages import message_symbols, messages

logger = logging.getLogger(__name__)

# Training holds every distinct pair of tokens in memory.
MAX_LABELLED = 250_000


class Labelled(NamedTuple):
    example: Example
    created_at: str
    """ISO text in UTC, or empty where the time is not known."""


def labelled_in_store(engine: Engine, symbols: Sequence[str] = ()) -> list[Labelled]:
    created_at = cast(messages.c.created_at, Text)
    query = (
        select(messages.c.body, messages.c.label, messages.c.user_id, created_at)
        .where(messages.c.label.is_not(None), messages.c.body.is_not(None))
        .order_by(messages.c.created_at.desc(), messages.c.id.desc())
        .limit(MAX_LABELLED + 1)
    )
    if symbols:
        naming = select(message_symbols.c.message_id).where(message_symbols.c.symbol.in_(symbols))
        query = query.where(messages.c.id.in_(naming))
    with engine.connect() as connection:
        found = [
            Labelled(Example(body, label == "bullish", author), time)
            for body, label, author, time in connection.execute(query)
        ]
    if not found:
        about = f" about {' or '.join(symbols)}" if symbols else ""
        raise SonicError(
            f"The store has no message{about} with a text and a Bullish or Bearish label. "
            "Collect or import some, or give a file with --from."
        )
    return _latest(reversed(found))


def labelled_in_files(
    paths: Iterable[Path], columns: Mapping[str, str] | None = None, encoding: str | None = None
) -> list[Labelled]:
    """Only a text and a label are needed. Authors and times are used where a file has them."""
    choices, encoding = Choices(columns), Hints(encoding).encoding
    files = find_files(paths)
    found = _latest(row for path in files for row in _in_file(path, choices, encoding))
    if not found:
        raise SonicError(
            f"No message in {files[0] if len(files) == 1 else 'these files'} is labelled Bullish "
            "or Bearish (or positive or negative, or 1 or -1). If another column has the labels, "
            "give it with --column label=COLUMN."
        )
    return found


def _latest(labelled: Iterable[Labelled]) -> list[Labelled]:
    """Oldest first. Those with no time come before the others, in the order given."""
    kept: list[Labelled] = []
    for message in labelled:
        if len(kept) == 2 * MAX_LABELLED:
            kept = sorted(kept, key=_time_of)[-MAX_LABELLED:]
        kept.append(message)
    if len(kept) > MAX_LABELLED:
        logger.warning(f"Only the latest {MAX_LABELLED:,} labelled messages are used.")
    return sorted(kept, key=_time_of)[-MAX_LABELLED:]


def _time_of(message: Labelled) -> str:
    return message.created_at


def _in_file(path: Path, choices: Choices, encoding: str | None) -> Iterator[Labelled]:
    skipped: Counter[str] = Counter()
    has_columns = False
    for batch in read_batches(path, choices.field_of, encoding):
        skipped.update(unread.reason for unread in batch.unread)
        cells = _fields(batch, choices)
        has_columns |= cells.keys() >= {"text", "label"}
        yield from _in_rows(cells, len(batch), skipped)
    if not has_columns:
        raise SonicError(
            f"{path} does not have both a column of texts and one of labels under known names. "
            "Give their names or numbers: --column text=COLUMN --column label=COLUMN"
        )
    if skipped:
        reasons = ", ".join(f"{reason} ({n:,})" for reason, n in skipped.most_common())
        logger.warning(f"{path}: some rows were skipped: {reasons}.")


def _fields(batch: Batch, choices: Choices) -> dict[str, Sequence[Any]]:
    if not batch.columns:
        return {}
    batch = with_nested_columns(batch, choices)
    layout = find_layout(batch, choices)
    if len(batch.columns) == 2 and not layout:
        # With no header, the labels are the shorter column.
        layout["label"], layout["text"] = sorted(
            (0, 1), key=lambda index: sum(len(str(cell)) for cell in batch.columns[index])
        )
    return {field: batch.columns[index] for field, index in layout.items()}


def _in_rows(
    cells: dict[str, Sequence[Any]], n_rows: int, skipped: Counter[str]
) -> Iterator[Labelled]:
    blank = [None] * n_rows
    authors = cells.get("user_id") or cells.get("username") or blank
    times = _times(cells.get("time") or cells.get("date") or blank)
    rows = zip(cells.get("text", blank), cells.get("label", blank), authors, times, strict=True)
    for text, label, author, time in rows:
        try:
            if side := SIGNED_LABELS.get(str(label).strip()) or read_label(label):
                yield Labelled(Example(read_text(text), side == "bullish", read_name(author)), time)
        except MalformedMessage as fault:
            skipped[str(fault)] += 1


def _times(cells: Sequence[Any]) -> list[str]:
    """Times only order the messages, so one that cannot be read for certain is left empty."""
    times = [""] * len(cells)
    shown = orders_shown(cells)
    proven = [order for order in shown if order]
    if shown and len(proven) != 1:
        return times
    clock = Clock(order=proven[0] if proven else None)
    if plain := clock.read_plain(cells):
        return plain
    for row, cell in enumerate(cells):
        with suppress(MalformedMessage):
            times[row] = clock.read(cell)
    return times
