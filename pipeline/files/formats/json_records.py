"""Finding the messages in JSON values: in API pages, Firestream events and other wrappers."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, zip_longest
from typing import Any, NamedTuple

from pipeline.files.formats.batch import (
    MIB,
    USER_STREAM,
    Batch,
    FieldOf,
    Unread,
    Unreadable,
    check_width,
)
from pipeline.files.formats.json_values import MAX_NESTING, TOO_DEEP, Value

Record = dict[Any, Any]
Found = tuple[Record, str | None] | Unread

API_ERROR = "an error from the API"
DELETION = "a notice of deletion"

_BATCH_CHARACTERS = 5 * MIB
_BATCH_RECORDS = 100_000
_BATCH_CELLS = 2_000_000
_LAST_NUMBER = re.compile(r"\d+$")
_CONTAINERS = (dict, list)
_OF_A_MESSAGE = {"id", "time", "date", "user", "user_id", "username"}
_TICKER = re.compile(r"\$?([A-Za-z][A-Za-z0-9]{0,9})(?:[.-][A-Za-z]{1,3})?")


class _Keyed(NamedTuple):
    """What an object holds under a symbol's name."""

    symbol: str
    content: Any


def json_batches(values: Iterable[Value], field_of: FieldOf) -> Iterator[Batch]:
    found: list[Found] = []
    size = 0
    for value in values:
        for each in _records(value.content, _symbol(value.stream), field_of, 0):
            found.append(each)
            if size > _BATCH_CHARACTERS or len(found) > _BATCH_RECORDS:
                yield from _batches(found)
                found, size = [], 0
        size += value.size
    yield from _batches(found)


def _batches(found: list[Found]) -> Iterator[Batch]:
    if unread := [each for each in found if isinstance(each, Unread)]:
        yield Batch([], [], unread)
    pairs = [each for each in found if not isinstance(each, Unread)]
    keys = list(dict.fromkeys(chain.from_iterable(record for record, _ in pairs)))
    check_width(len(keys))
    step = _BATCH_CELLS // (len(keys) or 1)
    for start in range(0, len(pairs), step):
        records, streams = zip(*pairs[start : start + step], strict=True)
        columns: list[Sequence[Any]] = [[record.get(key) for record in records] for key in keys]
        yield Batch(list(map(str, keys)), columns, streams=streams)


def _records(value: Any, stream: str | None, field_of: FieldOf, depth: int) -> Iterator[Found]:
    if depth > MAX_NESTING:
        raise Unreadable(TOO_DEEP)
    if isinstance(value, Unread):
        yield value
    elif isinstance(value, _Keyed):
        yield from _records(value.content, value.symbol, field_of, depth)
    elif not isinstance(value, _CONTAINERS) or value == {}:
        yield Unread("not a message", str(value)[:80])
    elif isinstance(value, list):
        for item in value:
            yield from _records(item, stream, field_of, depth + 1)
    elif "verb" in value and isinstance(value.get("object"), dict):
        if value["verb"] in ("post", "share"):
            yield _as_api_message(value), stream
        else:
            yield Unread(DELETION if value["verb"] == "delete" else "not a message", "")
    elif isinstance(value.get("body"), str) or (inside := _unwrap(value, field_of)) is None:
        yield value, stream
    else:
        owner = USER_STREAM if "messages" in value and isinstance(value.get("user"), dict) else None
        stream = _symbol(value.get("symbol")) or owner or stream
        yield from _records(inside, stream, field_of, depth + 1)


def _unwrap(value: Record, field_of: FieldOf) -> Any:
    """What a wrapper holds; None if the object is itself a record."""
    if isinstance(value.get("messages"), list):
        return value["messages"]
    fields = {field_of(str(key)): item for key, item in value.items()}
    if value.get("errors") and "text" not in fields:
        return Unread(API_ERROR, str(value["errors"])[:80])
    if "data" in value and ("object" in value or "action" in value):
        return _event(value)
    if isinstance(value.get("columns"), list) and isinstance(value.get("data"), list):
        names = list(map(str, value["columns"]))
        index = value["index"] if isinstance(value.get("index"), list) else []
        return [
            {"index": key, **dict(zip(names, row, strict=False))} if isinstance(row, list) else row
            for row, key in zip_longest(value["data"], index[: len(value["data"])])
        ]
    if "nested" in fields or not isinstance(fields.get("text", []), _CONTAINERS):
        return None
    if _is_column(fields.get("text")):
        return _transposed(value)
    if len(_OF_A_MESSAGE & fields.keys()) > 1:
        return None
    held = {str(key): item for key, item in value.items() if _holds_records(item, field_of)}
    if all(map(_TICKER.fullmatch, held)) and any(_names_its_key(*pair) for pair in held.items()):
        return [_Keyed(key, item) for key, item in held.items()]
    return [
        {"index": key, **item} if key.isdigit() and _is_record(item, field_of) else item
        for key, item in held.items()
    ] or None


def _names_its_key(key: str, content: Any) -> bool:
    """Keys may be users' names or words like `data`, too: a symbol shows in its own messages."""
    ticker = _TICKER.fullmatch(key)
    sample = str(content[:200] if isinstance(content, list) else content)
    return bool(ticker and re.search(rf"\${ticker[1]}\b", sample, re.IGNORECASE))


def _is_record(value: Any, field_of: FieldOf) -> bool:
    return isinstance(value, dict) and any(
        field_of(str(key)) == "text" and isinstance(item, str) for key, item in value.items()
    )


def _event(event: Record) -> Any:
    if str(event.get("object", "Message")).lower() != "message":
        return Unread("not a message", str(event["object"])[:80])
    if event.get("action") == "destroy":
        return Unread(DELETION, "")
    return event["data"] or {}


def _as_api_message(activity: Record) -> Record:
    """From Activity Streams, the layout of StockTwits' older firehose."""
    note = activity["object"]
    actor, entities, replied_to = (
        part if isinstance(part := activity.get(key), dict) else {}
        for key in ("actor", "entities", "inReplyTo")
    )
    return {
        "id": _number(note.get("id") or activity.get("id")),
        "body": activity.get("body") or note.get("summary"),
        "created_at": note.get("postedTime") or activity.get("postedTime"),
        "user": {
            "id": _number(actor.get("id")),
            "username": actor.get("preferredUsername"),
            "followers": actor.get("followersCount"),
            "ideas": actor.get("statusesCount"),
        },
        "symbols": entities.get("symbols"),
        "entities": {"sentiment": entities.get("sentiment")},
        "in_reply_to_message_id": _number(replied_to.get("id")),
    }


def _number(address: Any) -> str | None:
    """`person:stocktwits:501` is 501."""
    found = _LAST_NUMBER.search(str(address)[-40:])
    return found[0] if found else None


def _is_column(value: Any) -> bool:
    """Whether this is a list of texts, or texts by row number as pandas' `to_json` writes."""
    if isinstance(value, dict):
        return bool(value) and all(str(key).isdigit() for key in value)
    return isinstance(value, list) and any(isinstance(item, str) for item in value)


def _transposed(columns: Record) -> list[Record]:
    rows: dict[str, Record] = {}
    for name, cells in columns.items():
        if isinstance(cells, _CONTAINERS):
            for index, cell in cells.items() if isinstance(cells, dict) else enumerate(cells):
                rows.setdefault(str(index), {"index": index})[name] = cell
    return list(rows.values())


def _holds_records(value: Any, field_of: FieldOf, depth: int = 0) -> bool:
    if depth > MAX_NESTING:
        raise Unreadable(TOO_DEEP)
    if isinstance(value, dict):
        if any(field_of(str(key)) in ("text", "nested") for key in value):
            return True
        value = list(value.values())
    return isinstance(value, list) and any(_holds_records(v, field_of, depth + 1) for v in value)


def _symbol(value: Any) -> str | None:
    name = value.get("symbol") if isinstance(value, dict) else value
    return name if isinstance(name, str) else None
