"""JSON text to values, without holding more than a piece of a large file."""

import ast
import json
import re
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from pipeline.files.formats.batch import MAX_VALUE, MIB, CountRows, FieldOf, Unread, Unreadable

NOT_JSON = "not valid JSON"
MAX_NESTING = 20
TOO_DEEP = f"is nested more than {MAX_NESTING} deep, the limit. Save it with a message per line."

_FILLER = re.compile(r"(?:[\s,]+|//.*\n|```\w*)*+")
_START = re.compile(_FILLER.pattern + r"""(?:\{\s*(?:u?["'}]|$)|\[\s*(?:[\[\]{]|$))""")
_OBJECTS = re.compile(r"\[\s*[{\]]")
_TEXT = r"""(?:"(?:[^"\\]|\\.)*+"?|'(?:[^'\\]|\\.)*+'?)"""
_LAST_COMMA = re.compile(rf"({_TEXT})|,(?=\s*[\]}}])", re.DOTALL)
_NAN = re.compile(rf"({_TEXT})|\bnan\b", re.DOTALL)
_TICKER = re.compile(r"\$?[A-Z]{1,5}(?:[.-][A-Z]{1,3})?")
_MONGO_TYPES = ("$date", "$numberLong", "$numberInt", "$numberDouble", "$oid")


def _without_mongo_type(value: dict[str, Any]) -> Any:
    """mongoexport writes a number as {"$numberLong": "1"}."""
    if len(value) == 1:
        [(key, inside)] = value.items()
        return inside if key in _MONGO_TYPES else value
    return value


_DECODER = json.JSONDecoder(strict=False, object_hook=_without_mongo_type)
# Python 3.11's parser fails when two threads use it at once.
_PARSING = threading.Lock()


class Value(NamedTuple):
    content: Any
    size: int
    stream: Any = None
    """The `symbol` of an enclosing object that was too large to read whole."""


def is_json(head: str) -> bool:
    return bool(_START.match(head))


def literal(text: str) -> Any:
    """A value written as JSON or by Python's `repr`; None if it is neither."""
    with suppress(ValueError, RecursionError):
        return _DECODER.decode(text)
    if len(text) >= MIB:
        return None
    python = _NAN.sub(lambda found: found[1] or "None", text) if "nan" in text else text
    with (
        suppress(ValueError, SyntaxError, TypeError, MemoryError, RecursionError),
        _PARSING,
        warnings.catch_warnings(action="ignore"),
    ):
        return ast.literal_eval(python)
    with suppress(ValueError, RecursionError):
        return _DECODER.decode(_LAST_COMMA.sub(r"\1", text))
    return None


def is_lines(head: str) -> bool:
    lines = [line.rstrip() for line in head.lstrip().split("\n", 20)[:20] if line.strip()]
    if lines[0].startswith(("{'", "{u'", "[{'")):
        return True
    whole = sum(line.startswith("{") and line.endswith("}") for line in lines)
    return lines[0].startswith('{"') and 2 * whole >= len(lines) > 1


def line_values(lines: Iterable[str]) -> Iterator[Value]:
    for line in lines:
        if text := line.strip().removesuffix(","):
            content = literal(text)
            if content is None:
                # Appending to a file that lacks its last line end puts two values on a line.
                content = literal(f"[{text.replace('}{', '},{')}]") if "}{" in text else None
            yield Value(Unread(NOT_JSON, text) if content is None else content, len(text))


class Document:
    def __init__(self, chunks: Iterator[str], field_of: FieldOf, count_rows: CountRows) -> None:
        self._chunks, self._field_of, self._count_rows = chunks, field_of, count_rows
        self._text, self._at, self._line = "", 0, 1

    def values(self) -> Iterator[Value]:
        """Each top value, or element of an array."""
        while self._peek():
            yield from self._values(None, 0)

    def _values(self, stream: Any, depth: int) -> Iterator[Value]:
        if depth > MAX_NESTING:
            raise Unreadable(TOO_DEEP)
        self._count_rows(1)
        if self._peek() == "[":
            self._at += 1
            while not self._closes("]"):
                yield from self._values(stream, depth + 1)
        elif value := self._whole():
            yield Value(value.content, value.size, stream)
        else:
            yield from self._members(stream, depth)

    def _members(self, stream: Any, depth: int) -> Iterator[Value]:
        """Go through an object that is too large to read whole."""
        too_large = Unreadable(
            f"has a JSON value of more than {MAX_VALUE // MIB} MiB, the limit. Save it with a "
            "message per line; in pandas, to_json(orient='records', lines=True)."
        )
        if self._peek() != "{":
            raise too_large
        self._at += 1
        while not self._closes("}"):
            key = self._whole()
            if not key or not self._closes(":"):
                raise self._invalid("Expecting a key", self._at)
            # `messages` may be a list of messages, or one whole column of texts.
            is_column = self._field_of(str(key.content)) in ("id", "text")
            if is_column and not (self._peek() and _OBJECTS.match(self._text, self._at)):
                raise too_large
            if key.content not in ("symbol", "cursor", "response") and self._peek() in "[{":
                is_ticker = _TICKER.fullmatch(str(key.content)) and key.content != "DATA"
                yield from self._values(key.content if is_ticker else stream, depth + 1)
            elif not (value := self._whole()):
                raise too_large
            elif key.content == "symbol":
                stream = value.content

    def _whole(self) -> Value | None:
        """The next value, or None if it is too large."""
        self._peek()
        while True:
            try:
                content, end = _DECODER.raw_decode(self._text, self._at)
            except json.JSONDecodeError as error:
                if self._text.startswith(("}", "]", ","), error.pos) and self._drop_last_commas():
                    continue
                if error.pos < len(self._text) - 16 and not error.msg.startswith("Unterminated"):
                    raise self._invalid(error.msg, error.pos) from None
                held = len(self._text) - self._at
                if held > MAX_VALUE:
                    return None
                fault = self._invalid(error.msg, error.pos)
                if not self._read(held):
                    raise fault from None
            except RecursionError:
                raise Unreadable(TOO_DEEP) from None
            except ValueError:
                raise self._invalid("A number is too long", self._at) from None
            else:
                size, self._at = end - self._at, end
                return Value(content, size)

    def _drop_last_commas(self) -> bool:
        """A comma before a closing bracket is not JSON, but can mean only one thing."""
        rest = _LAST_COMMA.sub(r"\1", self._text[self._at :])
        changed = len(rest) < len(self._text) - self._at
        self._text = self._text[: self._at] + rest
        return changed

    def _closes(self, bracket: str) -> bool:
        found = self._peek()
        if not found:
            raise self._invalid(f"It ends before its closing {bracket}", self._at)
        self._at += found == bracket
        return found == bracket

    def _peek(self) -> str:
        """Move to the next character that matters; empty at the end of the file."""
        while True:
            if filler := _FILLER.match(self._text, self._at):
                self._at = filler.end()
            # With this much in hand, a number is never split between two pieces.
            if len(self._text) - self._at > 64 or not self._read(1):
                return self._text[self._at : self._at + 1]

    def _read(self, wanted: int) -> bool:
        more = ""
        while len(more) < wanted and (chunk := next(self._chunks, None)) is not None:
            more += chunk
        if more:
            self._line += self._text.count("\n", 0, self._at)
            self._text, self._at = self._text[self._at :] + more, 0
        return bool(more)

    def _invalid(self, reason: str, position: int) -> Unreadable:
        line = self._line + self._text.count("\n", 0, position)
        return Unreadable(
            f"is not valid JSON at line {line:,} ({reason.removesuffix(' starting at')}). "
            "It may be cut off: get it again, or mend that line."
        )
