"""Writing messages and their authors, for the collector and the importer alike."""

from collections.abc import Mapping, Sequence
from datetime import date
from operator import itemgetter

from sqlalchemy import Connection, func, select

from pipeline.batching import in_lists
from pipeline.messages import Message, MessageColumns, Profile
from pipeline.store.changes import MESSAGES_LOCK, count_change, mark_days
from pipeline.store.merging import with_known_ids
from pipeline.store.people import merge_people
from pipeline.store.purged import purged_among
from pipeline.store.reactions import save_mentions, save_reactions
from pipeline.store.tables.collection import purged_users
from pipeline.store.tables.messages import message_symbols, messages, users
from pipeline.store.writes import hold_lock, insert_new, upsert

_MOST_REMEMBERED = 500_000


def save_messages(connection: Connection, batch: Sequence[Message]) -> int:
    """Count the new messages. A known one stays as it is, but gains any new symbols."""
    hold_lock(connection, MESSAGES_LOCK)
    permitted = without_purged(connection, MessageColumns.of(batch))
    return save_permitted(connection, permitted, set(), just_fetched=True)


def without_purged(connection: Connection, batch: MessageColumns) -> MessageColumns:
    if connection.scalar(select(purged_users).limit(1)) is None:
        return batch
    gone = purged_among(connection, batch.authors())
    return batch.where([user_id not in gone for user_id in batch.user_ids]) if gone else batch


def save_permitted(
    connection: Connection, batch: MessageColumns, named: set[int], just_fetched: bool = False
) -> int:
    """`save_messages` for a caller that holds the lock and has left out purged people.

    `named` remembers, from batch to batch, users who are stored with a name and need no more.
    """
    fresh = {key: name for key, name in batch.authors().items() if key not in named}
    save_users(connection, fresh)
    if len(named) < _MOST_REMEMBERED:
        named.update(key for key, name in fresh.items() if name)
    batch = with_known_ids(connection, batch)
    # Histories come newest first. Loaded in that order, they would leave every page half empty.
    rows = sorted(zip(*batch[:5], strict=True), key=itemgetter(0))
    new = insert_new(connection, messages, ("id", "user_id", "created_at", "body", "label"), rows)
    filed = sorted(zip(batch.ids, batch.symbols, batch.times, strict=True), key=itemgetter(0))
    filings = [(key, symbol, time[:10]) for key, symbols, time in filed for symbol in symbols]
    n_filed = insert_new(connection, message_symbols, ("message_id", "symbol", "day"), filings)
    save_reactions(connection, batch, just_fetched)
    if save_mentions(connection, batch) or n_filed:
        days = {filing[1:] for filing in filings}
        mark_days(connection, ((symbol, date.fromisoformat(day)) for symbol, day in days))
    if any(batch.profiles):
        authors = zip(batch.user_ids, batch.usernames, batch.profiles, strict=True)
        seen = [(key, (name, profile)) for key, name, profile in authors if profile]
        save_profiles(connection, dict(sorted(seen, key=lambda entry: entry[1][1].seen_at)))
    return new


def save_users(connection: Connection, names: Mapping[int, str | None]) -> None:
    """Add users, and name those who were known only by their id."""
    rows = sorted(names.items(), key=itemgetter(0))
    if insert_new(connection, users, ("id", "username"), rows, fill="username"):
        count_change(connection)
    merge_people(connection, names)


def save_profiles(connection: Connection, seen: Mapping[int, tuple[str | None, Profile]]) -> None:
    """Keep each user's most recently seen name and profile."""
    if not seen:
        return
    hold_lock(connection, MESSAGES_LOCK)
    if _renames_any(connection, {key: name for key, (name, _) in seen.items() if name}):
        count_change(connection)
    statement = upsert(connection, users)
    new = statement.excluded
    statement = statement.on_conflict_do_update(
        index_elements=[users.c.id],
        set_={
            "username": func.coalesce(new.username, users.c.username),
            **{name: new[name] for name in ("followers", "ideas", "likes", "profile_seen_at")},
        },
        where=users.c.profile_seen_at.is_(None) | (users.c.profile_seen_at < new.profile_seen_at),
    )
    connection.execute(
        statement,
        [
            {
                "id": user_id,
                "username": username,
                "followers": profile.followers,
                "ideas": profile.ideas,
                "likes": profile.likes,
                "profile_seen_at": profile.seen_at,
            }
            for user_id, (username, profile) in sorted(seen.items())
        ],
    )


def _renames_any(connection: Connection, names: Mapping[int, str]) -> bool:
    stored = select(users.c.id, users.c.username)
    return any(
        names[key] != name
        for some in in_lists(names)
        for key, name in connection.execute(stored.where(users.c.id.in_(some))).all()
    )
