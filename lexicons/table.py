"""Reading a table of terms and weights, however an editor or a spreadsheet saved it."""

import codecs
import csv
import io
import logging
import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from lexicons.errors import LexiconError

logger = logging.getLogger(__name__)

MAX_BYTES = 16 * 2**20

SEPARATORS = ",;\t|"
_LINES_BEFORE_TABLE = 30
_TERM_COLUMNS = ("term", "keyword", "word", "token", "phrase", "ngram")
_WEIGHT_COLUMNS = ("weight", "sw", "score", "sentiment", "polarity", "value")
_WORD_WEIGHTS = {"positive": 1.0, "bullish": 1.0, "negative": -1.0, "bearish": -1.0, "neutral": 0.0}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII)
# Excel's plain CSV has an accent or a curly quote here and there. Other scripts fill whole words.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{2}|[\0\x81\x8d\x8f\x90\x9d]")
_SHAPE = "A lexicon is a CSV file with the columns term and weight, such as: breakout,0.6"


class Entry(NamedTuple):
    line: int
    term: str
    weight: float


class Table(NamedTuple):
    notes: list[str]
    """The lines above the table."""
    entries: list[Entry]


class _Layout(NamedTuple):
    separator: str
    n_notes: int
    has_header: bool
    term: int
    weight: int
    width: int


def read_table(content: bytes, origin: str) -> Table:
    lines = io.StringIO(decode(content, origin), newline=None).readlines()
    layout = _layout(lines[:_LINES_BEFORE_TABLE], origin)
    entries = list(_entries(lines, layout, origin))
    if not entries:
        raise LexiconError(f"{origin} holds no terms. {_SHAPE}")
    return Table([line.strip('"\n ') for line in lines[: layout.n_notes]], entries)


def decode(content: bytes, origin: str, warn: bool = True) -> str:
    if len(content) > MAX_BYTES:
        raise LexiconError(
            f"{origin} is larger than a lexicon may be ({MAX_BYTES >> 20} MiB). {_SHAPE}"
        )
    encoding = "utf-8-sig"
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    remedy = "Save it as CSV in UTF-8."
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8-sig" or _NOT_WESTERN.search(content):
            line = content.count(b"\n", 0, error.start) + 1
            raise LexiconError(f"{origin}, line {line}: this is not UTF-8 text. {remedy}") from None
        text = content.decode("cp1252")
        if warn:
            logger.warning("%s is not UTF-8, and was read as Windows-1252.", origin)
    if "\0" in text:
        raise LexiconError(f"{origin} is not a text file. {remedy}")
    return text.rstrip("\x1a")  # DOS ends a file with Ctrl-Z


def _layout(lines: list[str], origin: str) -> _Layout:
    """Find the header by its names; failing that, take the first row of a term and a weight."""
    rows = [
        (number, separator, _cells(next(csv.reader([line[:1000]], delimiter=separator), [])))
        for number, line in enumerate(lines)
        if not line.startswith("# ")
        for separator in SEPARATORS
    ]
    for number, separator, cells in rows:
        names = [cell.lower().removesuffix("s") for cell in cells]
        terms = [names.index(name) for name in _TERM_COLUMNS if name in names]
        weights = [names.index(name) for name in _WEIGHT_COLUMNS if name in names]
        if terms and weights:
            return _Layout(separator, number, True, terms[0], weights[0], len(cells))
    # Commas come last here, because they may be decimal marks.
    for number, separator, cells in sorted(rows, key=lambda row: (row[0], row[1] == ",")):
        if len(cells) == 2 and read_weight(cells[1]) is not None:
            return _headerless(lines, number, separator)
    raise LexiconError(f"{origin} has no terms with weights. {_SHAPE}")


def _headerless(lines: list[str], first_entry: int, separator: str) -> _Layout:
    """Only notes and one header of unknown names may be passed over: other lines are faults."""
    above = [n for n in range(first_entry) if lines[n].strip() and not lines[n].startswith("#")]
    has_header = bool(above) and not re.search(r"\d", lines[above[0]])
    return _Layout(separator, above[0] if above else first_entry, has_header, 0, 1, 2)


def _entries(lines: list[str], layout: _Layout, origin: str) -> Iterator[Entry]:
    skipped = layout.n_notes + layout.has_header
    for number, line in enumerate(islice(lines, skipped, None), skipped + 1):
        where = f"{origin}, line {number}"
        try:
            cells = _cells(next(csv.reader([line], delimiter=layout.separator), []))
        except csv.Error:
            raise LexiconError(f"{where} is too long. {_SHAPE}") from None
        if not cells or line.startswith("# "):
            continue
        if (
            not max(layout.term, layout.weight) < len(cells) <= layout.width
            or not cells[layout.term]
        ):
            raise LexiconError(
                f"{where}: {line.strip()[:60]!r} is not a term and its weight. {_SHAPE}"
            )
        weight = read_weight(cells[layout.weight])
        if weight is None or not -1 <= weight <= 1:
            raise LexiconError(
                f"{where}: {cells[layout.weight][:60]!r} is not a weight. "
                "Give a number from -1 to 1, or the word positive or negative."
            )
        yield Entry(number, cells[layout.term], weight)


def _cells(row: list[str]) -> list[str]:
    cells = [cell.strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def read_weight(cell: str) -> float | None:
    # No weight reaches a thousand, so a comma can only be a decimal mark.
    spelled = cell.lower().replace(",", ".").replace("−", "-")
    return float(spelled) if _NUMBER.fullmatch(spelled) else _WORD_WEIGHTS.get(spelled)
