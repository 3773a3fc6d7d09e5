"""Messages that their authors labelled, from the store or from files."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from sqlalchemy import Engine, Text, cast, select

from lexicons import Example
from pipeline.errors import SonicError
from pipeline.files import ColumnOverrides, ReadOptions, find_files, read_labelled
from pipeline.store.tables.messages import message_symbols, messages

logger = logging.getLogger(__name__)

# Training holds every distinct pair of tokens in memory.
MAX_LABELLED = 250_000


class Labelled(NamedTuple):
    example: Example
    created_at: str
    """ISO text in UTC, or empty where the time is not known."""
    message_id: int | None = None


def labelled_in_store(engine: Engine, symbols: Sequence[str] = ()) -> list[Labelled]:
    created_at = cast(messages.c.created_at, Text)
    query = (
        select(messages.c.body, messages.c.label, messages.c.user_id, created_at, messages.c.id)
        .where(messages.c.label.is_not(None), messages.c.body != "")
        .order_by(messages.c.created_at.desc(), messages.c.id.desc())
        .limit(MAX_LABELLED + 1)
    )
    if symbols:
        naming = select(message_symbols.c.message_id).where(message_symbols.c.symbol.in_(symbols))
        query = query.where(messages.c.id.in_(naming))
    with engine.connect() as connection:
        found = [
            Labelled(Example(body, label == "bullish", author), time, key)
            for body, label, author, time, key in connection.execute(query)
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
    overrides, encoding = ColumnOverrides(columns), ReadOptions(encoding).encoding
    files = find_files(paths)
    rows = (row for path in files for row in read_labelled(path, overrides, encoding))
    found = _latest(Labelled(Example(*row[:3]), *row[3:]) for row in rows)
    if not found:
        raise SonicError(
            f"No message in {files[0] if len(files) == 1 else 'these files'} is labelled Bullish "
            "or Bearish (or positive or negative, 1 and -1, or 1 and 0). If another column has "
            "the labels, give it with --column label=COLUMN."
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
