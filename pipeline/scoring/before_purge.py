"""Scoring text that is about to be purged."""

from datetime import datetime

from sqlalchemy import Engine, select

from pipeline.days.status import followed_symbols
from pipeline.display.progress import Progress, no_progress
from pipeline.scoring.choice import choose_lexicon, default_lexicon, ensure_stored
from pipeline.scoring.stage import score_messages
from pipeline.store.tables.lexicons import lexicons, message_scores
from pipeline.store.tables.messages import has_row, message_symbols, messages
from pipeline.store.tables.results import runs
from pipeline.symbols import is_crypto


def score_before_purge(engine: Engine, before: datetime, progress: Progress = no_progress) -> None:
    """Text that goes unscored is lost to every later fit."""
    in_use = select(runs.c.symbol, runs.c.lexicon).join(lexicons, lexicons.c.name == runs.c.lexicon)
    with engine.connect() as connection:
        followed = followed_symbols(connection)
        pairs = set(connection.execute(in_use).all())
    for symbol, name in sorted(pairs):
        score_messages(engine, symbol, name, progress)
    for symbol in followed:
        score_messages(engine, symbol, choose_lexicon(engine, symbol, None).name, progress)
    # That leaves few of the symbols that were only mentioned, and they may be collected one day.
    for crypto in (False, True):
        name = ensure_stored(engine, default_lexicon(engine, crypto)[0]).name
        for symbol in _unscored_symbols(engine, name, before):
            if is_crypto(symbol) == crypto:
                score_messages(engine, symbol, name, progress)


def _unscored_symbols(engine: Engine, lexicon: str, before: datetime) -> list[str]:
    scored = has_row(message_scores, lexicon=lexicon)
    query = (
        select(message_symbols.c.symbol)
        .join_from(messages, message_symbols, messages.c.id == message_symbols.c.message_id)
        .where(messages.c.created_at < before, messages.c.body.is_not(None), ~scored)
    )
    with engine.connect() as connection:
        return list(connection.scalars(query.distinct()))
