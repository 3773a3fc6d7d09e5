"""Marking what a write has made out of date. Every writer of messages or scores calls this.

A day is marked by deleting its rows of `day_columns`, in the writer's own transaction. So whatever
that table holds is current, even after a kill, and it never outlives what was purged.
"""

from collections.abc import Iterable
from datetime import date

from sqlalchemy import Connection, Select, bindparam, delete, select, update

from pipeline.batching import in_lists
from pipeline.store.tables.days import day_columns, store_changes
from pipeline.store.tables.messages import message_reactions, message_symbols
from pipeline.store.writes import upsert

MESSAGES_LOCK = "messages"
"""Held to write messages, users, scores or days. Taking turns, their writers cannot deadlock, and
no day is packed from messages that are changing."""


def mark_days(connection: Connection, days: Iterable[tuple[str, date]]) -> None:
    """Each is a symbol and a day on which its messages have changed."""
    count_change(connection)
    connection.execute(update(store_changes).values(judged_symbols=None))
    if _has_days(connection) and (rows := [{"of": symbol, "on": day} for symbol, day in set(days)]):
        marked = delete(day_columns).filter_by(symbol=bindparam("of"), day=bindparam("on"))
        connection.execute(marked, rows)


def mark_messages(connection: Connection, ids: Iterable[int] | Select[int]) -> None:
    """Mark their days, and those of the messages that they answer. Call before removing them."""
    days: set[tuple[str, date]] = set()
    if _has_days(connection):
        filed = select(message_symbols.c.symbol, message_symbols.c.day).distinct()
        for some in [ids] if isinstance(ids, Select) else in_lists(ids):
            answered = (
                select(parent).where(message_reactions.c.message_id.in_(some))
                for parent in message_reactions.c["reply_to_id", "thread_id"]
            )
            for keys in (some, *answered):
                days.update(connection.execute(filed.where(message_symbols.c.message_id.in_(keys))))
    mark_days(connection, days)


def mark_lexicon(connection: Connection, name: str) -> None:
    count_change(connection)
    connection.execute(delete(day_columns).filter_by(lexicon=name))


def count_change(connection: Connection) -> None:
    """By itself, for a change that no day holds but an overview may show, such as a user's name."""
    counted = upsert(connection, store_changes).values(id=1, n_changes=1)
    more = {"n_changes": store_changes.c.n_changes + 1}
    connection.execute(counted.on_conflict_do_update(index_elements=["id"], set_=more))


def changes_so_far(connection: Connection) -> int:
    return connection.scalar(select(store_changes.c.n_changes)) or 0


def _has_days(connection: Connection) -> bool:
    return connection.scalar(select(day_columns.c.day).limit(1)) is not None
