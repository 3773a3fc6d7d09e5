"""What an answer from StockTwits means: a page, a transient fault or a refusal."""

import json
import math
import re
from collections.abc import Mapping
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import Any, NamedTuple

from pipeline.errors import SonicError

_CHALLENGE = re.compile(rb"just a moment|cf[-_]chl|attention required", re.IGNORECASE)
_USE_FILES = "load saved messages with `sonic import FILE`"


class Answer(NamedTuple):
    status: int
    headers: Mapping[str, str]
    content: bytes


class TransientFault(Exception):
    """Worth another try. The text says what happened, as part of a sentence."""


class RateLimited(TransientFault):
    """StockTwits counts more requests than it allows."""


class NoSuchStream(SonicError):
    """StockTwits does not know this symbol or user."""


class Forbidden(SonicError):
    """This stream is closed to us; others may not be."""


class AccessBlocked(SonicError):
    """Every other request would be refused too, so none should be sent."""


def read_page(answer: Answer, token: str | None) -> dict[str, Any]:
    """The body, if it holds a list of messages. An error may also come with HTTP status 200."""
    body = _json_object(answer.content)
    if body is None and _is_challenge(answer):
        raise AccessBlocked(
            "StockTwits answered with a Cloudflare challenge, which is meant to keep programs "
            f"out, so collecting has stopped. Ask StockTwits for API access, or {_USE_FILES}."
        )
    status = answer.status
    match body:
        case {"response": {"status": int(stated)}} if status == 200:
            status = stated
    if status != 200:
        raise _failure(status, body, token)
    if body is None:
        raise TransientFault("an answer that is cut off or is not JSON")
    if body.get("errors") or not isinstance(body.get("messages"), list):
        raise TransientFault(f"an answer with no list of messages{_quote(body, token)}")
    return body


def pause_asked(answer: Answer, now: datetime) -> float | None:
    """Seconds for which the headers ask us to send nothing."""
    headers = answer.headers
    # The server's own clock, so that a wrong one here does not change the length.
    server_time = _timestamp(headers.get("Date")) or now.timestamp()
    asked = []
    if answer.status in (429, 503) and (after := headers.get("Retry-After")):
        asked.append(_number(after) or _timestamp(after) - server_time)
    if answer.status == 429 or headers.get("X-RateLimit-Remaining", "").strip() == "0":
        asked.append(_number(headers.get("X-RateLimit-Reset")) - server_time)
    return next((seconds for seconds in asked if seconds > 0), None)


def _failure(status: int, body: dict[str, Any] | None, token: str | None) -> Exception:
    said = f"HTTP {status}{_quote(body, token)}"
    if status == 429:
        return RateLimited(f"{said}, too many requests")
    if status >= 500 or status == 408:
        return TransientFault(said)
    if status == 401:
        remedy = "Correct or unset" if token else "Put a token in"
        return AccessBlocked(f"StockTwits refused access: {said}. {remedy} SONIC_API_TOKEN.")
    if status == 403:
        return (Forbidden if body else AccessBlocked)(
            f"StockTwits forbids this request: {said}. Ask StockTwits for API access, "
            f"or {_USE_FILES}."
        )
    if status == 404:
        return NoSuchStream(
            "" if body else "The answer was not the API's: check SONIC_API_URL too."
        )
    if 300 <= status < 400:
        return SonicError(
            f"The API answered with a redirect ({said}), which is not followed, to keep tokens "
            "from other hosts. Set SONIC_API_URL to the API's own address."
        )
    return SonicError(
        f"StockTwits refused the request: {said}. Check the symbol, and that SONIC_API_URL "
        "ends in /api/2."
    )


def _is_challenge(answer: Answer) -> bool:
    if answer.headers.get("cf-mitigated") == "challenge":
        return True
    # A page of messages that was cut off may hold the same words.
    is_html = answer.content.lstrip().startswith(b"<")
    return is_html and bool(_CHALLENGE.search(answer.content))


def _json_object(content: bytes) -> dict[str, Any] | None:
    try:
        # One bad byte in one message must not cost the page.
        body = json.loads(content.decode("utf-8-sig", "replace"))
    except (ValueError, RecursionError):
        return None
    return body if isinstance(body, dict) else None


def _quote(body: dict[str, Any] | None, token: str | None) -> str:
    """The server's own words, which may echo the token."""
    match body:
        case {"errors": [{"message": str(words)}, *_]}:
            words = words.replace(token, "[token]") if token else words
            return f" ({words[:200]!r})"
    return ""


def _number(text: str | None) -> float:
    try:
        number = float(text or 0)
    except ValueError:
        return 0
    return number if math.isfinite(number) else 0


def _timestamp(http_date: str | None) -> float:
    try:
        moment = parsedate_to_datetime(http_date or "")
    except (ValueError, OverflowError):
        return 0
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
