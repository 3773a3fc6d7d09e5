"""Keeping a message once, although one source gave its id and another did not.

Two messages are the same if their author, time and text are. One with no text goes by its tag.
"""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from typing import Any, NamedTuple

import pyarrow.compute as pc
from sqlalchemy import Connection, Select, Text, bindparam, cast, delete, func, or_, select, update

from pipeline.arrow import Table, flags, values
from pipeline.batching import in_lists
from pipeline.store.changes import mark_messages
from pipeline.store.surrogate_ids import ids_of_day, message_id
from pipeline.store.tables import metadata
from pipeline.store.tables.lexicons import TAGS, message_scores
from pipeline.store.tables.messages import message_symbols, messages
from pipeline.store.writes import is_among, upsert

_TIME = cast(messages.c.created_at, Text)
_STORED = select(messages.c.user_id, _TIME, messages.c.id, messages.c.body, messages.c.label)


class _Stored(NamedTuple):
    id: int
    body: str | None
    label: str | None


def with_known_ids(connection: Connection, batch: Table) -> Table:
    """Give stored messages the real ids that the batch brings, and the batch those it lacks.

    None if no message is stored under another id.
    """
    is_real = flags(pc.greater_equal(batch["id"], 0))
    twins: dict[int, list[int]] = {}
    if is_real.any() and _has_any(connection, messages.c.id < 0):
        real = batch.filter(is_real)
        days = {time[:10] for time in values(real["created_at"])}
        queries = (_STORED.where(messages.c.id.between(*ids_of_day(day))) for day in days)
        twins = _twins(connection, real, queries)
        _replace_ids(
            connection, {old: new for new, olds in reversed(twins.items()) for old in olds}
        )
    if not is_real.all() and _has_any(connection, messages.c.id >= 0):
        idless = batch.filter(~is_real)
        if found := _twins(connection, idless, _with_real_ids(idless)):
            ids = [min(found.get(key, [key])) for key in values(batch["id"])]
            return batch.set_column(0, "id", [ids])
    return batch if twins else None


def complete_messages(connection: Connection, batch: Table) -> set[int]:
    """Give stored messages the tag or the text that they lack, and have them scored again."""
    own = update(messages).where(messages.c.id == bindparam("key"))
    changed = set()
    for column, lack in (("label", messages.c.label.is_(None)), ("body", messages.c.body == "")):
        pairs = zip(values(batch["id"]), values(batch[column]), strict=True)
        offered = {key: value for key, value in pairs if value}
        lacking = select(messages.c.id).where(is_among(connection, messages.c.id, offered), lack)
        if rows := [{"key": key, column: offered[key]} for key in connection.scalars(lacking)]:
            connection.execute(own, rows)
            changed |= {row["key"] for row in rows}
    if changed:
        scored = message_scores.c
        has_text = select(messages.c.body.is_not(None)).filter_by(id=scored.message_id)
        again = or_(has_text.scalar_subquery(), scored.lexicon == TAGS)
        blank = is_among(connection, scored.message_id, changed), again, scored.score.is_(None)
        connection.execute(delete(message_scores).where(*blank))
        mark_messages(connection, changed)
    return changed


def _has_any(connection: Connection, where: Any) -> bool:
    first = select(messages.c.id).where(where).order_by(messages.c.id).limit(1)
    return connection.scalar(first) is not None


def _with_real_ids(batch: Table) -> Iterator[Select[*tuple[Any, ...]]]:
    """Queries for the messages that may be these, since only symbols and days have an index."""
    symbols: defaultdict[str, set[str]] = defaultdict(set)
    for time, named in zip(values(batch["created_at"]), values(batch["symbols"]), strict=True):
        symbols[time[:10]].update(named)
    for day, named_that_day in symbols.items():
        for some in in_lists(named_that_day):
            filed = select(message_symbols.c.message_id).where(
                message_symbols.c.symbol.in_(some),
                message_symbols.c.day == date.fromisoformat(day),
                message_symbols.c.message_id >= 0,
            )
            yield _STORED.where(messages.c.id.in_(filed))


def _twins(
    connection: Connection, batch: Table, queries: Iterator[Select[*tuple[Any, ...]]]
) -> dict[int, list[int]]:
    """The stored twins of each message in the batch that certainly has any."""
    rows = list(zip(*map(values, batch.columns[:5]), strict=True))
    wanted = {row[1:3] for row in rows}
    stored: defaultdict[tuple[int, str], set[_Stored]] = defaultdict(set)
    for query in queries:
        for user_id, time, *row in connection.execute(query):
            if (user_id, time) in wanted:
                stored[user_id, time].add(_Stored(*row))
    twins = {}
    for key, user_id, time, body, label in rows:
        same = [
            other.id
            for other in stored.get((user_id, time), ())
            if _is_same(other, user_id, time, body, label)
        ]
        if same:
            twins[key] = same
    return twins


def _is_same(other: _Stored, user_id: int, time: str, body: str, label: str | None) -> bool:
    if other.body is None:
        # Its text was purged. A surrogate id was made from that text, and so still vouches for it.
        return other.id == message_id(user_id, time, body, label) or not time.endswith(":00")
    return other.body.strip() == body.strip() and (bool(body) or other.label == label)


def _replace_ids(connection: Connection, new_ids: dict[int, int]) -> None:
    """Tables are found by their columns. Where a row has the new id already, that one stays."""
    if not new_ids:
        return
    mark_messages(connection, [*new_ids, *new_ids.values()])
    pairs = [{"old": old, "new": new} for old, new in new_ids.items()]
    label = select(messages.alias().c.label).filter_by(id=bindparam("old")).scalar_subquery()
    own = update(messages).where(messages.c.id == bindparam("new"))
    keyed = (table.c.message_id for table in metadata.sorted_tables if "message_id" in table.c)
    for key in (messages.c.id, *keyed):
        table, new = key.table, bindparam("new", type_=key.type)
        moved = select(*(new if c is key else c for c in table.c)).where(key == bindparam("old"))
        copy = upsert(connection, table).from_select(table.c.keys(), moved)
        connection.execute(copy.on_conflict_do_nothing(), pairs)
        if table is messages:
            connection.execute(own.values(label=func.coalesce(messages.c.label, label)), pairs)
        connection.execute(delete(table).where(key == bindparam("old")), pairs)
