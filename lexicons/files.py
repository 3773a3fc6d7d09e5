"""Lexicons as files of terms and weights: the built-in ones, the published ones, a user's own."""

import csv
import io
import os
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from lexicons.errors import LexiconError
from lexicons.layouts import read_weights
from lexicons.lexicon import Lexicon
from lexicons.rules import LOGISTIC
from lexicons.table import MAX_BYTES, read_sheets

BUILT_IN = ("builtin-stocks", "builtin-crypto")
BUILT_IN_FOLDER = Path(__file__).parent / "builtin"


def load(name_or_path: str | os.PathLike[str]) -> Lexicon:
    """A built-in lexicon by name, or the one in a file, ready to score.

    Raises:
        LexiconError: There is no such lexicon, or the file is malformed.

    Example:
        >>> stocks = lexicons.load("builtin-stocks")
        >>> np.sign(stocks.score(["$XYZ breaking out", "$XYZ going to crash", None]))
        array([ 1., -1., nan])
    """
    name = os.fspath(name_or_path)
    lexicon = read_built_in(name) if name in BUILT_IN else read_file(Path(name))
    # This loads NLTK and Arrow and builds the tables, which would stall the first batch.
    lexicon.score([""])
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
    weights, rules = read_weights(read_sheets(content, origin), origin)
    return Lexicon(name, weights, rules.name)


def as_text(lexicon: Lexicon, notes: Iterable[str] = ()) -> str:
    """The content of a file that `load` reads back as the same lexicon, most bullish term first."""
    text = io.StringIO()
    text.writelines(f"# {note}\n" for note in (*notes, f"rules: {lexicon.rules}"))
    rows = sorted(lexicon.weights.items(), key=lambda row: (-row[1], row[0]))
    csv.writer(text, lineterminator="\n").writerows([("term", "weight"), *rows])
    return text.getvalue()
