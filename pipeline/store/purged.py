"""Keeping purged people out of the store."""

import hashlib
from collections.abc import Iterable, Mapping

from sqlalchemy import Connection, select

from pipeline.store.tables.collection import purged_users
from pipeline.store.writes import insert_new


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
