"""Reading texts with a bullish or bearish label, for training and comparing lexicons."""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from pipeline.errors import SonicError
from pipeline.files.cells import SIGNED_LABELS, read_label, read_name, read_text
from pipeline.files.formats import Batch, read_batches
from pipeline.files.layout import find_layout, with_nested_columns
from pipeline.files.names import ColumnOverrides
from pipeline.files.times import TimeParser, orders_shown
from pipeline.messages import MalformedMessage

logger = logging.getLogger(__name__)


class LabelledRow(NamedTuple):
    text: str
    bullish: bool
    author: str | None
    created_at: str
    """ISO text in UTC, or empty where the time is not known."""


def read_labelled(
    path: Path, overrides: ColumnOverrides, encoding: str | None
) -> Iterator[LabelledRow]:
    skipped: Counter[str] = Counter()
    has_columns = False
    for batch in read_batches(path, overrides.field_of, encoding):
        skipped.update(unread.reason for unread in batch.unread)
        cells = _fields(batch, overrides)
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


def _fields(batch: Batch, overrides: ColumnOverrides) -> dict[str, Sequence[Any]]:
    if not batch.columns:
        return {}
    batch = with_nested_columns(batch, overrides)
    layout = find_layout(batch, overrides)
    if len(batch.columns) == 2 and not layout:
        # With no header, the labels are the shorter column.
        layout["label"], layout["text"] = sorted(
            (0, 1), key=lambda index: sum(len(str(cell)) for cell in batch.columns[index])
        )
    return {field: batch.columns[index] for field, index in layout.items()}


def _in_rows(
    cells: dict[str, Sequence[Any]], n_rows: int, skipped: Counter[str]
) -> Iterator[LabelledRow]:
    blank = [None] * n_rows
    authors = cells.get("user_id") or cells.get("username") or blank
    times = _times(cells.get("time") or cells.get("date") or blank)
    rows = zip(cells.get("text", blank), cells.get("label", blank), authors, times, strict=True)
    for text, label, author, time in rows:
        try:
            if side := SIGNED_LABELS.get(str(label).strip()) or read_label(label):
                yield LabelledRow(read_text(text), side == "bullish", read_name(author), time)
        except MalformedMessage as fault:
            skipped[str(fault)] += 1


def _times(cells: Sequence[Any]) -> list[str]:
    """Times only order the messages, so one that cannot be read for certain is left empty."""
    times = [""] * len(cells)
    shown = orders_shown(cells)
    proven = [order for order in shown if order]
    if shown and len(proven) != 1:
        return times
    parser = TimeParser(order=proven[0] if proven else None)
    if plain := parser.read_plain(cells):
        return plain
    for row, cell in enumerate(cells):
        with suppress(MalformedMessage):
            times[row] = parser.read(cell)
    return times
