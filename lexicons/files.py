"""Lexicons as files of terms and weights: the built-in ones, the published ones, a user's own."""

import csv
import io
import os
import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from lexicons.errors import LexiconError
from lexicons.layouts import read_known_layout
from lexicons.lexicon import Lexicon
from lexicons.rules import LOGISTIC, STANDARD, rules_named
from lexicons.table import MAX_BYTES, Entry, read_table
from lexicons.tokenizer import tokenizer_for

BUILT_IN = ("builtin-stocks", "builtin-crypto")
BUILT_IN_FOLDER = Path(__file__).parent / "builtin"

# Odd terms by which a published lexicon is known, however it was saved, sorted or edited.
_FINGERPRINTS = {
    "renault": {"emojipos", "numbertag ++", "stop bottomed-out"},
    "crypto": {"a negtag_brainer", "the 200ma", "hodl’ers"},
}
_RULES_LINE = re.compile(r"#\s*rules:\s*(\w+)", re.IGNORECASE)


def load(name_or_path: str | os.PathLike[str]) -> Lexicon:
    """A built-in lexicon by name, or the one in a file, ready to score.

    Raises:
        LexiconError: There is no such lexicon, or the file is malformed.
    """
    name = os.fspath(name_or_path)
    lexicon = read_built_in(name) if name in BUILT_IN else read_file(Path(name))
    lexicon.score([""])  # loads NLTK and builds the tables, which would stall the first batch
    return lexicon


def read_built_in(name: str) -> Lexicon:
    return Lexicon(name, _built_in_weights(name), LOGISTIC.name)


@cache
def _built_in_weights(name: str) -> dict[str, float]:
    # `as_text` wrote the file, so it needs none of the care that another's file does.
    with (BUILT_IN_FOLDER / f"{name}.csv").open(encoding="utf-8", newline="") as file:
        _header, *rows = csv.reader(line for line in file if not line.startswith("# "))
    return {term: float(weight) for term, weight in rows}


def read_file(path: Path) -> Lexicon:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise LexiconError(
            f"There is no lexicon file {str(path)!r}. "
            f"Give the path of one, or a built-in name: {', '.join(BUILT_IN)}."
        ) from None
    except OSError as error:
        raise LexiconError(f"Cannot read {path}: {error.strerror}. Give a readable file.") from None
    return parse(content, path.stem, str(path))


def parse(content: bytes, name: str, origin: str) -> Lexicon:
    """The lexicon in a file's bytes; `origin` is what errors call the file."""
    if known := read_known_layout(content, origin):
        return Lexicon(name, known)
    notes, entries = read_table(content, origin)
    declared = [found[1].lower() for note in notes if (found := _RULES_LINE.match(note))]
    terms = {entry.term for entry in entries}
    recognised = [rules for rules, marks in _FINGERPRINTS.items() if marks <= terms]
    rules = rules_named([*declared, *recognised, STANDARD.name][0])
    if rules is STANDARD:
        entries = [_as_tokens(entry, origin) for entry in entries]
    return Lexicon(name, _weights(entries, origin), rules.name)


def as_text(lexicon: Lexicon, notes: Iterable[str] = ()) -> str:
    """The content of a file that `load` reads back as the same lexicon, most bullish term first."""
    text = io.StringIO()
    text.writelines(f"# {note}\n" for note in (*notes, f"rules: {lexicon.rules}"))
    rows = sorted(lexicon.weights.items(), key=lambda row: (-row[1], row[0]))
    csv.writer(text, lineterminator="\n").writerows([("term", "weight"), *rows])
    return text.getvalue()


def _as_tokens(entry: Entry, origin: str) -> Entry:
    """People write "Not selling" for the term negtag_selling."""
    term = tokenizer_for(STANDARD).as_term(entry.term)
    if not term:
        raise LexiconError(
            f"{origin}, line {entry.line}: {entry.term[:60]!r} could never match, because the "
            "text rules drop punctuation, articles and negations that stand alone. Remove it."
        )
    return entry._replace(term=term)


def _weights(entries: list[Entry], origin: str) -> dict[str, float]:
    first_seen: dict[str, Entry] = {}
    for entry in entries:
        term = " ".join(entry.term.lower().split())
        if term.count(" ") > 1:
            raise LexiconError(
                f"{origin}, line {entry.line}: {term[:60]!r} has {term.count(' ') + 1} tokens, "
                "and a term has one or two. Shorten or remove it."
            )
        earlier = first_seen.setdefault(term, entry)
        if earlier.weight != entry.weight:
            raise LexiconError(
                f"{origin}: lines {earlier.line} and {entry.line} give the term {term[:60]!r} "
                f"two weights, {earlier.weight:g} and {entry.weight:g}. Keep one."
            )
    return {term: entry.weight for term, entry in first_seen.items()}
