"""Reading texts with a bullish or bearish label, for training and comparing lexicons."""

import logging
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from lexicons import Example
from pipeline.arrow import values
from pipeline.display.wording import listed
from pipeline.errors import SonicError
from pipeline.files.cells import read_count, read_label, read_name, read_text
from pipeline.files.formats import Batch, read_batches
from pipeline.files.layout import find_layout, with_plain_columns
from pipeline.files.names import ColumnOverrides
from pipeline.files.times import TimeParser, orders_shown
from pipeline.messages import MalformedMessage

logger = logging.getLogger(__name__)

_WHOLE_NUMBER = re.compile(r"\+?(-?\d)(?:[.,]0+)?")


class Labelled(NamedTuple):
    example: Example
    created_at: str
    """ISO text in UTC, or empty where the time is not known."""
    message_id: int | None = None


def read_labelled(
    path: Path, overrides: ColumnOverrides, encoding: str | None
) -> Iterator[Labelled]:
    skipped: Counter[str] = Counter()
    has_columns, numbers = False, set[str]()
    # What a 0 means depends on the file's other numbers, so those rows wait for its end.
    numbered: list[tuple[str, Labelled]] = []
    for batch in read_batches(path, overrides.field_of, encoding):
        skipped.update(unread.reason for unread in batch.unread)
        cells = _fields(batch, overrides)
        has_columns |= cells.keys() >= {"text", "label"}
        for number, row in _in_rows(cells, len(batch), skipped):
            if number is None:
                yield row
            else:
                numbers.add(number)
                numbered.append((number, row))
    if not has_columns:
        raise SonicError(
            f"{path} does not have both a column of texts and one of labels under known names. "
            "Give their names or numbers: --column text=COLUMN --column label=COLUMN"
        )
    sides = _sides(path, numbers)
    for number, row in numbered:
        if number in sides:
            yield row._replace(example=row.example._replace(bullish=sides[number]))
    if skipped:
        reasons = ", ".join(f"{reason} ({n:,})" for reason, n in skipped.most_common())
        logger.warning(f"{path}: some rows were skipped: {reasons}.")


def _sides(path: Path, numbers: set[str]) -> dict[str, bool]:
    """Whether each number that is a label stands for bullish."""
    if numbers - {"-1", "0", "1"}:
        raise SonicError(
            f"The labels of {path} are the numbers {listed(sorted(numbers))}, which do not say "
            "which is bullish. Write them as Bullish and Bearish, or name another column with "
            "--column label=COLUMN."
        )
    if "0" in numbers and "-1" not in numbers:
        logger.info(f"{path}: the label 1 was taken as bullish, and 0 as bearish.")
        return {"1": True, "0": False}
    return {"1": True, "-1": False}


def _fields(batch: Batch, overrides: ColumnOverrides) -> dict[str, Sequence[Any]]:
    if not batch.columns:
        return {}
    batch = with_plain_columns(batch, overrides)
    layout = find_layout(batch, overrides)
    if len(batch.columns) == 2 and not layout:
        # With no header, the labels are the shorter column.
        layout["label"], layout["text"] = sorted(
            (0, 1), key=lambda index: sum(len(str(cell)) for cell in batch.columns[index])
        )
    return {field: batch.columns[index] for field, index in layout.items()}


def _in_rows(
    cells: dict[str, Sequence[Any]], n_rows: int, skipped: Counter[str]
) -> Iterator[tuple[str | None, Labelled]]:
    """Each labelled row, after its label if that is a number."""
    blank = [None] * n_rows
    authors = cells.get("user_id") or cells.get("username") or blank
    times = _times(cells.get("time") or cells.get("date") or blank)
    texts, labels, ids = (cells.get(field, blank) for field in ("text", "label", "id"))
    for text, label, author, time, key in zip(texts, labels, authors, times, ids, strict=True):
        try:
            whole = _WHOLE_NUMBER.fullmatch(str(label).strip())
            if side := whole or read_label(label):
                example = Example(read_text(text), side == "bullish", read_name(author))
                yield whole[1] if whole else None, Labelled(example, time, read_count(key))
        except MalformedMessage as fault:
            skipped[str(fault)] += 1


def _times(cells: Sequence[Any]) -> list[str]:
    """Times only order the messages, so one that cannot be read for certain is left empty."""
    shown = orders_shown(cells)
    proven = [order for order in shown if order]
    if shown and len(proven) != 1:
        return [""] * len(cells)
    parser = TimeParser(order=proven[0] if proven else None)
    return values(parser.read_all(cells, {}).fill_null(""))
