"""Ids for messages and users that a file gives none. They are negative, unlike StockTwits' own."""

from datetime import date
from functools import cached_property, lru_cache
from hashlib import blake2b

from sqlalchemy import Connection, select

from pipeline.messages import FIRST_DAY
from pipeline.store.tables.messages import users

_DIGEST_BITS = 46


def message_id(author: int | str, created_at: str, body: str, label: str | None = None) -> int:
    """The same for the same message. With no text, its tag tells it from the author's others."""
    content = body or f"\0{label}"
    return ids_of_day(created_at[:10])[0] + _digest(f"{author} {created_at} ".lower() + content)


@lru_cache(2**10)
def ids_of_day(day: str) -> tuple[int, int]:
    """The lowest and highest. They rise with the day, which keeps bulk loads local."""
    lowest = -(2**62) + ((date.fromisoformat(day) - FIRST_DAY).days << _DIGEST_BITS)
    return lowest, lowest + (1 << _DIGEST_BITS) - 1


def user_id(username: str) -> int:
    return -1 - _digest(username.lower())


def _digest(text: str) -> int:
    return int.from_bytes(blake2b(text.encode(), digest_size=8).digest()) >> (64 - _DIGEST_BITS)


class UserIds:
    """Gives a name the id under which the store knows it, else one made from the name."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def __call__(self, username: str) -> int:
        name = username.lower()
        if name not in self._known:
            self._known[name] = user_id(name)
        return self._known[name]

    @cached_property
    def _known(self) -> dict[str, int]:
        named = select(users.c.username, users.c.id).where(users.c.username.is_not(None))
        rows = self._connection.execute(named.order_by(users.c.id))
        return {name.lower(): key for name, key in rows}
