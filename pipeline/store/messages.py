"""Writing messages and their authors, for the collector, the importer and the archives alike."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from operator import itemgetter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from sqlalchemy import ColumnElement, Connection, Text, cast, func, select

from pipeline.arrow import (
    WHITE_SPACE,
    Array,
    Flags,
    Table,
    distinct_pairs,
    first_of_each,
    flags,
    map_distinct,
    owners,
    values,
    whole,
)
from pipeline.messages import ImportCounts, Message, Profile, Reactions
from pipeline.store.changes import MESSAGES_LOCK, count_renaming, mark_days, mark_messages
from pipeline.store.merging import complete_messages, with_known_ids
from pipeline.store.people import merge_people, purged_among
from pipeline.store.reactions import add_reactions, merge_reactions, save_mentions
from pipeline.store.surrogate_ids import UserIds
from pipeline.store.tables.collection import purged_users
from pipeline.store.tables.messages import message_symbols, messages, users
from pipeline.store.writes import hold_lock, insert_columns, insert_new, is_among, upsert

_COUNT, _TEXT = pa.int64(), pa.string()
PROFILE = pa.struct(zip(Profile._fields, [pa.timestamp("s", "UTC"), *[_COUNT] * 3], strict=True))
REACTIONS = pa.struct(zip(Reactions._fields, [pa.bool_(), *[_COUNT] * 5], strict=True))
_TYPES = (_COUNT, _COUNT, _TEXT, _TEXT, _TEXT, pa.list_(_TEXT), _TEXT, PROFILE, REACTIONS)
MESSAGES = pa.schema(zip(Message._fields, _TYPES, strict=True))
"""Many messages are a table with a column for each field of `Message`."""

_STORED = pa.schema(list(MESSAGES)[:5])
_MOST_REMEMBERED = 500_000

CLASH, PURGED = "the id of another message", "by a purged user"
"""Why the writer leaves a message out."""


def message_table(batch: Sequence[Message]) -> Table:
    return _table(batch, MESSAGES)


def _table(rows: Sequence[Sequence[object]], schema: pa.Schema) -> Table:
    return pa.table([[row[at] for row in rows] for at in range(len(schema))], schema)


def save_messages(connection: Connection, batch: Sequence[Message]) -> int:
    """Store what was just fetched, and count the new messages."""
    hold_lock(connection, MESSAGES_LOCK)
    return len(MessageWriter(connection, just_fetched=True).save(message_table(batch)))


@dataclass
class MessageWriter:
    """Stores batch after batch in one transaction, which must hold `MESSAGES_LOCK`.

    A stored message gains what it lacks, and is otherwise left as it is.
    """

    connection: Connection
    just_fetched: bool = False
    """Whether the counts of reactions are certainly newer than the stored ones."""
    counts: ImportCounts = field(default_factory=ImportCounts)
    has_merged: bool = False
    """Whether a message was found under another id, so that a made-up id may be gone."""

    def __post_init__(self) -> None:
        self._user_ids = UserIds(self.connection)
        self._named: set[int] = set()

    def save(self, batch: Table) -> Table:
        """Returns the new messages. A user id may be null where there is a name."""
        if not len(batch) or not len(batch := self._permitted(batch)):
            return batch
        firsts = first_of_each(batch["id"])
        if len(firsts) == len(batch):
            return self._save(batch)
        new = self._save(batch.take(np.sort(firsts)))
        self._save(batch.take(np.delete(np.arange(len(batch)), firsts)))
        return new

    def file_under(self, symbol: str, ids: Array) -> None:
        """File those of these messages that are stored under one more symbol."""
        stored = self._look_up(ids)
        stored = stored.filter(stored["id"].is_valid())
        self._file(stored, pa.array([[symbol]] * len(stored), pa.list_(_TEXT)))

    def _permitted(self, batch: Table) -> Table:
        if batch["user_id"].null_count:
            names = pc.if_else(batch["user_id"].is_null(), batch["username"], None)
            found = map_distinct(lambda name: name and self._user_ids(name), names, _COUNT)
            batch = batch.set_column(1, "user_id", pc.coalesce(batch["user_id"], found))
        if self.connection.scalar(select(purged_users).limit(1)) is None:
            return batch
        gone = _among(batch["user_id"], purged_among(self.connection, _authors(batch)))
        if gone.any():
            self.counts.skip(PURGED, n_rows=int(gone.sum()))
        return batch.filter(~gone)

    def _save(self, batch: Table) -> Table:
        """An id may be repeated only if it is stored."""
        stored = self._look_up(batch["id"])
        if (clash := _are_others(batch, stored)).any():
            self.counts.skip(CLASH, batch["id"].filter(clash)[0].as_py(), int(clash.sum()))
            batch, stored = batch.filter(~clash), stored.filter(~clash)
        self._save_authors(batch)
        if (merged := with_known_ids(self.connection, batch)) is not None:
            batch, stored, self.has_merged = merged, self._look_up(merged["id"]), True
        new = batch
        if (known := flags(stored["id"].is_valid())).any():
            self._complete(batch.filter(known), stored.filter(known))
            new = batch.filter(~known)
        if len(new):
            # Histories come newest first. In that order, they would leave every page half empty.
            new = new.sort_by("id")
            insert_columns(self.connection, messages, new.select(_STORED.names), expect_new=True)
            self._file(new, new["symbols"], expect_new=True)
            add_reactions(self.connection, new)
            save_mentions(self.connection, new)
        self.counts.new += len(new)
        self.counts.repeated += len(batch) - len(new)
        return new

    def _complete(self, batch: Table, stored: Table) -> None:
        self._file(stored, batch["symbols"])
        # Row numbers that were taken for ids must not give one message another's tag.
        is_same = _equal(batch["user_id"], stored["user_id"])
        is_same |= _equal(batch["body"], stored["body"]) & ~_equal(batch["body"], "")
        was_name_only = flags(pc.less(stored["user_id"], 0)) & flags(
            pc.greater(batch["user_id"], 0)
        )
        is_same |= was_name_only & _equal(batch["created_at"], stored["created_at"])
        adds = flags(pc.and_(stored["label"].is_null(), batch["label"].is_valid()))
        adds |= _equal(stored["body"], "") & ~_equal(batch["body"], "")
        completed = complete_messages(self.connection, batch.filter(is_same & adds))
        batch = batch.filter(is_same)
        completed |= merge_reactions(self.connection, batch, self.just_fetched)
        self.counts.completed += len(completed)
        if mentioning := save_mentions(self.connection, batch):
            mark_messages(self.connection, mentioning)

    def _file(self, stored: Table, symbols: Array, expect_new: bool = False) -> None:
        rows, days = owners(symbols), pc.utf8_slice_codeunits(stored["created_at"], 0, 10)
        filed = pa.table(
            [stored["id"].take(rows), pc.list_flatten(symbols), days.take(rows)],
            ["message_id", "symbol", "day"],
        )
        if insert_columns(self.connection, message_symbols, filed, expect_new):
            mark_days(self.connection, _days(filed))

    def _look_up(self, ids: Array) -> Table:
        """The stored message of each id, or a row of nulls."""
        own, stored = messages.c, _STORED.empty_table()
        in_range = select(own.id).where(own.id.between(*pc.min_max(ids).as_py().values()))
        if self.connection.scalar(in_range.order_by(own.id).limit(1)) is not None:
            query = select(own.id, own.user_id, cast(own.created_at, Text), own.body, own.label)
            wanted = is_among(self.connection, own.id, values(ids))
            stored = _table(self.connection.execute(query.where(wanted)).all(), _STORED)
        return stored.take(pc.index_in(ids, whole(stored["id"])))

    def _save_authors(self, batch: Table) -> None:
        fresh = set(values(pc.unique(batch["user_id"]))) - self._named
        names = _authors(
            batch.select(["user_id", "username"]).filter(_among(batch["user_id"], fresh))
        )
        save_users(self.connection, names)
        if len(self._named) < _MOST_REMEMBERED:
            self._named.update(key for key, name in names.items() if name)
        if batch["profile"].null_count < len(batch):
            save_profiles(self.connection, _latest_profiles(batch))


def _equal(column: Array, other: Array) -> Flags:
    return flags(pc.equal(column, other))


def _among(ids: Array, some: set[int]) -> Flags:
    return flags(pc.is_in(ids, pa.array(list(some), _COUNT)))


def _are_others(batch: Table, stored: Table) -> Flags:
    """A known id with another time and text is no repeat: row numbers taken for ids do that."""
    other_text = pc.not_equal(batch["body"], pc.utf8_trim(stored["body"], WHITE_SPACE))
    other_time = pc.not_equal(batch["created_at"], stored["created_at"])
    return flags(other_time) & flags(other_text) & ~_equal(batch["body"], "")


def _days(filed: Table) -> Iterator[tuple[str, date]]:
    for symbol, day in distinct_pairs(filed["symbol"], filed["day"]):
        yield symbol, date.fromisoformat(day)


def _authors(batch: Table) -> dict[int, str | None]:
    """Each user id, with its name if any message gives one."""
    ids, names = values(batch["user_id"]), values(batch["username"])
    return dict.fromkeys(ids) | {key: name for key, name in zip(ids, names, strict=True) if name}


def _latest_profiles(batch: Table) -> dict[int, tuple[str | None, Profile]]:
    seen = batch.select(["user_id", "username", "profile"]).filter(batch["profile"].is_valid())
    seen = seen.take(np.asarray(pc.sort_indices(pc.struct_field(seen["profile"], 0)))[::-1])
    rows = seen.take(first_of_each(seen["user_id"])).to_pylist()
    return {row["user_id"]: (row["username"], Profile(**row["profile"])) for row in rows}


def save_users(connection: Connection, names: Mapping[int, str | None]) -> None:
    """Add users, and name those who were known only by their id."""
    _count_renamings(connection, names, users.c.username.is_(None))
    rows = sorted(names.items(), key=itemgetter(0))
    insert_new(connection, users, ("id", "username"), rows, fill="username")
    merge_people(connection, names)


def save_profiles(connection: Connection, seen: Mapping[int, tuple[str | None, Profile]]) -> None:
    """Keep each user's most recently seen name and profile."""
    if not seen:
        return
    hold_lock(connection, MESSAGES_LOCK)
    _count_renamings(connection, {key: name for key, (name, _) in seen.items()})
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


def _count_renamings(
    connection: Connection, names: Mapping[int, str | None], *among: ColumnElement[bool]
) -> None:
    stored = select(users.c.id, users.c.username).where(is_among(connection, users.c.id, names))
    if any(
        names[key] not in (name, None)
        for key, name in connection.execute(stored.where(*among)).all()
    ):
        count_renaming(connection)
