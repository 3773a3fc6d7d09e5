"""Scoring the messages that have no score yet, and renewing the days that they are on."""

import math
from collections.abc import Iterable
from datetime import date
from functools import partial
from typing import Any, NamedTuple

from sqlalchemy import (
    Column,
    ColumnElement,
    Connection,
    Engine,
    ScalarSelect,
    Select,
    literal,
    select,
)

from lexicons import Lexicon
from lexicons.parallel import map_in_order, workers_for
from pipeline.days.columns import read_texts
from pipeline.days.coverage import ALL_DAYS, has_messages
from pipeline.days.renewal import outdated_days, renew_days
from pipeline.days.status import followed_symbols
from pipeline.display.progress import Progress, no_progress
from pipeline.errors import TransientError
from pipeline.scoring.choice import choose_lexicon, ensure_stored, textless_source
from pipeline.scoring.stored import StoredEntry, stored_checksum, stored_lexicon
from pipeline.scoring.tags import fill_scores, scored_span
from pipeline.store import insert_new, writing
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


_Scores = list[tuple[int, str, float | None]]


class _IdRange(NamedTuple):
    low_id: int
    high_id: int
    n_unscored: int


class _Batch(NamedTuple):
    ids: list[int]
    texts: list[str]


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
        rows = _score(source, _read_texts(connection, ids))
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
    return [ids[:2] for ids in _ranges(engine, _unscored_on(symbol, source.name, days), CHUNK)]


def score_chunk(engine: Engine, symbol: str, lexicon_name: str, low_id: int, high_id: int) -> int:
    """Score what is unscored in one range of ids, on one core, and count it."""
    lexicon = stored_lexicon(engine, lexicon_name)
    ranges = _ranges(engine, _unscored_between(symbol, lexicon_name, low_id, high_id), BATCH)
    batches = (_read(engine, symbol, lexicon_name, ids) for ids in ranges)
    return sum(_write(engine, lexicon, _score(lexicon, batch)) for batch in batches)


def _source(engine: Engine, name: str) -> StoredEntry | Lexicon:
    return textless_source(engine, name) or ensure_stored(engine, name)


def _score_days(
    engine: Engine, symbol: str, lexicon: Lexicon, days: list[date], progress: Progress
) -> int:
    ranges = _ranges(engine, _unscored_on(symbol, lexicon.name, days), BATCH)
    total = sum(ids.n_unscored for ids in ranges)
    batches = (_read(engine, symbol, lexicon.name, ids) for ids in ranges)
    done = 0
    progress(done, total)
    for scored in map_in_order(partial(_score, lexicon), batches, workers_for(total)):
        done += _write(engine, lexicon, scored)
        progress(done, total)
    return done


def _unscored(name: str) -> Select[int]:
    scored = _looked_up(message_scores.c.message_id, literal(1), message_scores.c.lexicon == name)
    has_text = _looked_up(messages.c.id, messages.c.body.is_not(None))
    return select(message_symbols.c.message_id).where(scored.is_(None), has_text)


def _unscored_on(symbol: str, name: str, days: list[date]) -> Select[int]:
    return _unscored(name).filter_by(symbol=symbol).where(message_symbols.c.day.in_(days))


def _unscored_between(symbol: str, name: str, low_id: int, high_id: int) -> Select[int]:
    filed = message_symbols.c
    # Adding '' hides the index by symbol, through which SQLite would walk all the symbol's history.
    return _unscored(name).where(
        filed.message_id.between(low_id, high_id), filed.symbol + "" == symbol
    )


def _looked_up(
    key: Column[int], value: ColumnElement[Any], *where: ColumnElement[bool]
) -> ScalarSelect[Any]:
    """Not a join or EXISTS, which PostgreSQL may plan here as a scan for each message."""
    return select(value).where(key == message_symbols.c.message_id, *where).scalar_subquery()


def _ranges(engine: Engine, unscored: Select[int], size: int) -> list[_IdRange]:
    with engine.connect().execution_options(yield_per=size) as connection:
        ids = connection.scalars(unscored.order_by(message_symbols.c.message_id))
        return [_IdRange(part[0], part[-1], len(part)) for part in ids.partitions(size)]


def _read(engine: Engine, symbol: str, name: str, ids: _IdRange) -> _Batch:
    body = _looked_up(messages.c.id, messages.c.body)
    query = _unscored_between(symbol, name, ids.low_id, ids.high_id).add_columns(body)
    with engine.connect() as connection:
        rows: Iterable[Any] = connection.execute(query).all()
    return _Batch([row[0] for row in rows], [row[1] for row in rows])


def _read_texts(connection: Connection, ids: list[int]) -> _Batch:
    texts = read_texts(connection, ids)
    return _Batch(ids, [texts.get(key, "") for key in ids])


def _score(lexicon: Lexicon, batch: _Batch) -> _Scores:
    scores = lexicon.score(batch.texts).tolist()
    return [
        (id_, lexicon.name, None if math.isnan(score) else score)
        for id_, score in zip(batch.ids, scores, strict=True)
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
