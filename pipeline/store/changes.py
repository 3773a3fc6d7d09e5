"""Marking what a write has made out of date. Every writer of messages or scores calls this.

A day is marked by deleting its rows of `day_columns`, in the writer's own transaction. So whatever
that table holds is current, even after a kill, and it never outlives what was purged.
"""

from collections.abc import Iterable
from datetime import date

from sqlalchemy import Column, ColumnElement, Connection, Select, bindparam, delete, select

from pipeline.batching import in_lists
from pipeline.store.tables.days import day_columns, store_changes
from pipeline.store.tables.messages import message_reactions, message_symbols
from pipeline.store.writes import is_among, upsert

MESSAGES_LOCK = "messages"
"""Held to write messages, users, scores or days. Taking turns, their writers cannot deadlock, and
no day is packed from messages that are changing."""


def mark_days(connection: Connection, days: Iterable[tuple[str, date]]) -> None:
    """Each is a symbol and a day on which its messages have changed."""
    if not (changed := set(days)):
        return
    symbols, dates = map(set, zip(*changed, strict=True))
    own = day_columns.c
    # Most symbols are only mentioned, and have no days to mark.
    for some in in_lists(symbols):
        kept = select(own.symbol, own.day).where(
            own.symbol.in_(some), own.day.between(min(dates), max(dates))
        )
        if marked := changed.intersection(map(tuple, connection.execute(kept))):
            removal = delete(day_columns).filter_by(symbol=bindparam("of"), day=bindparam("on"))
            connection.execute(removal, [{"of": symbol, "on": day} for symbol, day in marked])


def mark_messages(connection: Connection, ids: Iterable[int] | Select[int]) -> None:
    """Mark their days, and those of the messages that they answer. Call before removing them."""
    if connection.scalar(select(day_columns.c.day).limit(1)) is None:
        return
    listed = ids if isinstance(ids, Select) else list(ids)

    def is_changed(column: Column[int]) -> ColumnElement[bool]:
        return (
            column.in_(listed)
            if isinstance(listed, Select)
            else is_among(connection, column, listed)
        )

    filed_id = message_symbols.c.message_id
    answered = (
        filed_id.in_(select(parent).where(is_changed(message_reactions.c.message_id)))
        for parent in message_reactions.c["reply_to_id", "thread_id"]
    )
    filed = select(message_symbols.c.symbol, message_symbols.c.day).distinct()
    for these in (is_changed(filed_id), *answered):
        mark_days(connection, connection.execute(filed.where(these)))


def mark_lexicon(connection: Connection, name: str) -> None:
    connection.execute(delete(day_columns).filter_by(lexicon=name))


def count_renaming(connection: Connection) -> None:
    """No day holds names, but an overview's count of mentions turns on them."""
    record(connection, n_renamings=renamings_so_far(connection) + 1)


def renamings_so_far(connection: Connection) -> int:
    return connection.scalar(select(store_changes.c.n_renamings)) or 0


def record(connection: Connection, **columns: object) -> None:
    row = upsert(connection, store_changes).values(id=1, **columns)
    connection.execute(row.on_conflict_do_update(index_elements=["id"], set_=columns))
