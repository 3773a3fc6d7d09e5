"""Ids for messages and users that a file gives none. They are negative, unlike StockTwits' own."""

from datetime import date
from functools import cached_property
from hashlib import blake2b

from sqlalchemy import Connection, select

from pipeline.messages import FIRST_DAY, MessageColumns
from pipeline.store.tables.messages import users

_DIGEST_BITS = 46


def message_id(author: int | str, created_at: str, body: str) -> int:
    """The same for the same message. It rises with the day, which keeps bulk loads local."""
    day = (date.fromisoformat(created_at[:10]) - FIRST_DAY).days
    return -(2**62) + (day << _DIGEST_BITS) + _digest(f"{author} {created_at} ".lower() + body)


def _digest(text: str) -> int:
    return int.from_bytes(blake2b(text.encode(), digest_size=8).digest()) >> (64 - _DIGEST_BITS)


class UserIds:
    """Gives a name the id under which the store knows it, else one made from the name."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def __call__(self, username: str) -> int:
        name = username.lower()
        if name not in self._known:
            self._known[name] = -1 - _digest(name)
        return self._known[name]

    def fill_in(self, batch: MessageColumns) -> MessageColumns:
        if None not in batch.user_ids:
            return batch
        authors = zip(batch.user_ids, batch.usernames, strict=True)
        return batch._replace(user_ids=[self(str(n)) if u is None else u for u, n in authors])

    @cached_property
    def _known(self) -> dict[str, int]:
        named = select(users.c.username, users.c.id).where(users.c.username.is_not(None))
        rows = self._connection.execute(named.order_by(users.c.id))
        return {name.lower(): user_id for name, user_id in rows}
