"""Writing the replies, likes, reshares and mentions that come with messages."""

import pyarrow as pa
import pyarrow.compute as pc
from sqlalchemy import Connection, delete, select

from pipeline.arrow import Table, values, whole
from pipeline.messages import Reactions, mentioned_names
from pipeline.store.changes import mark_messages
from pipeline.store.tables.messages import message_mentions, message_reactions
from pipeline.store.writes import insert_columns, insert_new, is_among

_COLUMNS = ("message_id", *Reactions._fields)


def add_reactions(connection: Connection, new: Table) -> None:
    """For new messages, whose own days are marked already."""
    rows = _reactions(new)
    if insert_columns(connection, message_reactions, rows, expect_new=True):
        mark_messages(connection, values(rows["message_id"].filter(rows["reply_to_id"].is_valid())))


def merge_reactions(connection: Connection, batch: Table, just_fetched: bool) -> set[int]:
    """For stored messages. Returns those for which something was not recorded before."""
    offered = list(zip(*map(values, _reactions(batch)), strict=True))
    query, own = select(*message_reactions.c[_COLUMNS]), message_reactions.c.message_id
    found = connection.execute(query.where(is_among(connection, own, {row[0] for row in offered})))
    stored = {key: Reactions(*rest) for key, *rest in found}
    changed: dict[int, Reactions] = {}
    completed = set()
    for key, *rest in offered:
        old = changed.get(key) or stored.get(key) or Reactions()
        if (new := _merged(old, Reactions(*rest), just_fetched)) != old:
            changed[key] = new
            completed |= {key} if new.count(None) < old.count(None) else set()
    if changed:
        connection.execute(delete(message_reactions).where(is_among(connection, own, changed)))
        insert_new(connection, message_reactions, _COLUMNS, [(k, *r) for k, r in changed.items()])
        mark_messages(connection, changed)
    return completed


def _merged(old: Reactions, new: Reactions, just_fetched: bool) -> Reactions:
    """Fresh counts replace those stored. A file's may be older, so they can only raise them."""

    def count(stored: int | None, offered: int | None) -> int | None:
        if offered is None:
            return stored
        return offered if just_fetched else max(stored or 0, offered)

    return Reactions(
        old.has_links or new.has_links,
        old.reply_to_id or new.reply_to_id,
        count(old.n_replies, new.n_replies),
        count(old.n_likes, new.n_likes),
        count(old.n_reshares, new.n_reshares),
        old.thread_id or new.thread_id,
    )


def _reactions(batch: Table) -> Table:
    seen = batch.select(["id", "reactions"]).filter(batch["reactions"].is_valid())
    return pa.table([seen["id"], *whole(seen["reactions"]).flatten()], list(_COLUMNS))


def save_mentions(connection: Connection, batch: Table) -> set[int]:
    """Returns the messages that mention somebody, if any of that is new."""
    some = batch.select(["id", "body"]).filter(pc.match_substring_regex(batch["body"], "@"))
    rows = [
        (key, name)
        for key, body in zip(*map(values, some), strict=True)
        for name in sorted(mentioned_names(body))
    ]
    is_new = insert_new(connection, message_mentions, ("message_id", "username"), rows)
    return {key for key, _ in rows} if is_new else set()
