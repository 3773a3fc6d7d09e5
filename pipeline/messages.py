"""A message as the store takes it, reading one from StockTwits' JSON, and counting what came."""

import html
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from functools import lru_cache
from typing import Any, NamedTuple, Self

from pipeline.display.wording import count
from pipeline.symbols import cashtags

FIRST_DAY = date(2008, 1, 1)
"""StockTwits began in 2008."""
PAGE_SIZE = 30
"""Messages in one answer of the API."""

# html.unescape alone would also turn the `&reg` of a link's `&region=` into ®.
ENTITY = re.compile(r"&(?:#\d{1,7}|#[xX][0-9a-fA-F]{1,6}|[A-Za-z][A-Za-z0-9]{1,31});")
# PostgreSQL refuses NUL, and half a surrogate pair cannot be written as UTF-8.
_UNSTORABLE = re.compile("[\x00\ud800-\udfff]")
_MENTION = re.compile(r"@(?<![\w@/.]@)([A-Za-z0-9_]{1,40})")
_REACTION_KEYS = ("conversation", "likes", "reshares")
_unescape = lru_cache(1024)(html.unescape)


class MalformedMessage(ValueError):
    """One message cannot be read. The text is a short reason, fit to be counted."""


class Profile(NamedTuple):
    seen_at: datetime
    followers: int | None
    ideas: int | None
    likes: int | None


class Reactions(NamedTuple):
    """A row of `message_reactions`. None stands for what the source does not record."""

    has_links: bool = False
    reply_to_id: int | None = None
    n_replies: int | None = None
    n_likes: int | None = None
    n_reshares: int | None = None
    thread_id: int | None = None

    @classmethod
    def of(
        cls,
        message_id: int | None,
        has_links: bool,
        reply_to_id: int | None,
        thread_id: int | None,
        n_replies: int | None,
        n_likes: int | None,
        n_reshares: int | None,
    ) -> Self:
        """A thread's first message is its own parent, and the thread's count is only that one's."""
        is_in_thread = bool(thread_id) and thread_id != message_id
        target = reply_to_id or thread_id
        target = target if target and target != message_id else None
        n_replies = None if is_in_thread else n_replies
        thread_id = thread_id if is_in_thread and thread_id != target else None
        return cls(has_links, target, n_replies, n_likes, n_reshares, thread_id)


class Message(NamedTuple):
    id: int
    user_id: int
    created_at: str
    """UTC, as `2021-12-31 22:00:08`: both databases load that text without conversion."""
    body: str
    label: str | None
    symbols: tuple[str, ...]
    username: str | None = None
    profile: Profile | None = None
    reactions: Reactions | None = None


@dataclass
class ImportCounts:
    """What became of a source's rows."""

    new: int = 0
    repeated: int = 0
    completed: int = 0
    """Those of the repeated that brought something which the stored message lacked."""
    skipped: Counter[str] = field(default_factory=Counter)
    """How many rows were left out for each reason."""
    examples: dict[str, str] = field(default_factory=dict)
    """For each reason, the first value at fault."""

    def skip(self, reason: str, example: object = "", n_rows: int = 1) -> None:
        self.skipped[reason] += n_rows
        self.examples.setdefault(reason, "" if example is None else str(example)[:40].strip())

    def add(self, other: "ImportCounts") -> None:
        self.new += other.new
        self.repeated += other.repeated
        self.completed += other.completed
        self.skipped += other.skipped
        self.examples = other.examples | self.examples

    def reasons(self) -> str:
        return "; ".join(
            f"{reason}: {n_rows:,}"
            + (f", such as {self.examples[reason]!r}" if self.examples.get(reason) else "")
            for reason, n_rows in self.skipped.most_common()
        )

    def __str__(self) -> str:
        counts = f"{self.new:,} new, {self.repeated:,} repeated, {self.skipped.total():,} skipped"
        counts += f" ({self.reasons()})." if self.skipped else "."
        if self.completed:
            stored = count(self.completed, "stored message")
            counts += f" Filled in the tag, text or reactions of {stored}."
        return counts


def clean_text(text: str) -> str:
    """Undo StockTwits' HTML escaping, which it at times applies twice."""
    if "&" in text:
        text = ENTITY.sub(_unescaped, text)
        if "&" in text:
            text = ENTITY.sub(_unescaped, text)
    if text.isascii():
        return text.replace("\0", "")
    if not text.isprintable():
        text = _UNSTORABLE.sub("", text)
    return unicodedata.normalize("NFC", text)


def _unescaped(entity: re.Match[str]) -> str:
    return _unescape(entity[0])


def mentioned_names(text: str) -> set[str]:
    """The users that a text names with an @, in lower case."""
    return set(map(str.lower, _MENTION.findall(text)))


def utc_text(moment: datetime) -> str:
    """A time as `Message.created_at` holds it. One with no zone is taken as UTC."""
    if moment.tzinfo:
        moment = moment.astimezone(UTC).replace(tzinfo=None)
    return moment.isoformat(" ", "seconds")


def parse_api_message(raw: Any, seen_at: datetime, stream_symbol: str | None = None) -> Message:
    """Read one message of a stream. Profile counts are as of the fetch, hence `seen_at`."""
    if not isinstance(raw, dict):
        raise MalformedMessage("not a message object")
    if not isinstance(raw.get("body"), str):
        raise MalformedMessage("no text")
    user = api_object(raw, "user")
    body = clean_text(raw["body"])
    label = str(api_object(api_object(raw, "entities"), "sentiment").get("basic")).lower()
    symbols = _listed_symbols(raw) or cashtags(body)
    if stream_symbol and stream_symbol not in symbols:
        symbols += (stream_symbol,)
    username = user.get("username")
    return Message(
        id=_identifier(raw.get("id"), "message"),
        user_id=_identifier(user.get("id"), "user"),
        created_at=_time(raw.get("created_at")),
        body=body,
        label=label if label in ("bullish", "bearish") else None,
        symbols=symbols,
        username=clean_text(username) if isinstance(username, str) else None,
        profile=parse_profile(user, seen_at),
    )


def api_reactions(page: Sequence[dict[str, Any]]) -> list[Reactions | None]:
    """The API leaves out what is zero, and at times a whole kind. So a message has none of a kind
    only if another on its page has some."""
    recorded = {key for key in _REACTION_KEYS if any(api_object(raw, key) for raw in page)}
    if not recorded:
        return [None] * len(page)

    def count(raw: dict[str, Any], key: str, name: str) -> int | None:
        return api_count(api_object(raw, key).get(name, 0)) if key in recorded else None

    return [
        Reactions.of(
            api_count(raw.get("id")),
            "conversation" in recorded,
            api_count(api_object(raw, "conversation").get("in_reply_to_message_id")),
            api_count(api_object(raw, "conversation").get("parent_message_id")),
            count(raw, "conversation", "replies"),
            count(raw, "likes", "total"),
            count(raw, "reshares", "reshared_count"),
        )
        for raw in page
    ]


def parse_profile(user: dict[str, Any], seen_at: datetime) -> Profile | None:
    counts = [api_count(user.get(key)) for key in ("followers", "ideas", "like_count")]
    return Profile(seen_at, *counts) if any(count is not None for count in counts) else None


def api_object(parent: Any, key: str) -> dict[str, Any]:
    child = parent.get(key) if isinstance(parent, dict) else None
    return child if isinstance(child, dict) else {}


def _listed_symbols(raw: dict[str, Any]) -> tuple[str, ...]:
    listed = raw.get("symbols")
    entries = listed if isinstance(listed, list) else []
    names = (entry.get("symbol") for entry in entries if isinstance(entry, dict))
    return tuple(dict.fromkeys(clean_text(n).upper() for n in names if n and isinstance(n, str)))


def api_count(value: Any) -> int | None:
    return value if type(value) is int and 0 <= value < 2**63 else None


def _identifier(value: Any, owner: str) -> int:
    identifier = api_count(value)
    if identifier is None:
        raise MalformedMessage(f"no usable {owner} id")
    return identifier


def _time(value: Any) -> str:
    try:
        return utc_text(datetime.fromisoformat(value))
    except (TypeError, ValueError, OverflowError):
        raise MalformedMessage("no usable time") from None
