"""Removing old text, or a person, from the store."""

import json
import re
import sqlite3
from contextlib import closing
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, Engine, Table, delete, func, or_, select, update

from pipeline.errors import SonicError
from pipeline.store import writing
from pipeline.store.engine import LOCK_WAIT_SECONDS
from pipeline.store.messages import MESSAGES_LOCK
from pipeline.store.purged import bar_people, purged_among
from pipeline.store.tables import metadata
from pipeline.store.tables.collection import set_aside_messages
from pipeline.store.tables.lexicons import message_scores
from pipeline.store.tables.messages import message_symbols, messages, users
from pipeline.store.tables.results import run_notes, run_users

_ID = re.compile(r"-?[0-9]{1,19}")


class RemovedPerson(NamedTuple):
    n_messages: int
    run_ids: list[int]
    """The stored runs whose panel they were in."""


def purge_text(engine: Engine, before: datetime) -> int:
    """Remove the text of older messages that have been scored, and count them."""
    # What a running backfill has brought since the scoring is left for the next purge.
    is_safe = has_row(message_scores) | ~has_row(message_symbols)
    with writing(engine, MESSAGES_LOCK) as connection:
        purged = connection.execute(
            update(messages)
            .where(messages.c.created_at < before, messages.c.body.is_not(None), is_safe)
            .values(body=None)
        ).rowcount
        older = set_aside_messages.c.posted_around < before
        connection.execute(update(set_aside_messages).where(older).values(raw=None))
    _scrub(engine)
    return purged


def purge_user(engine: Engine, typed: str) -> RemovedPerson:
    """Remove a person, given by id or name, and keep later collections and imports free of them."""
    with writing(engine, MESSAGES_LOCK) as connection:
        accounts = _accounts(connection, typed.strip())
        ids, names = list(accounts), {name for name in accounts.values() if name}
        bar_people(connection, ids, names)
        in_runs = select(run_users.c.run_id).where(run_users.c.user_id.in_(ids))
        run_ids = sorted(set(connection.scalars(in_runs)))
        _remove_notes(connection, run_ids, {name or str(id_) for id_, name in accounts.items()})
        n_messages = _remove_rows(connection, ids, names)
    _scrub(engine)
    return RemovedPerson(n_messages, run_ids)


def has_row(table: Table, **equal: str) -> ColumnElement[bool]:
    # Not EXISTS, which PostgreSQL may plan as a scan for each message just after a bulk load.
    own = select(table.c.message_id).filter_by(message_id=messages.c.id, **equal)
    return own.limit(1).scalar_subquery().is_not(None)


def _accounts(connection: Connection, typed: str) -> dict[int, str | None]:
    """A person may also have a stand-in id, from a file that had only their name."""
    name = typed.removeprefix("@")
    user_id = int(typed) if _ID.fullmatch(typed) and abs(int(typed)) < 2**63 else None
    everyone = select(users.c.id, users.c.username)
    found: dict[int, str | None] = {}
    if user_id is not None:
        found = dict(connection.execute(everyone.filter_by(id=user_id)).all())
    if found:
        name = found[user_id or 0] or ""
        everyone = everyone.where(users.c.id < 0)
    if name.isprintable() and name:
        same_name = func.lower(users.c.username) == func.lower(name)
        found |= dict(connection.execute(everyone.where(same_name)).all())
    real_ids = sorted(id_ for id_ in found if id_ >= 0)
    if len(real_ids) > 1:
        raise SonicError(
            f"Several accounts have had the name {name[:80]!r}: "
            f"{', '.join(map(str, real_ids))}. Give --user one of these ids."
        )
    if not found and not purged_among(connection, {user_id or 0: name}):
        raise SonicError(
            f"The store has no user {typed[:80]!r}, so nothing was removed. "
            "Give an id or a name from the table `users`."
        )
    return found


def _remove_notes(connection: Connection, run_ids: list[int], names: set[str]) -> None:
    naming = re.compile(rf"(?<!\w)(?:{'|'.join(map(re.escape, names))})(?!\w)")
    notes = select(*run_notes.c["run_id", "position", "note"])
    for run_id, position, note in connection.execute(
        notes.where(run_notes.c.run_id.in_(run_ids))
    ).all():
        if naming.search(note):
            connection.execute(delete(run_notes).filter_by(run_id=run_id, position=position))


def _remove_rows(connection: Connection, ids: list[int], names: set[str]) -> int:
    """Tables are found by their columns, so that one added later is not missed."""
    theirs = select(messages.c.id).where(messages.c.user_id.in_(ids))
    n_messages = len(connection.scalars(theirs).all())
    tables = metadata.sorted_tables[::-1]
    for table in tables:
        if "message_id" in table.c:
            connection.execute(delete(table).where(table.c.message_id.in_(theirs)))
    for table in tables:
        if "user_id" in table.c:
            connection.execute(delete(table).where(table.c.user_id.in_(ids)))
    connection.execute(delete(users).where(users.c.id.in_(ids)))
    # A message that was set aside may have no readable user id.
    raw = set_aside_messages.c.raw
    signed = [raw.icontains(f'"username": {json.dumps(name)}', autoescape=True) for name in names]
    if signed:
        connection.execute(delete(set_aside_messages).where(or_(*signed)))
    return n_messages


def _scrub(engine: Engine) -> None:
    """SQLite keeps deleted text in free pages and in its log until both are written anew."""
    if engine.dialect.name != "sqlite":
        return
    path = str(engine.url.database)
    try:
        with closing(sqlite3.connect(path, LOCK_WAIT_SECONDS, isolation_level=None)) as database:
            database.execute("VACUUM")
            is_busy = database.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0]
        reason = "another program is reading it" if is_busy else None
    except sqlite3.OperationalError as error:
        reason = str(error)
    if reason:
        raise SonicError(
            f"The rows are purged, but {path} could not be rewritten ({reason}), so the text may "
            "linger in its free pages. Close other programs that use it, leave free twice its "
            "size on the disk, and run the command again."
        )
