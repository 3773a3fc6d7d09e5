"""Giving a score to each of a symbol's messages that has none yet."""

import math
from collections.abc import Iterable
from functools import partial
from typing import Any, NamedTuple

from sqlalchemy import Column, ColumnElement, Engine, ScalarSelect, Select, literal, select

from lexicons import Lexicon
from lexicons.parallel import map_in_order, workers_for
from pipeline.display.progress import Progress, no_progress
from pipeline.errors import TransientError
from pipeline.scoring.choice import ensure_stored, textless_source
from pipeline.scoring.stored import stored_checksum, stored_lexicon
from pipeline.scoring.tags import fill_scores
from pipeline.store import insert_new, writing
from pipeline.store.changes import MESSAGES_LOCK
from pipeline.store.tables.lexicons import message_scores
from pipeline.store.tables.messages import message_symbols, messages

# Messages held in memory at a time, and written in one transaction.
BATCH = 25_000
# Messages in one task for a cluster, where a task costs about half a second by itself.
CHUNK = 100_000


class _Span(NamedTuple):
    low_id: int
    high_id: int
    n_unscored: int


class _Batch(NamedTuple):
    ids: list[int]
    texts: list[str]


def score_messages(
    engine: Engine, symbol: str, lexicon_name: str, progress: Progress = no_progress
) -> int:
    """Score what is unscored, and count it. An interrupted call keeps what it has done."""
    if entry := textless_source(engine, lexicon_name):
        return fill_scores(engine, symbol, entry)
    lexicon = ensure_stored(engine, lexicon_name)
    spans = _spans(engine, _unscored(symbol, lexicon.name), BATCH)
    total = sum(span.n_unscored for span in spans)
    batches = (_read(engine, symbol, lexicon.name, span) for span in spans)
    done = 0
    progress(done, total)
    for scored in map_in_order(partial(_score, lexicon), batches, workers_for(total)):
        done += _write(engine, lexicon, scored)
        progress(done, total)
    return done


def unscored_chunks(engine: Engine, symbol: str, lexicon_name: str) -> list[tuple[int, int]]:
    """Ranges of message ids, both ends included, that between them hold all that is unscored."""
    if entry := textless_source(engine, lexicon_name):
        fill_scores(engine, symbol, entry)
        return []
    name = ensure_stored(engine, lexicon_name).name
    return [(span.low_id, span.high_id) for span in _spans(engine, _unscored(symbol, name), CHUNK)]


def score_chunk(engine: Engine, symbol: str, lexicon_name: str, low_id: int, high_id: int) -> int:
    """Score what is unscored in one range of ids, on one core, and count it."""
    lexicon = stored_lexicon(engine, lexicon_name)
    spans = _spans(engine, _unscored(symbol, lexicon_name, (low_id, high_id)), BATCH)
    batches = (_read(engine, symbol, lexicon_name, span) for span in spans)
    return sum(_write(engine, lexicon, _score(lexicon, batch)) for batch in batches)


def _unscored(symbol: str, name: str, ids: tuple[int, int] | None = None) -> Select[int]:
    mention = message_symbols.c
    scored = _looked_up(message_scores.c.message_id, literal(1), message_scores.c.lexicon == name)
    has_text = _looked_up(messages.c.id, messages.c.body.is_not(None))
    query = select(mention.message_id).where(scored.is_(None), has_text)
    if ids is None:
        return query.where(mention.symbol == symbol)
    # Adding '' hides the index by symbol, through which SQLite would walk all the symbol's history.
    return query.where(mention.message_id.between(*ids), mention.symbol + "" == symbol)


def _looked_up(
    key: Column[int], value: ColumnElement[Any], *where: ColumnElement[bool]
) -> ScalarSelect[Any]:
    """Not a join or EXISTS, which PostgreSQL may plan here as a scan for each message."""
    return select(value).where(key == message_symbols.c.message_id, *where).scalar_subquery()


def _spans(engine: Engine, unscored: Select[int], size: int) -> list[_Span]:
    with engine.connect().execution_options(yield_per=size) as connection:
        ids = connection.scalars(unscored.order_by(message_symbols.c.message_id))
        return [_Span(part[0], part[-1], len(part)) for part in ids.partitions(size)]


def _read(engine: Engine, symbol: str, name: str, span: _Span) -> _Batch:
    body = _looked_up(messages.c.id, messages.c.body)
    query = _unscored(symbol, name, (span.low_id, span.high_id)).add_columns(body)
    with engine.connect() as connection:
        rows: Iterable[Any] = connection.execute(query).all()
    return _Batch([row[0] for row in rows], [row[1] for row in rows])


def _score(lexicon: Lexicon, batch: _Batch) -> list[tuple[int, str, float | None]]:
    scores = lexicon.score(batch.texts).tolist()
    return [
        (id_, lexicon.name, None if math.isnan(score) else score)
        for id_, score in zip(batch.ids, scores, strict=True)
    ]


def _write(engine: Engine, lexicon: Lexicon, rows: list[tuple[int, str, float | None]]) -> int:
    with writing(engine, MESSAGES_LOCK) as connection:
        if stored_checksum(connection, lexicon.name) != lexicon.checksum:
            raise TransientError(
                f"The lexicon {lexicon.name} was replaced while messages were being scored, or "
                "this process runs another version of stocktwits-sonic than the one that stored "
                "it. Use one version everywhere, and run the command again."
            )
        return insert_new(connection, message_scores, ("message_id", "lexicon", "score"), rows)
