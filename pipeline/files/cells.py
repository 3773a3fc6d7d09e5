"""Single cells as people write them: ids, names, labels, symbols and text."""

import re
import unicodedata
from decimal import Decimal
from functools import lru_cache
from typing import Any

from pipeline.files.formats.json_values import literal
from pipeline.messages import MalformedMessage, clean_text

MAX_TEXT = 20_000
NO_TEXT = "no text"
SIGNED_LABELS = {
    "1": "bullish",
    "1.0": "bullish",
    "+1": "bullish",
    "-1": "bearish",
    "-1.0": "bearish",
}
MAX_NAME = 100
LABEL_KEYS = ("sentiment", "basic", "name")
"""The keys under which objects hold a label, from the outside in."""

MISSING = {"", "-", "na", "n/a", "#n/a", "<na>", "nan", "nat", "nil", "none", "null", "\\n"}
_GROUPED = re.compile(r"\d{1,3}([, '\xa0\u202f])\d{3}(?:\1\d{3})*|\d{1,3}(\.)\d{3}(?:\.\d{3})+")
_NUMBER = re.compile(r"-?\d{1,19}(?:[.,]0{1,2}|\.0{4,})?|\d(?:[.,](\d{1,20}))?[eE]\+?(\d\d?)")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}\.\d{3}")
_SHORTENED = re.compile(r"(\d{1,3}(?:[.,]\d{1,2})?) ?([km])", re.IGNORECASE | re.ASCII)
_LABELS = {
    **dict.fromkeys(("bullish", "bull", "positive", "pos"), "bullish"),
    **dict.fromkeys(("bearish", "bear", "negative", "neg"), "bearish"),
}
_NO_LABEL = {"neutral", "unlabeled", "unlabelled", "nosentiment", "unknown", "notag"}
_SYMBOL = re.compile(r"[A-Z0-9][\w.\-]{0,31}", re.ASCII)
_BYTES = re.compile(r"""b(['"]).*\1""")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_TRUTHS = {
    **dict.fromkeys(("true", "t", "yes", "y", "1", "1.0"), True),
    **dict.fromkeys(("false", "f", "no", "n", "0", "0.0"), False),
}


def is_missing(cell: Any) -> bool:
    if isinstance(cell, str):
        return cell.strip().lower() in MISSING
    return cell is None or cell != cell


def nested(cell: Any) -> Any:
    """The object or list that a cell spells, else the cell itself."""
    if isinstance(cell, str) and cell.lstrip().startswith(("{", "[")):
        value = literal(cell.strip())
        return cell if value is None else value
    return cell


def read_id(cell: Any, what: str = "id") -> int | None:
    """A whole number, perhaps written as a float or with its digits grouped."""
    if type(cell) is int and abs(cell) < 2**63:
        return cell
    if is_missing(cell):
        return None
    text = str(cell).strip().strip("'\"=")
    if _GROUPED.fullmatch(text):
        text = re.sub(r"\D", "", text)
    if not (number := _NUMBER.fullmatch(text)):
        raise MalformedMessage(f"unreadable {what}")
    value = Decimal(text.replace(",", "."))
    # A spreadsheet shows at most six digits of a long number, and saves what it shows.
    cut = number[2] and len(number[1] or "") < min(6, int(number[2]))
    if cut or (isinstance(cell, float) and abs(cell) > 2**53):
        raise MalformedMessage(f"{what} rounded by a spreadsheet")
    if value % 1 if abs(value) < 2**63 else True:
        raise MalformedMessage(f"unreadable {what}")
    return int(value)


def is_id(cell: Any) -> bool:
    text = str(cell).strip()
    return bool(_NUMBER.fullmatch(text) or _GROUPED.fullmatch(text))


def read_name(cell: Any) -> str | None:
    # Nan and Nil are names that people have.
    if cell in ("Nan", "Nil") or not (is_missing(cell) or isinstance(cell, dict | list)):
        return clean_text(str(cell)).strip().removeprefix("@")[:MAX_NAME] or None
    return None


def read_text(cell: Any) -> str:
    if isinstance(cell, str) and _BYTES.fullmatch(cell):
        cell = literal(cell) or cell
    if isinstance(cell, bytes):
        cell = _STRAY_BYTE.sub(_as_western, cell.decode(errors="surrogateescape"))
    if cell is None or cell != cell or isinstance(cell, dict | list):
        raise MalformedMessage(NO_TEXT)
    text = clean_text(str(cell)).strip()
    if len(text) > MAX_TEXT:
        raise MalformedMessage(f"text longer than {MAX_TEXT:,} characters")
    if not text:
        raise MalformedMessage(NO_TEXT)
    return text


def _as_western(stray: re.Match[str]) -> str:
    """Bytes that are not UTF-8 are from Windows-1252, and one file may hold both."""
    return stray[0].encode(errors="surrogateescape").decode("cp1252", "replace")


def read_truth(cell: Any) -> bool | None:
    return _TRUTHS.get(str(cell).strip().lower())


def read_count(cell: Any) -> int | None:
    """None for whatever is not a count."""
    try:
        count = read_id(cell)
    except MalformedMessage:
        return None
    return count if count is not None and count >= 0 else None


def read_shown_count(cell: Any, has_decimals: bool = False) -> int | None:
    """Likes or followers as pages show them. Being whole, `1.200` can only be 1,200."""
    if isinstance(cell, str):
        cell = cell.strip()
        if short := _SHORTENED.fullmatch(cell):
            return int(Decimal(short[1].replace(",", ".")) * 1000 ** (1 + (short[2] in "mM")))
        if has_decimals:
            cell = cell.removesuffix(".000")
        elif _THOUSANDS.fullmatch(cell):
            cell = cell.replace(".", "")
    if (count := read_id(cell, "count")) and count < 0:
        raise MalformedMessage("unreadable count")
    return count


def read_label(cell: Any) -> str | None:
    """`bullish`, `bearish` or None. Raises MalformedMessage for a spelling that is not known."""
    cell = nested(cell)
    for key in LABEL_KEYS:
        if isinstance(cell, dict) and cell.get(key) is not None:
            cell = cell[key]
    if isinstance(cell, dict) and any(str(v).lower() in _LABELS for v in cell.values()):
        raise MalformedMessage("unknown label")
    if isinstance(cell, dict) or is_missing(cell):
        return None
    word = re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", str(cell)).lower())
    if word not in _LABELS and word not in _NO_LABEL and word not in MISSING:
        raise MalformedMessage("unknown label")
    return _LABELS.get(word)


def read_symbols(cell: Any) -> tuple[str, ...]:
    """One symbol, several with separators, or a list of names or of the API's objects."""
    cell = nested(cell)
    entries = cell if isinstance(cell, list) else [cell]
    names = (entry.get("symbol") if isinstance(entry, dict) else entry for entry in entries)
    found = (symbol for name in names if isinstance(name, str) for symbol in _symbols_in(name))
    return tuple(dict.fromkeys(found))


@lru_cache(2**14)
def _symbols_in(text: str) -> list[str]:
    if is_missing(text):
        return []
    words = re.split(r"""[\s,;|$\[\]{}'"]+""", unicodedata.normalize("NFKC", text).upper())
    return [word for word in (word.rstrip(".") for word in words) if _SYMBOL.fullmatch(word)]
