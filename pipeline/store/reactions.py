"""Writing the replies, likes, reshares and mentions that come with messages."""

from sqlalchemy import Connection, case, func, or_

from pipeline.messages import MessageColumns, Reactions, mentioned_names
from pipeline.store.changes import mark_messages
from pipeline.store.tables.messages import message_mentions, message_reactions
from pipeline.store.writes import insert_new, upsert


def save_reactions(connection: Connection, batch: MessageColumns, just_fetched: bool) -> None:
    """Fresh counts replace those stored. A file's may be older, so they can only raise them."""
    if not any(batch.reactions):
        return
    seen = {key: each for key, each in zip(batch.ids, batch.reactions, strict=True) if each}
    rows = [(key, *seen[key]) for key in sorted(seen)]
    n_changed = insert_new(connection, message_reactions, message_reactions.c.keys(), rows)
    if n_changed < len(rows):
        n_changed += _update_reactions(connection, seen, just_fetched)
    if n_changed:
        mark_messages(connection, seen)


def _update_reactions(
    connection: Connection, seen: dict[int, Reactions], just_fetched: bool
) -> int:
    statement = upsert(connection, message_reactions)
    old, new = message_reactions.c, statement.excluded
    changes = {"has_links": old.has_links | new.has_links}
    for name in ("reply_to_id", "thread_id"):
        changes[name] = func.coalesce(old[name], new[name])
    for name in ("n_replies", "n_likes", "n_reshares"):
        latest = func.coalesce(new[name], old[name])
        changes[name] = (
            latest if just_fetched else case((old[name] > new[name], old[name]), else_=latest)
        )
    differs = or_(*(old[name].is_distinct_from(value) for name, value in changes.items()))
    statement = statement.on_conflict_do_update(
        index_elements=[old.message_id], set_=changes, where=differs
    )
    rows = [{"message_id": key, **seen[key]._asdict()} for key in sorted(seen)]
    return connection.execute(statement.execution_options(preserve_rowcount=True), rows).rowcount


def save_mentions(connection: Connection, batch: MessageColumns) -> int:
    rows = [
        (key, name)
        for key, body in zip(batch.ids, batch.bodies, strict=True)
        if body and "@" in body
        for name in mentioned_names(body)
    ]
    return insert_new(connection, message_mentions, ("message_id", "username"), sorted(rows))
