"""The rows of a lexicon's file, however an editor or a spreadsheet saved it."""

import codecs
import csv
import io
import logging
import math
import re
import warnings
import zipfile
from collections.abc import Iterable
from contextlib import closing
from itertools import count
from typing import NamedTuple

from lexicons.errors import LexiconError

logger = logging.getLogger(__name__)

MAX_BYTES = 16 * 2**20
HEAD_ROWS = 30
SHAPE = "A lexicon is a CSV file with the columns term and weight, such as: breakout,0.6"

_MOST_UNPACKED = 16 * MAX_BYTES
_WORD_WEIGHTS = {"positive": 1.0, "bullish": 1.0, "negative": -1.0, "bearish": -1.0, "neutral": 0.0}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII)
# Excel's plain CSV has an accent or a curly quote here and there. Other scripts fill whole words.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{2}|[\0\x81\x8d\x8f\x90\x9d]")


class Row(NamedTuple):
    line: int
    cells: list[str]
    """Stripped, and without empty ones at the end."""

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def is_note(self) -> bool:
        return self.cells[0].startswith("# ") or self.cells == ["#"]


def read_sheets(content: bytes, origin: str) -> dict[str, list[Row]]:
    """The rows that are not empty, by their sheet's name in lower case. Text is one sheet."""
    if len(content) > MAX_BYTES:
        raise LexiconError(
            f"{origin} is larger than a lexicon may be ({MAX_BYTES >> 20} MiB). {SHAPE}"
        )
    if content.startswith(b"PK\x03\x04"):
        return _workbook(content, origin)
    lines = io.StringIO(_decode(content, origin), newline=None)
    filled = [(number, line) for number, line in enumerate(lines, 1) if line.strip()]

    def merit(separator: str) -> tuple[int, int]:
        rows = _split(filled[:HEAD_ROWS], separator, origin)
        later_cells = [row.cells[1:] for row in rows if row.cells[1:] and not row.is_note]
        weighted = (any(read_weight(cell) is not None for cell in cells) for cells in later_cells)
        return sum(weighted), len(later_cells)

    # A comma loses a tie, because it may be a decimal mark.
    return {"": _split(filled, max(";\t|,", key=merit), origin)}


def read_weight(cell: str) -> float | None:
    # No weight reaches a thousand, so a comma can only be a decimal mark.
    spelled = cell.lower().replace(",", ".").replace("−", "-")
    if _NUMBER.fullmatch(spelled) and math.isfinite(weight := float(spelled)):
        return weight
    return _WORD_WEIGHTS.get(spelled)


def _split(lines: list[tuple[int, str]], separator: str, origin: str) -> list[Row]:
    rows = []
    # Line by line, since VADER's file has quotation marks that are parts of faces.
    for number, line in lines:
        try:
            rows.append(_row(number, next(csv.reader([line], delimiter=separator))))
        except csv.Error:
            raise LexiconError(f"{origin}, line {number} is too long. {SHAPE}") from None
    return [row for row in rows if row.cells]


def _row(number: int, values: Iterable[object]) -> Row:
    cells = ["" if value is None else str(value).strip() for value in values]
    while cells and not cells[-1]:
        cells.pop()
    return Row(number, cells)


def _workbook(content: bytes, origin: str) -> dict[str, list[Row]]:
    import openpyxl

    try:
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
        if unpacked > _MOST_UNPACKED:
            raise ValueError("it is too large")
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        with closing(book):
            return {
                sheet.title.strip().lower(): [
                    row for row in map(_row, count(1), sheet.values) if row.cells
                ]
                for sheet in book.worksheets
            }
    except Exception as error:
        # On a damaged file, openpyxl raises anything from KeyError to an XML error.
        raise LexiconError(
            f"{origin} cannot be read as an Excel file ({str(error)[:80]}). Save it as CSV."
        ) from None


def _decode(content: bytes, origin: str) -> str:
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
        logger.warning("%s is not UTF-8, and was read as Windows-1252.", origin)
    if "\0" in text:
        raise LexiconError(f"{origin} is not a text file. {remedy}")
    return text.rstrip("\x1a")  # DOS ends a file with Ctrl-Z
