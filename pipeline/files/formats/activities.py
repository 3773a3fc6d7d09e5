"""Activity Streams, the layout of StockTwits' older firehose."""

import re
from typing import Any

_LAST_NUMBER = re.compile(r"\d+$")


def is_activity(record: dict[Any, Any]) -> bool:
    return "verb" in record and isinstance(record.get("object"), dict)


def as_api_message(activity: dict[Any, Any]) -> dict[str, Any]:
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
