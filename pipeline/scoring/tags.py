"""Scores that need no text: the authors' own tags, and the blanks between imported scores."""

import hashlib
from datetime import date

from sqlalchemy import (
    Connection,
    Double,
    Engine,
    case,
    cast,
    func,
    literal,
    literal_column,
    null,
    select,
)

from pipeline.days.coverage import Span, of_symbol, on_days, own_span
from pipeline.days.renewal import outdated_days
from pipeline.scoring.stored import StoredEntry
from pipeline.store import upsert, writing
from pipeline.store.changes import MESSAGES_LOCK
from pipeline.store.tables.lexicons import OUTSIDE_SCORES, TAGS, lexicons, message_scores
from pipeline.store.tables.messages import FILED, has_row, message_symbols, messages

TAGS_ENTRY = StoredEntry(
    TAGS, hashlib.sha256(b"bullish 1, bearish -1").hexdigest(), TAGS, 0, "the authors' own tags"
)


def count_textless(engine: Engine, symbol: str, asked: Span) -> tuple[int, int] | None:
    """If most of the symbol's own messages have no text: how many, and of how many."""
    filed = message_symbols.c
    # Spelled out, or SQLite would not see that it can use the index of such messages.
    textless = select(messages.c.id).where(messages.c.body == literal_column("''"))
    with engine.connect() as connection:
        if connection.scalar(textless.limit(1)) is None:
            return None
        span = own_span(connection, symbol, asked)
        day = select(filed.day).filter_by(message_id=messages.c.id, symbol=symbol).scalar_subquery()
        own = textless.with_only_columns(func.count()).where(day.between(*span))
        if not (n_textless := connection.execute(own).scalar_one()):
            return None
        total = connection.execute(
            select(func.count()).where(*of_symbol(symbol, span))
        ).scalar_one()
    return (n_textless, total) if 2 * n_textless > total else None


def fill_scores(engine: Engine, symbol: str, entry: StoredEntry) -> int:
    """Give each of the symbol's messages a row, which is NULL where there is no score."""
    if not (days := outdated_days(engine, symbol, entry.name)):
        return 0
    by_tag = case({"bullish": 1.0, "bearish": -1.0}, value=messages.c.label)
    score = cast(by_tag if entry.rules == TAGS else null(), Double)
    rows = FILED.add_columns(messages.c.id, literal(entry.name), score).where(
        *on_days(symbol, days), ~has_row(message_scores, lexicon=entry.name)
    )
    with writing(engine, MESSAGES_LOCK) as connection:
        connection.execute(upsert(connection, lexicons).on_conflict_do_nothing(), entry._asdict())
        insert = upsert(connection, message_scores).from_select(message_scores.c.keys(), rows)
        counted = insert.on_conflict_do_nothing().execution_options(preserve_rowcount=True)
        return connection.execute(counted).rowcount


def scored_span(connection: Connection, symbol: str, name: str) -> Span:
    """Imported scores may cover a part of a history, and the days outside it are not silent."""
    if connection.scalar(select(lexicons.c.rules).filter_by(name=name)) != OUTSIDE_SCORES:
        return date.min, date.max
    score = select(message_scores.c.score).filter_by(
        message_id=message_symbols.c.message_id, lexicon=name
    )
    day = message_symbols.c.day
    first, last = connection.execute(
        select(func.min(day), func.max(day)).where(
            message_symbols.c.symbol == symbol, score.scalar_subquery().is_not(None)
        )
    ).one()
    return first or date.max, last or date.min
