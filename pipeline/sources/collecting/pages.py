"""One page of a stream: reading it, and setting aside what cannot be read."""

import hashlib
import json
from datetime import UTC, datetime
from typing import Any, NamedTuple

from sqlalchemy import Connection

from pipeline.messages import (
    FIRST_DAY,
    MalformedMessage,
    Message,
    api_count,
    api_object,
    api_reactions,
    parse_api_message,
    utc_text,
)
from pipeline.sources.collecting.client import Fetched
from pipeline.store import insert_new
from pipeline.store.people import purged_among
from pipeline.store.tables.collection import set_aside_messages

# One time from before StockTwits began would make all the years since look collected.
_EARLIEST = str(FIRST_DAY)


class SetAside(NamedTuple):
    id: int | None
    user_id: int | None
    username: str | None
    reason: str
    raw: str


class Page(NamedTuple):
    messages: list[Message]
    """Oldest first."""
    unreadable: list[SetAside]
    asked_at: datetime

    def lowest_id(self, below: int | None) -> int | None:
        """How far down the page reaches, or None if it does not get past `below`."""
        # An unreadable message's id may be wrong too, so it is trusted only as a last resort.
        doubtful = sorted((each.id for each in self.unreadable if each.id), reverse=True)
        ids = [message.id for message in self.messages[:1]] + doubtful
        return next((id_ for id_ in ids if below is None or id_ < below), None)


def parse_page(fetched: Fetched, symbol: str) -> Page:
    page = Page([], [], fetched.asked_at)
    readable = []
    for raw in fetched.body["messages"]:
        try:
            message = parse_api_message(raw, fetched.asked_at, symbol)
            if message.created_at < _EARLIEST:
                raise MalformedMessage("a time before StockTwits began")
            page.messages.append(message)
            readable.append(raw)
        except MalformedMessage as reason:
            page.unreadable.append(_unreadable(raw, str(reason)))
    for at, reactions in enumerate(api_reactions(readable)):
        page.messages[at] = page.messages[at]._replace(reactions=reactions)
    page.messages.sort(key=lambda message: message.id)
    return page


def posted_at(message: Message) -> datetime:
    return datetime.fromisoformat(message.created_at).replace(tzinfo=UTC)


def set_aside(connection: Connection, symbol: str, page: Page, starts_at: datetime) -> int:
    """Keep the page's unreadable messages, and count those not seen before."""
    rows = [
        (
            symbol,
            str(each.id or hashlib.sha256(each.raw.encode()).hexdigest()),
            each.user_id,
            utc_text(starts_at),
            each.reason,
            each.raw,
        )
        for each in page.unreadable
        if not purged_among(connection, {each.user_id or 0: each.username})
    ]
    return insert_new(connection, set_aside_messages, set_aside_messages.c.keys(), rows)


def _unreadable(raw: Any, reason: str) -> SetAside:
    user = api_object(raw, "user")
    key = api_count(raw.get("id")) if isinstance(raw, dict) else None
    name = user["username"] if isinstance(user.get("username"), str) else None
    return SetAside(key, api_count(user.get("id")) or None, name, reason, json.dumps(raw))
