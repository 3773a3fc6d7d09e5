"""Lexicons that others distribute in layouts of their own, brought to terms and weights."""

import csv
import io
import logging
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing
from statistics import fmean
from typing import NamedTuple

from lexicons.errors import LexiconError
from lexicons.rules import STANDARD
from lexicons.table import MAX_BYTES, SEPARATORS, decode, read_weight
from lexicons.tokenizer import NEGATED, NEGATORS, tokenizer_for

logger = logging.getLogger(__name__)

Rows = list[list[str]]

_HEAD_ROWS = 30
_MOST_UNPACKED = 16 * MAX_BYTES
_VADER_RANGE = 4
_RATINGS = re.compile(r"\[-?\d(, ?-?\d)+\]")
_WORDS = re.compile(r"[^\W\d_]{2,}(?:[ '’-][^\W\d_]+)*|[ai](?:[ '’-][^\W\d_]+)+")
_SIDES = {"positive": 1.0, "negative": -1.0}


class _Listing(NamedTuple):
    layout: str
    scores: list[tuple[str, float]]
    scale: float | None = 1
    """What stands for 1; None for the largest score."""
    negated_scores: tuple[tuple[str, float], ...] = ()
    n_neutral: int = 0


def read_known_layout(content: bytes, origin: str) -> dict[str, float] | None:
    """None for a text file in no known layout. Logs what was scaled, merged or left out."""
    if content.startswith(b"PK\x03\x04"):
        listing = _from_workbook(_sheets(content, origin), origin)
    else:
        listing = _from_text(decode(content, origin, warn=False), origin)
    return listing and _weights(listing, origin)


def _from_text(text: str, origin: str) -> _Listing | None:
    lines = io.StringIO(text, newline=None).readlines()
    for separator in SEPARATORS:
        head = _rows([line[:2000] for line in lines[:_HEAD_ROWS]], separator, origin)
        if _header(head, "item", "affscore") or _is_vader(head) or _is_master_dictionary(head):
            return _from_rows(_rows(lines, separator, origin), origin)
    return None


def _rows(lines: list[str], separator: str, origin: str) -> Rows:
    # Line by line, since VADER's file has quotation marks that are parts of faces.
    try:
        rows = (next(csv.reader([line], delimiter=separator), []) for line in lines)
        return [[cell.strip() for cell in row] for row in rows if any(map(str.strip, row))]
    except csv.Error:
        raise LexiconError(f"{origin} has a line that is too long for a lexicon.") from None


def _sheets(content: bytes, origin: str) -> dict[str, Rows]:
    import openpyxl

    try:
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
        if len(content) > MAX_BYTES or unpacked > _MOST_UNPACKED:
            raise ValueError("it is too large")
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        with closing(book):
            return {
                sheet.title.strip().lower(): [
                    ["" if cell is None else str(cell).strip() for cell in row]
                    for row in sheet.values
                    if any(cell is not None for cell in row)
                ]
                for sheet in book.worksheets
            }
    except Exception as error:
        # On a damaged file, openpyxl raises anything from KeyError to an XML error.
        raise LexiconError(
            f"{origin} cannot be read as an Excel file ({str(error)[:80]}). Save it as CSV."
        ) from None


def _from_workbook(sheets: dict[str, Rows], origin: str) -> _Listing | None:
    if _SIDES.keys() <= sheets.keys():
        words = [
            (row[0], weight)
            for side, weight in _SIDES.items()
            for row in sheets[side]
            if row[0] and row[0] not in ("Word", "word", "Negative", "Positive")
        ]
        return _Listing("Loughran and McDonald's word lists", words)
    for rows in sheets.values():
        if listing := _from_rows(rows, origin):
            return listing
    raise LexiconError(
        f"{origin} has no sheets called Negative and Positive, nor the columns of a known "
        "lexicon. Save your own as a CSV file with the columns term and weight."
    )


def _from_rows(rows: Rows, origin: str) -> _Listing | None:
    if _is_vader(rows):
        entries = (row for row in rows if _RATINGS.fullmatch(row[-1]) or len(row) > 2)
        scores = [(row[0], _number(row, 1, origin)) for row in entries]
        return _Listing("VADER's layout", scores, _VADER_RANGE)
    if found := _header(rows, "item", "affscore"):
        at, body = found
        plain = [
            (row[at["item"]], _number(row, at["affscore"], origin))
            for row in body
            if row[at["affscore"] :][:1] != [""]
        ]
        negated = tuple(
            (row[at["item"]], _number(row, at["negscore"], origin))
            for row in body
            if "negscore" in at and any(row[at["negscore"] :][:1])
        )
        return _Listing("Oliveira, Cortez and Areal's layout", plain, None, negated)
    if found := _header(rows, "word", *_SIDES):
        at, body = found
        # A year marks when a word joined a list, and a negative year when it was taken off.
        scores = [
            (row[at["word"]], weight)
            for row in body
            for side, weight in _SIDES.items()
            if _number(row, at[side], origin) > 0
        ]
        neutral = len(body) - len(dict(scores))
        return _Listing("Loughran and McDonald's layout", scores, n_neutral=neutral)
    return None


def _is_vader(rows: Rows) -> bool:
    rated = [row for row in rows[:_HEAD_ROWS] if len(row) > 3 and _RATINGS.fullmatch(row[3])]
    return bool(rated) and read_weight(rated[0][1]) is not None


def _is_master_dictionary(rows: Rows) -> bool:
    """A table that has a column of weights too is an ordinary lexicon."""
    found = _header(rows, "word", *_SIDES)
    return found is not None and found[0].keys().isdisjoint(("weight", "score", "sentiment"))


def _header(rows: Rows, *needed: str) -> tuple[dict[str, int], Rows] | None:
    """Each column's number by its plain name, and the rows below."""
    for number, row in enumerate(rows[:_HEAD_ROWS]):
        columns = {re.sub(r"[\W_]", "", name.lower()): at for at, name in enumerate(row)}
        if columns.keys() >= set(needed):
            return columns, [below for below in rows[number + 1 :] if below != row]
    return None


def _number(row: list[str], column: int, origin: str) -> float:
    number = read_weight(row[column] or "0") if column < len(row) else None
    if number is None:
        raise LexiconError(
            f"{origin}: the row {', '.join(row)[:60]!r} has no number in column {column + 1}. "
            "Mend or remove it."
        )
    return number


def _weights(listing: _Listing, origin: str) -> dict[str, float]:
    scores_of: defaultdict[str, list[float]] = defaultdict(list)
    left_out = [phrase for phrase, _ in listing.scores if not _term(phrase)]
    for term, score in _scored_terms(listing):
        scores_of[term].append(score)
    means = {term: fmean(scores) for term, scores in scores_of.items()}
    if not means:
        raise LexiconError(f"{origin} is in {listing.layout}, but holds no usable term.")
    largest = max(map(abs, means.values()))
    scale = max(listing.scale or 0, largest) or 1
    done = [f"{origin} is in {listing.layout}."]
    if scale != 1:
        done.append(f"Weights were scaled from ±{scale:g} to ±1.")
    if listing.negated_scores:
        done.append("Neg_Score is the weight of a term after a negation.")
    if merged := sum(len(scores) > 1 for scores in scores_of.values()):
        done.append(f"Terms with several rows, merged by their mean: {merged:,}.")
    if listing.n_neutral:
        done.append(f"Words on neither list, left out: {listing.n_neutral:,}.")
    if left_out:
        done.append(
            f"Entries that are too long or are not words, left out: {len(left_out):,}, such as "
            f"{left_out[0][:40]!r}."
        )
    logger.info(" ".join(done))
    return {term: mean / scale for term, mean in means.items()}


def _scored_terms(listing: _Listing) -> Iterator[tuple[str, float]]:
    for phrase, score in listing.scores:
        if term := _term(phrase):
            yield term, score
    for phrase, score in listing.negated_scores:
        if (term := _term(phrase)) and not term.startswith(NEGATED):
            yield NEGATED + term, score


def _term(phrase: str) -> str | None:
    """None where the text rules would make it another term, as `<3` would become any number."""
    term = tokenizer_for(STANDARD).as_term(phrase)
    words = phrase.lower()
    if term in ("emojipos", "emojineg") or (term == words and not term.isascii()):
        return term
    loses_negation = words.endswith(("n't", "n’t")) or words.rpartition(" ")[2] in NEGATORS
    return term if _WORDS.fullmatch(words) and term.count(" ") < 2 and not loses_negation else None
