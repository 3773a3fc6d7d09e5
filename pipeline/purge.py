"""Removing old text, or a person, from the store."""

import json
import re
import sqlite3
from contextlib import closing
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Connection, Engine, delete, or_, select, update

from pipeline.days.status import followed_symbols
from pipeline.display.progress import Progress, no_progress
from pipeline.errors import SonicError
from pipeline.panels.feed_marks import renew_feed_marks
from pipeline.scoring import choose_lexicon, keep_current, score_messages
from pipeline.scoring.choice import default_lexicon, ensure_stored
from pipeline.store import surrogate_ids, writing
from pipeline.store.changes import MESSAGES_LOCK, mark_messages
from pipeline.store.people import as_id, bar_people, find_accounts, purged_among
from pipeline.store.tables import metadata
from pipeline.store.tables.collection import set_aside_messages
from pipeline.store.tables.lexicons import lexicons, message_scores
from pipeline.store.tables.messages import (
    has_row,
    message_mentions,
    message_reactions,
    message_symbols,
    messages,
    users,
)
from pipeline.store.tables.results import purged_runs, run_notes, run_users, runs
from pipeline.store.tables.rolling import rolling_fits, rolling_users, rolling_windows
from pipeline.store.verdicts import fill_verdicts
from pipeline.store.writes import LOCK_WAIT_SECONDS
from pipeline.symbols import is_crypto
from pipeline.watch import renew_watchlist, watched_before

_REMOVED = "(removed)"
_ONE_USER = rf"(?:-?\d+|{re.escape(_REMOVED)})"
_USERS_IN_A_NOTE = re.compile(rf"(?:(?<=\buser )|(?<=\busers )){_ONE_USER}(?:, {_ONE_USER})*")


class RemovedPerson(NamedTuple):
    n_messages: int
    run_ids: list[int]
    """The stored runs whose panel they were in."""
    known_as: set[str]
    """Their names and ids."""


def purge_text(engine: Engine, before: datetime, progress: Progress = no_progress) -> int:
    """Score older messages and judge their authors, then remove their text, and count them."""
    _score_before_purge(engine, before, progress)
    renew_feed_marks(engine)
    # What a running backfill has brought since the scoring is left for the next purge.
    is_safe = has_row(message_scores) | ~has_row(message_symbols)
    due = messages.c.created_at < before, messages.c.body != "", is_safe
    with writing(engine, MESSAGES_LOCK) as connection:
        mark_messages(connection, select(messages.c.id).where(*due))
        purged = connection.execute(update(messages).where(*due).values(body=None)).rowcount
        older = set_aside_messages.c.posted_around < before
        connection.execute(update(set_aside_messages).where(older).values(raw=None))
    try:
        _scrub(engine)
    finally:
        keep_current(engine, progress)
    return purged


def purge_user(engine: Engine, typed: str, progress: Progress = no_progress) -> RemovedPerson:
    """Remove a person, given by id or name, and keep later collections and imports free of them."""
    with writing(engine, MESSAGES_LOCK) as connection:
        accounts = _accounts(connection, typed.strip())
        ids, names = list(accounts), {name for name in accounts.values() if name}
        bar_people(connection, ids, names)
        in_runs = select(run_users.c.run_id).where(run_users.c.user_id.in_(ids))
        run_ids = sorted(set(connection.scalars(in_runs)))
        _remove_from_runs(connection, run_ids, ids, names)
        n_messages = _remove_rows(connection, ids, names)
        fill_verdicts(connection)
    try:
        _scrub(engine)
    finally:
        keep_current(engine, progress)
        renew_watchlist(engine, watched_before(engine))
    # Their page may be from before a file gave their real id.
    ids += map(surrogate_ids.user_id, names)
    return RemovedPerson(n_messages, run_ids, {*names, *map(str, ids)})


def purge_run(engine: Engine, run_id: int) -> tuple[str, list[int]]:
    """Remove one run with all its results, and the rolling fits that have it as a window.

    Gives its symbol, and their numbers.
    """
    with writing(engine, lock="runs") as connection:
        symbol: str | None = connection.scalar(select(runs.c.symbol).filter_by(id=run_id))
        if symbol is None:
            raise SonicError(
                f"There is no run {run_id}, so nothing was removed. "
                "The table `runs` lists their numbers."
            )
        resting_on_it = select(rolling_windows.c.rolling_id).filter_by(run_id=run_id)
        rolling_ids = sorted(connection.scalars(resting_on_it))
        connection.execute(delete(rolling_fits).where(rolling_fits.c.id.in_(rolling_ids)))
        connection.execute(delete(runs).filter_by(id=run_id))
        connection.execute(purged_runs.insert().values(id=run_id))
    return symbol, rolling_ids


def _score_before_purge(engine: Engine, before: datetime, progress: Progress) -> None:
    """Text that goes unscored is lost to every later fit."""
    in_use = select(runs.c.symbol, runs.c.lexicon).join(lexicons, lexicons.c.name == runs.c.lexicon)
    with engine.connect() as connection:
        followed = followed_symbols(connection)
        pairs = set(connection.execute(in_use).all())
    for symbol, name in sorted(pairs):
        score_messages(engine, symbol, name, progress)
    for symbol in followed:
        score_messages(engine, symbol, choose_lexicon(engine, symbol, None).name, progress)
    # That leaves few of the symbols that were only mentioned, and they may be collected one day.
    for crypto in (False, True):
        name = ensure_stored(engine, default_lexicon(engine, crypto)[0]).name
        for symbol in _unscored_symbols(engine, name, before):
            if is_crypto(symbol) == crypto:
                score_messages(engine, symbol, name, progress)


def _unscored_symbols(engine: Engine, lexicon: str, before: datetime) -> list[str]:
    scored = has_row(message_scores, lexicon=lexicon)
    query = (
        select(message_symbols.c.symbol)
        .join_from(messages, message_symbols, messages.c.id == message_symbols.c.message_id)
        .where(messages.c.created_at < before, messages.c.body.is_not(None), ~scored)
    )
    with engine.connect() as connection:
        return list(connection.scalars(query.distinct()))


def _accounts(connection: Connection, typed: str) -> dict[int, str | None]:
    """None for a person who has been purged before, which is no error."""
    found = find_accounts(connection, typed)
    if not found and not purged_among(connection, {as_id(typed) or 0: typed.removeprefix("@")}):
        raise SonicError(
            f"The store has no user {typed[:80]!r}, so nothing was removed. "
            "Give an id or a name from the table `users`."
        )
    return found


def _remove_from_runs(
    connection: Connection, run_ids: list[int], ids: list[int], names: set[str]
) -> None:
    """Take them out of the runs' sentences, and empty the verdicts that name them."""
    for results, key in ((runs, run_users.c.run_id), (rolling_fits, rolling_users.c.rolling_id)):
        led = select(key).where(key.table.c.user_id.in_(ids), key.table.c.leads)
        connection.execute(
            update(results).where(results.c.id.in_(led)).values(leader_removed=True, verdict=None)
        )
    theirs = set(map(str, ids))

    def cleaned(listed: re.Match[str]) -> str:
        return ", ".join(_REMOVED if each in theirs else each for each in listed[0].split(", "))

    notes = select(*run_notes.c["run_id", "position", "note"])
    for run_id, position, note in connection.execute(
        notes.where(run_notes.c.run_id.in_(run_ids))
    ).all():
        row = {"run_id": run_id, "position": position}
        if any(re.search(rf"(?<!\w){re.escape(name)}(?!\w)", note) for name in names):
            connection.execute(delete(run_notes).filter_by(**row))
        elif (new := _USERS_IN_A_NOTE.sub(cleaned, note)) != note:
            connection.execute(update(run_notes).filter_by(**row).values(note=new))


def _remove_rows(connection: Connection, ids: list[int], names: set[str]) -> int:
    """Tables are found by their columns, so that one added later is not missed."""
    theirs = select(messages.c.id).where(messages.c.user_id.in_(ids))
    n_messages = len(connection.scalars(theirs).all())
    naming = message_mentions.c.username.in_([name.lower() for name in names])
    for changed in (theirs, select(message_mentions.c.message_id).where(naming)):
        mark_messages(connection, changed)
    for parent in message_reactions.c["reply_to_id", "thread_id"]:
        connection.execute(
            update(message_reactions).where(parent.in_(theirs)).values({parent: None})
        )
    connection.execute(delete(message_mentions).where(naming))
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
