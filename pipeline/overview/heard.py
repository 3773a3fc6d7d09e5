"""The replies, mentions, likes and reshares that each author received. NaN is not recorded."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sqlalchemy import ColumnElement, Connection, case, func, or_, select

from pipeline.days.coverage import Span
from pipeline.overview.stream import of_symbol
from pipeline.store.tables.messages import (
    message_mentions,
    message_reactions,
    message_symbols,
    messages,
    users,
)

RECEIVED = ["n_replies", "n_mentions", "n_likes", "n_reshares"]

_FILED = select().join_from(
    message_symbols, messages, messages.c.id == message_symbols.c.message_id
)


def read_received(
    connection: Connection, symbol: str, span: Span, user_ids: pd.Index
) -> pd.DataFrame:
    own = of_symbol(symbol, span)
    received = _reactions(connection, own).reindex(user_ids)
    return received.assign(n_mentions=_mentions(connection, own, user_ids))[RECEIVED]


def _reactions(connection: Connection, own: list[ColumnElement[bool]]) -> pd.DataFrame:
    columns = ["user_id", "n_replies", "n_likes", "n_reshares"]
    rows = []
    if connection.scalar(select(message_reactions.c.message_id).limit(1)) is not None:
        reply, answer, asked = message_reactions.alias(), messages.alias(), messages.alias()
        links = (
            select(reply.c.reply_to_id, func.count().label("n"))
            .join_from(reply, answer, answer.c.id == reply.c.message_id)
            .join(asked, asked.c.id == reply.c.reply_to_id)
            .where(answer.c.user_id != asked.c.user_id)
            .group_by(reply.c.reply_to_id)
            .subquery()
        )
        # A thread's own count includes the replies that name no symbol, and so are not stored.
        stated = message_reactions.c
        n_replies = case(
            (links.c.n > func.coalesce(stated.n_replies, 0), links.c.n),
            (stated.has_links, func.coalesce(stated.n_replies, 0)),
            else_=stated.n_replies,
        )
        query = (
            _FILED.add_columns(
                messages.c.user_id, *map(func.sum, (n_replies, stated.n_likes, stated.n_reshares))
            )
            .outerjoin(message_reactions, stated.message_id == messages.c.id)
            .outerjoin(links, links.c.reply_to_id == messages.c.id)
            .where(*own, or_(stated.message_id.is_not(None), links.c.n > 0))
            .group_by(messages.c.user_id)
        )
        rows = list(connection.execute(query))
    return pd.DataFrame(rows, columns=columns).set_index("user_id").astype(float)


def _mentions(
    connection: Connection, own: list[ColumnElement[bool]], user_ids: pd.Index
) -> NDArray[np.float64]:
    counts = np.full(len(user_ids), np.nan)
    with_text = _FILED.add_columns(messages.c.id).where(*own, messages.c.body.is_distinct_from(""))
    if connection.scalar(with_text.limit(1)) is None:
        return counts
    name = message_mentions.c.username
    query = (
        _FILED.add_columns(name, func.count())
        .join(message_mentions, message_mentions.c.message_id == message_symbols.c.message_id)
        .outerjoin(users, users.c.id == messages.c.user_id)
        .where(*own, func.lower(users.c.username).is_distinct_from(name))
        .group_by(name)
    )
    by_name: dict[str, int] = dict(connection.execute(query).all())
    named = select(users.c.id, users.c.username).where(users.c.username.is_not(None))
    for rows in connection.execute(named.execution_options(yield_per=50_000)).partitions():
        at = user_ids.get_indexer(pd.Index([key for key, _ in rows]))
        found = np.array([by_name.get(username.lower(), 0) for _, username in rows], float)
        counts[at[at >= 0]] = found[at >= 0]
    return counts
