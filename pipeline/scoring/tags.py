"""Scores that need no text: the authors' own tags, and the blanks between imported scores."""

import hashlib
from datetime import date

from sqlalchemy import Connection, Double, Engine, case, cast, func, literal, null, select

from pipeline.days.coverage import Span
from pipeline.scoring.stored import StoredEntry
from pipeline.store import upsert, writing
from pipeline.store.changes import MESSAGES_LOCK
from pipeline.store.tables.lexicons import OUTSIDE_SCORES, TAGS, lexicons, message_scores
from pipeline.store.tables.messages import has_row, message_symbols, messages

TAGS_ENTRY = StoredEntry(
    TAGS, hashlib.sha256(b"bullish 1, bearish -1").hexdigest(), TAGS, 0, "the authors' own tags"
)

_OWN = select().join_from(message_symbols, messages, messages.c.id == message_symbols.c.message_id)


def has_only_tags(engine: Engine, symbol: str) -> bool:
    own = _OWN.add_columns(messages.c.id).where(message_symbols.c.symbol == symbol).limit(1)
    with engine.connect() as connection:
        with_text = connection.scalar(own.where(messages.c.body.is_distinct_from("")))
        return with_text is None and connection.scalar(own) is not None


def fill_scores(engine: Engine, symbol: str, entry: StoredEntry) -> int:
    """Give each of the symbol's messages a row, which is NULL where there is no score."""
    by_tag = case({"bullish": 1.0, "bearish": -1.0}, value=messages.c.label)
    score = cast(by_tag if entry.rules == TAGS else null(), Double)
    rows = _OWN.add_columns(messages.c.id, literal(entry.name), score).where(
        message_symbols.c.symbol == symbol, ~has_row(message_scores, lexicon=entry.name)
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
