"""Scoring the messages that have no score yet, and renewing the days that they are on."""

import math
from collections.abc import Iterator
from datetime import date
from functools import partial

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import ColumnElement, Connection, Engine, literal, select

from lexicons import Lexicon
from lexicons.parallel import map_in_order, workers_for
from pipeline.days.coverage import ALL_DAYS, has_messages, on_days
from pipeline.days.renewal import outdated_days, renew_days
from pipeline.days.status import followed_symbols
from pipeline.display.progress import Progress, no_progress
from pipeline.errors import TransientError
from pipeline.scoring.choice import choose_lexicon, ensure_stored, textless_source
from pipeline.scoring.stored import StoredEntry, stored_checksum, stored_lexicon
from pipeline.scoring.tags import fill_scores, scored_span
from pipeline.store import insert_new, is_among, writing
from pipeline.store.changes import MESSAGES_LOCK
from pipeline.store.tables.days import IMPORTED, summed_days
from pipeline.store.tables.lexicons import message_scores
from pipeline.store.tables.messages import message_symbols, messages

# Messages held in memory at a time, and written in one transaction.
BATCH = 25_000
# Messages in one task for a cluster, where a task costs about half a second by itself.
CHUNK = 100_000


# Under a running backfill there is always more, and the days that it keeps changing can wait.
_MOST_ROUNDS = 3


_Ids = NDArray[np.int64]
_Scores = list[tuple[int, str, float | None]]


def score_messages(
    engine: Engine, symbol: str, lexicon_name: str, progress: Progress = no_progress
) -> int:
    """Bring the symbol's days up to date, and count the messages that had to be scored for that.

    An interrupted call keeps what it has done.
    """
    source = _source(engine, lexicon_name)
    if isinstance(source, StoredEntry):
        # This takes one statement, and unlike a lexicon it can score a purged message.
        n_scored = fill_scores(engine, symbol, source)
        renew_days(engine, symbol, source.name, progress)
        return n_scored
    n_scored = 0

    def score_few(connection: Connection, ids: list[int]) -> dict[int, float]:
        nonlocal n_scored
        rows = _score(source, _texts(connection, ids))
        n_scored += _save(connection, source, rows)
        return {key: math.nan if score is None else score for key, _, score in rows}

    for _ in range(_MOST_ROUNDS):
        if not (days := renew_days(engine, symbol, source.name, progress, score_few)):
            break
        n_scored += _score_days(engine, symbol, source, days, progress)
    return n_scored


def keep_current(
    engine: Engine, progress: Progress = no_progress, imported_scores: str | None = None
) -> None:
    """Leave `daily_sentiment` true after messages or scores have come or gone.

    A followed symbol gets its default lexicon's days, and those of `imported_scores` if it has any.
    """
    summed = select(*summed_days.c["symbol", "lexicon"]).where(summed_days.c.lexicon != IMPORTED)
    with engine.connect() as connection:
        pairs = {(symbol, name) for symbol, name in connection.execute(summed.distinct())}
        followed = {
            s for s in followed_symbols(connection) if has_messages(connection, s, ALL_DAYS)
        }
        if name := imported_scores:
            pairs |= {
                (s, name) for s in followed if scored_span(connection, s, name)[0] != date.max
            }
    changed = {pair for pair in pairs if outdated_days(engine, *pair)}
    # Choosing loads a lexicon, which a symbol that is up to date need not wait for.
    for symbol in followed - {symbol for symbol, _ in pairs - changed}:
        changed.add((symbol, choose_lexicon(engine, symbol, None).name))
    for symbol, name in sorted(changed):
        score_messages(engine, symbol, name, progress)


def unscored_chunks(engine: Engine, symbol: str, lexicon_name: str) -> list[tuple[int, int]]:
    """Ranges of message ids, both ends included, that hold all that a lexicon has yet to read."""
    if isinstance(source := _source(engine, lexicon_name), StoredEntry):
        return []
    days = outdated_days(engine, symbol, source.name)
    ids = _unscored(engine, source.name, *on_days(symbol, days))
    return [(int(part[0]), int(part[-1])) for part in _in_parts(ids, CHUNK)]


def score_chunk(engine: Engine, symbol: str, lexicon_name: str, low_id: int, high_id: int) -> int:
    """Score what is unscored in one range of ids, on one core, and count it."""
    lexicon, filed = stored_lexicon(engine, lexicon_name), message_symbols.c
    # Adding '' hides the index by symbol, through which SQLite would walk all the symbol's history.
    inside = filed.message_id.between(low_id, high_id), filed.symbol + "" == symbol
    batches = _batches(engine, _unscored(engine, lexicon_name, *inside))
    return sum(_write(engine, lexicon, _score(lexicon, batch)) for batch in batches)


def _source(engine: Engine, name: str) -> StoredEntry | Lexicon:
    return textless_source(engine, name) or ensure_stored(engine, name)


def _score_days(
    engine: Engine, symbol: str, lexicon: Lexicon, days: list[date], progress: Progress
) -> int:
    ids = _unscored(engine, lexicon.name, *on_days(symbol, days))
    batches, done = _batches(engine, ids), 0
    progress(done, len(ids))
    for scored in map_in_order(partial(_score, lexicon), batches, workers_for(len(ids))):
        done += _write(engine, lexicon, scored)
        progress(done, len(ids))
    return done


def _unscored(engine: Engine, name: str, *where: ColumnElement[bool]) -> _Ids:
    """The rising ids of those that have a text. The conditions are on `message_symbols`."""
    key = message_symbols.c.message_id
    # Not a join or EXISTS, which PostgreSQL may plan here as a scan for each message.
    scored = select(literal(1)).where(
        message_scores.c.message_id == key, message_scores.c.lexicon == name
    )
    has_text = select(messages.c.body.is_not(None)).where(messages.c.id == key).scalar_subquery()
    query = select(key).where(scored.scalar_subquery().is_(None), has_text, *where).order_by(key)
    with engine.connect().execution_options(yield_per=BATCH) as connection:
        return np.fromiter(connection.scalars(query), np.int64)


def _in_parts(ids: _Ids, size: int) -> Iterator[_Ids]:
    return (ids[start : start + size] for start in range(0, len(ids), size))


def _batches(engine: Engine, ids: _Ids) -> Iterator[dict[int, str]]:
    for part in _in_parts(ids, BATCH):
        with engine.connect() as connection:
            texts = _texts(connection, part.tolist())
        yield texts


def _texts(connection: Connection, ids: list[int]) -> dict[int, str]:
    """With the empty ones, which get a row too, and without any that were purged meanwhile."""
    wanted = is_among(connection, messages.c.id, ids), messages.c.body.is_not(None)
    return dict(connection.execute(select(*messages.c["id", "body"]).where(*wanted)).all())


def _score(lexicon: Lexicon, texts: dict[int, str]) -> _Scores:
    scores = lexicon.score(texts.values()).tolist()
    return [
        (key, lexicon.name, None if math.isnan(score) else score)
        for key, score in zip(texts, scores, strict=True)
    ]


def _write(engine: Engine, lexicon: Lexicon, rows: _Scores) -> int:
    with writing(engine, MESSAGES_LOCK) as connection:
        return _save(connection, lexicon, rows)


def _save(connection: Connection, lexicon: Lexicon, rows: _Scores) -> int:
    if stored_checksum(connection, lexicon.name) != lexicon.checksum:
        raise TransientError(
            f"The lexicon {lexicon.name} was replaced while messages were being scored, or "
            "this process runs another version of stocktwits-sonic than the one that stored "
            "it. Use one version everywhere, and run the command again."
        )
    return insert_new(connection, message_scores, ("message_id", "lexicon", "score"), rows)
