"""Each user's daily mean, kept in the store and made again only for days that changed."""

from collections.abc import Sequence
from datetime import date
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Engine, and_, delete, func, literal, select

from pipeline.panels.source import ScoreSource
from pipeline.scoring import choose_lexicon, score_messages
from pipeline.store import writing
from pipeline.store.statistics import refresh_statistics
from pipeline.store.tables.days import IMPORTED, summed_days, user_days
from pipeline.store.tables.lexicons import message_scores
from pipeline.store.tables.messages import message_symbols, messages
from pipeline.store.tables.results import runs

# Short transactions let a collector write in between.
_DAYS_AT_ONCE = 30
# The remainder keeps the sum of 64-bit ids from overflowing.
_ID_DIGEST = func.sum(message_symbols.c.message_id % 1_000_000_007)


class _DayState(NamedTuple):
    n_messages: int
    id_digest: int
    lexicon_checksum: str | None


def refresh_sentiment(engine: Engine, symbol: str) -> None:
    """Keep `daily_sentiment` current, under the default lexicon and that of the latest run."""
    latest = select(runs.c.lexicon).where(runs.c.symbol == symbol, ~runs.c.is_trial)
    with engine.connect() as connection:
        in_use = connection.scalar(latest.order_by(runs.c.id.desc()).limit(1))
    wanted = [None] if in_use in (None, IMPORTED) else [None, in_use]
    for name, checksum in {choose_lexicon(engine, symbol, each)[:2] for each in wanted}:
        score_messages(engine, symbol, name)
        _sum_stale_days(engine, ScoreSource(symbol, name, checksum, ""))


def update_daily_means(engine: Engine, source: ScoreSource) -> set[date]:
    """Bring `user_days` up to date, and return the days that the lexicon could not read.

    Those are days most of whose text was purged before this lexicon had scored it.
    """
    wanted, summed = _sum_stale_days(engine, source)
    # Messages may have arrived since the scoring.
    if wanted != summed and score_messages(engine, source.symbol, source.lexicon):
        wanted, summed = _sum_stale_days(engine, source)
    read = {day: state.n_messages for day, state in summed.items()}
    thin = [day for day, state in wanted.items() if 2 * read.get(day, 0) < state.n_messages]
    purged = (
        select(message_symbols.c.day)
        .join(messages, messages.c.id == message_symbols.c.message_id)
        .where(message_symbols.c.symbol == source.symbol, message_symbols.c.day.in_(thin))
        .where(messages.c.body.is_(None))
    )
    with engine.connect() as connection:
        return set(connection.scalars(purged.distinct()))


def _sum_stale_days(
    engine: Engine, source: ScoreSource
) -> tuple[dict[date, _DayState], dict[date, _DayState]]:
    """Each day's stored messages, and those that its means are now made from."""
    with engine.connect() as connection:
        wanted = _stored_messages(connection, source)
        summed = _summed_messages(connection, source)
    stale = sorted(day for day in {*wanted, *summed} if wanted.get(day) != summed.get(day))
    if stale:
        refresh_statistics(engine, *message_symbols.c, *message_scores.primary_key, messages.c.id)
        for first in range(0, len(stale), _DAYS_AT_ONCE):
            with writing(engine, lock=f"days {source.symbol}") as connection:
                _sum_days(connection, source, stale[first : first + _DAYS_AT_ONCE])
        refresh_statistics(engine, *user_days.c)
    with engine.connect() as connection:
        return wanted, _summed_messages(connection, source)


def _stored_messages(connection: Connection, source: ScoreSource) -> dict[date, _DayState]:
    query = (
        select(message_symbols.c.day, func.count(), _ID_DIGEST)
        .where(message_symbols.c.symbol == source.symbol)
        .group_by(message_symbols.c.day)
    )
    return {
        day: _DayState(count, digest, source.checksum)
        for day, count, digest in connection.execute(query)
    }


def _summed_messages(connection: Connection, source: ScoreSource) -> dict[date, _DayState]:
    query = select(*summed_days.c["day", *_DayState._fields]).filter_by(
        symbol=source.symbol, lexicon=source.lexicon
    )
    return {day: _DayState(*state) for day, *state in connection.execute(query)}


def _sum_days(connection: Connection, source: ScoreSource, days: Sequence[date]) -> None:
    for table in (summed_days, user_days):
        connection.execute(
            delete(table)
            .filter_by(symbol=source.symbol, lexicon=source.lexicon)
            .where(table.c.day.in_(days))
        )
    score, day = message_scores.c.score, message_symbols.c.day
    keys: list[ColumnElement[Any]] = [literal(source.symbol), literal(source.lexicon), day]
    scored = (
        select(*keys)
        .select_from(message_symbols)
        .join(
            message_scores,
            and_(
                message_scores.c.message_id == message_symbols.c.message_id,
                message_scores.c.lexicon == source.lexicon,
            ),
        )
        .join(messages, messages.c.id == message_symbols.c.message_id)
        .where(message_symbols.c.symbol == source.symbol, day.in_(days))
    )
    tagged = [func.count().filter(messages.c.label == label) for label in ("bullish", "bearish")]
    # The day's state goes first: a message scored between the two then marks it stale.
    totals = scored.add_columns(
        literal(source.checksum), func.count(), _ID_DIGEST, func.count(score), func.avg(score)
    )
    totals = totals.add_columns(*tagged).group_by(day)
    connection.execute(summed_days.insert().from_select(summed_days.c.keys(), totals))
    means = (
        scored.add_columns(messages.c.user_id, func.avg(score), func.max(messages.c.id))
        .group_by(day, messages.c.user_id)
        .having(func.count(score) > 0)
    )
    connection.execute(user_days.insert().from_select(user_days.c.keys(), means))
