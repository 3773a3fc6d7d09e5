"""Writing the replies, likes, reshares and mentions that come with messages."""

from sqlalchemy import Connection, case, func

from pipeline.messages import MessageColumns, mentioned_names
from pipeline.store.tables.messages import message_mentions, message_reactions
from pipeline.store.writes import insert_new, upsert


def save_reactions(connection: Connection, batch: MessageColumns, just_fetched: bool) -> None:
    """Fresh counts replace those stored. A file's may be older, so they can only raise them."""
    if not any(batch.reactions):
        return
    seen = {key: each for key, each in zip(batch.ids, batch.reactions, strict=True) if each}
    rows = [(key, *seen[key]) for key in sorted(seen)]
    if insert_new(connection, message_reactions, message_reactions.c.keys(), rows) == len(rows):
        return
    statement = upsert(connection, message_reactions)
    old, new = message_reactions.c, statement.excluded
    changes = {
        "has_links": old.has_links | new.has_links,
        "reply_to_id": func.coalesce(new.reply_to_id, old.reply_to_id),
    }
    for name in ("n_replies", "n_likes", "n_reshares"):
        latest = func.coalesce(new[name], old[name])
        changes[name] = (
            latest if just_fetched else case((old[name] > new[name], old[name]), else_=latest)
        )
    connection.execute(
        statement.on_conflict_do_update(index_elements=[old.message_id], set_=changes),
        [{"message_id": key, **seen[key]._asdict()} for key in sorted(seen)],
    )


def save_mentions(connection: Connection, batch: MessageColumns) -> None:
    rows = [
        (key, name)
        for key, body in zip(batch.ids, batch.bodies, strict=True)
        if body and "@" in body
        for name in mentioned_names(body)
    ]
    insert_new(connection, message_mentions, ("message_id", "username"), sorted(rows))
