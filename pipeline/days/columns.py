"""A symbol's messages day by day, as arrays and without their texts.

They are kept in `day_columns`, from which writers delete the days that they change. A day that is
not there is read from the messages, so what is read here is always current.
"""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import (
    BigInteger,
    Connection,
    Double,
    Integer,
    Select,
    case,
    cast,
    extract,
    func,
    literal_column,
    or_,
    select,
)

from pipeline.batching import in_lists
from pipeline.days.coverage import ALL_DAYS, DAY, DAY_SECONDS, EPOCH, Span, on_days
from pipeline.store import is_among
from pipeline.store.tables.days import day_columns
from pipeline.store.tables.lexicons import message_scores
from pipeline.store.tables.messages import (
    FILED,
    message_mentions,
    message_reactions,
    message_symbols,
    messages,
)
from pipeline.store.views.coverage import day_number

Records = NDArray[np.void]
Query = Select[*tuple[Any, ...]]

# These are the stored bytes: a migration that changes them empties `day_columns`.
MESSAGE = np.dtype(
    [
        ("id", "<i8"),
        ("time", "<i8"),  # Unix seconds
        ("user_id", "<i8"),
        ("score", "<f8"),  # NaN for none
        ("tag", "i1"),  # +1 for bullish, -1 for bearish, else 0
        ("has_text", "?"),  # or had, until it was purged
        ("is_purged", "?"),
    ]
)
# What an author's messages of the day received. NaN is not recorded.
RECEIVED = np.dtype(
    [("user_id", "<i8"), ("n_replies", "<f8"), ("n_likes", "<f8"), ("n_reshares", "<f8")]
)

# Why a message has no score. Scores end at 1, so these travel in the same column.
_NO_TERM, _PURGED_UNREAD, _WAITING = 2.0, 3.0, 4.0

_DAYS_AT_ONCE = 30


class Day(NamedTuple):
    day: date
    messages: Records
    """`MESSAGE` records, in the order of their ids."""
    received: Records
    mentions: str
    """A line for each @name in a message: the id of its author, a space, and the name."""

    def digest(self) -> str:
        parts = self.messages.tobytes(), self.received.tobytes(), self.mentions.encode()
        return hashlib.sha256(b"|".join(parts)).hexdigest()[:16]


class FreshDay(NamedTuple):
    columns: Day
    is_read: NDArray[np.bool_]
    """For each message, whether the lexicon has read it."""
    waiting: NDArray[np.int64]
    """The ids of those that it has yet to read, and can."""

    def take_in(self, scores: list[float]) -> None:
        """Those of the messages that were waiting."""
        rows = np.searchsorted(self.columns.messages["id"], self.waiting)
        self.columns.messages["score"][rows], self.is_read[rows] = scores, True


def author_means(
    authors: NDArray[np.int64], scores: NDArray[np.floating]
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """The authors who have a score, in rising order, and the mean of each."""
    scored = ~np.isnan(scores)
    user_ids, at = np.unique(authors[scored], return_inverse=True)
    return user_ids, np.bincount(at, scores[scored]) / np.bincount(at)


def read_days(
    connection: Connection, symbol: str, lexicon: str, span: Span = ALL_DAYS
) -> Iterator[Day]:
    """Each day that has a message, oldest first."""
    kept = select(*day_columns.c[Day._fields]).filter_by(symbol=symbol, lexicon=lexicon)
    for days in in_lists(days_with_messages(connection, symbol, span), _DAYS_AT_ONCE):
        rows = connection.execute(kept.where(day_columns.c.day.between(days[0], days[-1])))
        found = {
            day: Day(day, np.frombuffer(own, MESSAGE), np.frombuffer(received, RECEIVED), mentions)
            for day, own, received, mentions in rows
        }
        if missing := [day for day in days if day not in found]:
            fresh = read_fresh(connection, symbol, lexicon, missing)
            found |= {each.columns.day: each.columns for each in fresh}
        yield from (found[day] for day in sorted(found))


def digest_of_days(connection: Connection, symbol: str, lexicon: str) -> str:
    """It changes when anything that `read_days` gives does."""
    kept = select(*day_columns.c["day", "digest"]).filter_by(symbol=symbol, lexicon=lexicon)
    digests: dict[date, str] = dict(connection.execute(kept).all())
    missing = (day for day in days_with_messages(connection, symbol) if day not in digests)
    for days in in_lists(missing, _DAYS_AT_ONCE):
        for each in read_fresh(connection, symbol, lexicon, days):
            digests[each.columns.day] = each.columns.digest()
    return hashlib.sha256("".join(digests[day] for day in sorted(digests)).encode()).hexdigest()


def read_texts(connection: Connection, ids: Iterable[int]) -> dict[int, str]:
    """Of those that have one."""
    own = messages.c
    wanted = is_among(connection, own.id, map(int, ids))
    with connection.execute(select(own.id, own.body).where(wanted, own.body != "")) as result:
        return dict(result.cursor.fetchall())


def days_with_messages(connection: Connection, symbol: str, span: Span = ALL_DAYS) -> list[date]:
    """It jumps from day to day in the index, where DISTINCT would pass every message."""
    day = message_symbols.c.day
    first = select(func.min(day).label("day")).where(message_symbols.c.symbol == symbol)
    found = first.where(day >= span[0]).cte("found", recursive=True)
    following = first.where(day > found.c.day).scalar_subquery()
    found = found.union_all(select(following).where(found.c.day < span[1]))
    return list(connection.scalars(select(found).where(found.c.day <= span[1]).order_by("day")))


def read_fresh(
    connection: Connection, symbol: str, lexicon: str, days: list[date]
) -> Iterator[FreshDay]:
    """From the messages themselves, for those of the days that have any."""
    number = literal_column(day_number(connection.dialect.name, "message_symbols.day"), Integer)
    filed = FILED.add_columns(number.label("number")).where(*on_days(symbol, days))
    received: dict[int, Records] = {}
    if connection.scalar(select(message_reactions.c.message_id).limit(1)) is not None:
        received = _by_day(connection, _received_query(filed), RECEIVED)
    mentions: defaultdict[int, list[str]] = defaultdict(list)
    for at, user_id, name in connection.execute(_mentions_query(filed)):
        mentions[at].append(f"{user_id} {name}\n")
    for at, records in _by_day(connection, _messages_query(filed, lexicon), MESSAGE).items():
        scores = records["score"]
        is_read, waiting = scores <= _NO_TERM, records["id"][scores == _WAITING]
        scores[scores >= _NO_TERM] = np.nan
        # Two files may disagree on a message's time. Readers count on the order of the days.
        records["time"] = records["time"].clip(at * DAY_SECONDS, (at + 1) * DAY_SECONDS - 1)
        reactions = received.get(at, np.empty(0, RECEIVED))
        day = Day(EPOCH + at * DAY, records, reactions, "".join(sorted(mentions[at])))
        yield FreshDay(day, is_read, waiting)


def _by_day(connection: Connection, query: Query, kind: np.dtype) -> dict[int, Records]:
    """The query gives the day's number, in order, and then the fields of a record."""
    with connection.execute(query) as result:
        # The driver's own tuples load twice as fast as SQLAlchemy's rows.
        rows = np.fromiter(iter(result.cursor.fetchone, None), [("number", "<i8"), *kind.descr])
    numbers, starts = np.unique(rows["number"], return_index=True)
    records = rows[list(kind.names or ())].astype(kind)
    return dict(zip(numbers.tolist(), np.split(records, starts)[1:], strict=True))


def _messages_query(filed: Query, lexicon: str) -> Query:
    # Not a join, which PostgreSQL may plan as a scan for each message just after a bulk load.
    score = select(func.coalesce(message_scores.c.score, _NO_TERM)).filter_by(
        message_id=message_symbols.c.message_id, lexicon=lexicon
    )
    unread = case((messages.c.body.is_(None), _PURGED_UNREAD), else_=_WAITING)
    return filed.add_columns(
        messages.c.id,
        cast(extract("epoch", messages.c.created_at), BigInteger),
        messages.c.user_id,
        func.coalesce(score.scalar_subquery(), unread),
        case({"bullish": 1, "bearish": -1}, value=messages.c.label, else_=0),
        messages.c.body.is_distinct_from(""),
        messages.c.body.is_(None),
    ).order_by(message_symbols.c.day, message_symbols.c.message_id)


def _received_query(filed: Query) -> Query:
    reply, answer, stated = message_reactions.alias(), messages.alias(), message_reactions.c
    replies = select(func.count()).join_from(reply, answer, answer.c.id == reply.c.message_id)
    is_direct, is_own = reply.c.reply_to_id == messages.c.id, answer.c.user_id == messages.c.user_id
    others = replies.where(is_direct, ~is_own).correlate(messages).scalar_subquery()
    in_thread = or_(is_direct, reply.c.thread_id == messages.c.id)
    own = replies.where(in_thread, is_own).correlate(messages).scalar_subquery()
    # A thread's stated count has the replies that name no symbol, and so are not stored. But it
    # has the author's own too.
    counted = (
        filed.add_columns(
            messages.c.user_id,
            others.label("stored"),
            case((stated.n_replies > 0, stated.n_replies - own), else_=stated.n_replies).label(
                "stated"
            ),
            *stated["has_links", "n_likes", "n_reshares"],
        )
        .outerjoin(message_reactions, stated.message_id == messages.c.id)
        .subquery()
    )
    each = counted.c
    n_replies = case(
        (each.stated > each.stored, each.stated),
        (or_(each.stored > 0, each.has_links, each.stated.is_not(None)), each.stored),
    )
    totals = [func.sum(cast(n, Double)) for n in (n_replies, each.n_likes, each.n_reshares)]
    key = each.number, each.user_id
    is_recorded = func.coalesce(*totals).is_not(None)
    return select(*key, *totals).group_by(*key).having(is_recorded).order_by(*key)


def _mentions_query(filed: Query) -> Query:
    names = select(message_mentions.c.username).filter_by(message_id=message_symbols.c.message_id)
    # Few messages name anybody. Asking that first spares looking up the others' authors.
    names_any = names.limit(1).correlate(message_symbols).scalar_subquery().is_not(None)
    return (
        filed.add_columns(messages.c.user_id, message_mentions.c.username)
        .join(message_mentions, message_mentions.c.message_id == message_symbols.c.message_id)
        .where(names_any)
    )
