"""Finding people, keeping each once although a source gave only a name, and barring the purged."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Any

from sqlalchemy import Connection, Table, case, delete, exists, func, select, update

from pipeline.batching import in_lists
from pipeline.errors import SonicError
from pipeline.store.changes import mark_messages
from pipeline.store.surrogate_ids import user_id
from pipeline.store.tables import metadata
from pipeline.store.tables.collection import purged_users
from pipeline.store.tables.days import IMPORTED, user_days
from pipeline.store.tables.messages import messages, users
from pipeline.store.tables.overviews import feed_marks
from pipeline.store.tables.results import run_users
from pipeline.store.writes import insert_new, is_among

_ID = re.compile(r"-?[0-9]{1,19}")
_MOST_LETTERS, _MOST_COMPARED = 24, 1000


def as_id(typed: str) -> int | None:
    return int(typed) if _ID.fullmatch(typed) and abs(int(typed)) < 2**63 else None


def find_accounts(connection: Connection, typed: str) -> dict[int, str | None]:
    """By id, or by name in any case. A person may also have a surrogate id, from a file."""
    name, key = typed.strip().removeprefix("@"), as_id(typed.strip())
    everyone = select(users.c.id, users.c.username)
    found: dict[int, str | None] = {}
    if key is not None and (found := dict(connection.execute(everyone.filter_by(id=key)).all())):
        name = found[key] or ""
        everyone = everyone.where(users.c.id < 0)
    if name.isprintable() and name:
        same_name = func.lower(users.c.username) == func.lower(name)
        found |= dict(connection.execute(everyone.where(same_name)).all())
    real_ids = sorted(id_ for id_ in found if id_ >= 0)
    if len(real_ids) > 1:
        raise SonicError(
            f"Several accounts have had the name {name[:80]!r}: "
            f"{', '.join(map(str, real_ids))}. Give one of these ids."
        )
    return found


def read_names(connection: Connection, user_ids: list[int]) -> dict[int, str]:
    """Of those who have one."""
    named = select(users.c.id, users.c.username).where(users.c.username.is_not(None))
    with connection.execute(named.where(is_among(connection, users.c.id, user_ids))) as result:
        return dict(result.cursor.fetchall())


def near_names(connection: Connection, typed: str) -> list[str]:
    """The few most like it, and then those that it is a part of."""
    wanted = typed.strip().removeprefix("@").lower()[:_MOST_LETTERS]
    if len(wanted) < 2 or not wanted.isprintable():
        return []
    # Comparing every name would take long, so the database picks by shared pairs of letters.
    name = func.lower(users.c.username)
    pairs = sorted({wanted[at : at + 2] for at in range(len(wanted) - 1)})
    hits = [case((name.contains(pair, autoescape=True), 1), else_=0) for pair in pairs]
    order = sum(hits[1:], hits[0]).desc(), func.abs(func.length(name) - len(wanted)), users.c.id
    likely = select(users.c.username).where(users.c.username.is_not(None)).order_by(*order)
    names = {each.lower(): each for each in connection.scalars(likely.limit(_MOST_COMPARED))}
    near = get_close_matches(wanted, names, cutoff=0.65) + [n for n in names if wanted in n]
    return [names[each] for each in dict.fromkeys(near)][:5]


def merge_people(connection: Connection, names: Mapping[int, str | None]) -> None:
    """Move what is stored under a surrogate id to the one account that has had that name.

    The users in `names` must be stored already.
    """
    if connection.scalar(select(users.c.id).where(users.c.id < 0).limit(1)) is None:
        return
    offered = {user_id(name): name.lower() for key, name in names.items() if name and key >= 0}
    known = select(users.c.id).where(is_among(connection, users.c.id, offered))
    stored = connection.scalars(known).all()
    for some in in_lists(stored):
        accounts = _accounts(connection, [offered[key] for key in some])
        real_ids = {old: ids[0] for old in some if len(ids := accounts[offered[old]]) == 1}
        for pairs in in_lists(real_ids.items(), 500):
            _move(connection, dict(pairs))


def _accounts(connection: Connection, names: list[str]) -> defaultdict[str, list[int]]:
    accounts = defaultdict(list)
    if names:
        name = func.lower(users.c.username)
        query = select(name, users.c.id).where(users.c.id >= 0, name.in_(names))
        for username, key in connection.execute(query):
            accounts[username].append(key)
    return accounts


def _move(connection: Connection, real_ids: dict[int, int]) -> None:
    mark_messages(connection, select(messages.c.id).where(messages.c.user_id.in_(real_ids)))
    made_again = user_days.c.user_id.in_(real_ids), user_days.c.lexicon != IMPORTED
    connection.execute(delete(user_days).where(*made_again))
    _keep_one_feed_mark(connection, real_ids)
    # A run that took them for two people stays as it is.
    runs_of_both = connection.scalars(
        select(run_users.c.run_id).where(*_has_row_under_both(run_users, real_ids))
    ).all()
    left_behind: set[int] = set()
    for table in metadata.sorted_tables:
        if "user_id" not in table.c:
            continue
        movable = [table.c.user_id.in_(real_ids)]
        if "run_id" in table.c:
            movable.append(table.c.run_id.not_in(runs_of_both))
        elif table.c.user_id.primary_key:
            movable.append(~_has_row_under_both(table, real_ids)[1])
        real_id = case(real_ids, value=table.c.user_id)
        connection.execute(update(table).where(*movable).values(user_id=real_id))
        if table.c.user_id.primary_key:
            left_behind.update(connection.scalars(select(table.c.user_id).where(movable[0])))
    _keep_profiles(connection, real_ids)
    connection.execute(delete(users).where(users.c.id.in_(real_ids.keys() - left_behind)))


def _keep_one_feed_mark(connection: Connection, real_ids: dict[int, int]) -> None:
    """Of two, the one that rests on more posts, whose texts may be gone."""
    judged = select(*feed_marks.c["user_id", "n_posts"])
    either = feed_marks.c.user_id.in_([*real_ids, *real_ids.values()])
    n_posts: dict[int, int] = dict(connection.execute(judged.where(either)).all())
    twins = (pair for pair in real_ids.items() if n_posts.keys() >= set(pair))
    weaker = [min(pair, key=n_posts.__getitem__) for pair in twins]
    connection.execute(delete(feed_marks).where(feed_marks.c.user_id.in_(weaker)))


def _has_row_under_both(table: Table, real_ids: dict[int, int]) -> tuple[Any, Any]:
    other = table.alias()
    same = (other.c[key.name] == key for key in table.primary_key if key.name != "user_id")
    is_twin = other.c.user_id == case(real_ids, value=table.c.user_id)
    return table.c.user_id.in_(real_ids), exists().where(is_twin, *same)


def _keep_profiles(connection: Connection, real_ids: dict[int, int]) -> None:
    profile = users.c["followers", "ideas", "likes", "profile_seen_at"]
    seen_at = users.c.profile_seen_at
    query = select(users.c.id, *profile).where(users.c.id.in_(real_ids), seen_at.is_not(None))
    for old, *values in connection.execute(query).all():
        older = users.c.id == real_ids[old], seen_at.is_(None) | (seen_at < values[-1])
        connection.execute(
            update(users).where(*older).values(dict(zip(profile, values, strict=True)))
        )


def bar_people(connection: Connection, ids: Iterable[int], names: Iterable[str]) -> None:
    digests = {*map(_id_digest, ids), *map(_name_digest, names)}
    insert_new(connection, purged_users, ("digest",), [(digest,) for digest in sorted(digests)])


def purged_among(connection: Connection, names: Mapping[int, str | None]) -> set[int]:
    """Those of these user ids that belong to a purged person, by id or by name."""
    barred = set(connection.scalars(select(purged_users.c.digest)))
    if not barred:
        return set()
    return {
        user_id
        for user_id, name in names.items()
        if _id_digest(user_id) in barred or (name and _name_digest(name) in barred)
    }


def _id_digest(user_id: int) -> str:
    return hashlib.sha256(f"id {user_id}".encode()).hexdigest()


def _name_digest(name: str) -> str:
    return hashlib.sha256(f"name {name.lower()}".encode(errors="replace")).hexdigest()
