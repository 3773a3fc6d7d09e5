"""Weighted terms, and how they score a text."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from functools import cached_property
from itertools import zip_longest
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lexicons import tokenizer
from lexicons.errors import LexiconError
from lexicons.parallel import map_in_order, workers_for
from lexicons.rules import GAIN, rules_named

if TYPE_CHECKING:
    from lexicons.batch import Matcher

# Texts scored at a time. Larger batches repeat more words, but take more memory.
BATCH = 50_000


class Match(NamedTuple):
    term: str
    weight: float


class Explanation(NamedTuple):
    """How a text got its score.

    Attributes:
        tokens: The text, as `Lexicon.tokenize` gives it.
        matches: Each `term` that was found, with its `weight`.
        score: Those weights, combined by the lexicon's rules; NaN if there are none.
    """

    tokens: list[str]
    matches: list[Match]
    score: float


class Lexicon:
    """Terms of one or two tokens, each with a weight from -1 (bearish) to 1 (bullish).

    Args:
        name: What to call it in tables and messages.
        weights: Each term, spelled as `tokenize` gives it, and its weight.
        rules: How text becomes tokens, and how weights combine. "standard", "renault" and
            "crypto" take the mean weight; "logistic" is for lexicons that `train` makes.

    Example:
        >>> mine = lexicons.Lexicon("mine", {"calls": 0.5, "puts": -0.5, "short squeeze": 1})
        >>> mine.score(["Calls for the short squeeze", "no opinion"])
        array([0.75,  nan])
        >>> mine.explain("Bought puts").matches
        [Match(term='puts', weight=-0.5)]
    """

    def __init__(self, name: str, weights: Mapping[str, float], rules: str = "standard") -> None:
        self.name = name
        self._rules = rules_named(rules)
        self._weights = {term: float(weight) for term, weight in weights.items()}
        for term, weight in self._weights.items():
            tokens = term.split()
            if not 1 <= len(tokens) <= 2 or term != " ".join(tokens):
                raise LexiconError(f"{term!r} is no term. Give one token, or two and a space.")
            if not -1 <= weight <= 1:
                raise LexiconError(f"{term!r} weighs {weight}. Scale the weights to [-1, 1].")

    def __len__(self) -> int:
        return len(self._weights)

    def __repr__(self) -> str:
        return f"<Lexicon {self.name}: {len(self):,} terms, {self.rules} rules>"

    def __reduce__(self) -> tuple[type["Lexicon"], tuple[str, dict[str, float], str]]:
        return Lexicon, (self.name, self._weights, self.rules)

    @property
    def weights(self) -> Mapping[str, float]:
        """Each term and its weight, read-only."""
        return MappingProxyType(self._weights)

    @property
    def rules(self) -> str:
        """The name of its rules."""
        return self._rules.name

    @cached_property
    def checksum(self) -> str:
        """SHA-256 of the terms, weights, rules and tokenizer version, which decide a score."""
        # Adding zero turns -0.0, which not every database keeps, into 0.0.
        terms = sorted((term, weight + 0.0) for term, weight in self._weights.items())
        content = json.dumps([tokenizer.VERSION, self._rules.for_checksum(), terms])
        return hashlib.sha256(content.encode()).hexdigest()

    def tokenize(self, text: str) -> list[str]:
        """A text's tokens, spelled as the terms are."""
        return self._tokenizer.tokenize(text)

    def explain(self, text: str) -> Explanation:
        """A text's tokens, the terms that match them, and the score that these give."""
        tokens = self.tokenize(text)
        terms, covered = [], False
        for token, following in zip_longest(tokens, tokens[1:], fillvalue=""):
            pair = f"{token} {following}"
            starts_pair = pair in self._weights
            # In a mean, a pair stands in place of its tokens. In a sum, it adds to them.
            if token in self._weights and (self._rules.logistic or not (covered or starts_pair)):
                terms.append(token)
            if starts_pair:
                terms.append(pair)
            covered = starts_pair
        if self._rules.logistic:
            terms = list(dict.fromkeys(terms))
        matches = [Match(term, self._weights[term]) for term in terms]
        # In the order of `score`, so that both round alike.
        total = 0.0
        for term in sorted(terms) if self._rules.logistic else terms:
            total += self._weights[term]
        return Explanation(tokens, matches, float(self._combined(total, len(terms))))

    def score(self, texts: Iterable[str | None]) -> NDArray[np.float64]:
        """Each text's score from -1 to 1; NaN where no term matched or the text is missing.

        Large batches use every core.
        """
        listed = _as_texts(texts)
        # A short last batch would work out all the common words again for few texts.
        size = len(listed) // max(round(len(listed) / BATCH), 1) + 1
        batches = (listed[start : start + size] for start in range(0, len(listed), size))
        scores = map_in_order(self._score_batch, batches, workers_for(len(listed)))
        return np.concatenate([np.empty(0), *scores])

    def _score_batch(self, texts: list[str]) -> NDArray[np.float64]:
        matcher, weights = self._lookup
        scores = [
            self._combined(np.bincount(text, weights[term], n), np.bincount(text, minlength=n))
            for n, text, term in matcher.matches(texts)
        ]
        return np.concatenate(scores)

    def _combined(self, sums: ArrayLike, counts: ArrayLike) -> NDArray[np.float64]:
        """Scores from the sum and the number of each text's matching weights; NaN with none."""
        with np.errstate(invalid="ignore"):
            if self._rules.logistic:
                scores = np.tanh(GAIN * np.divide(sums, np.sqrt(counts)))
            else:
                scores = np.divide(sums, counts)
        # Weights that cancel must give 0, and not a residue of 1e-17 that counts as bullish.
        return np.where(np.abs(scores) < 1e-12, 0.0, scores)

    @cached_property
    def _lookup(self) -> tuple["Matcher", NDArray[np.float64]]:
        """What finds the terms, and their weights in its order."""
        from lexicons.batch import Matcher  # loads Arrow, which only scoring needs

        terms = sorted(self._weights)
        return Matcher(terms, self._rules), np.array([self._weights[term] for term in terms])

    @cached_property
    def _tokenizer(self) -> tokenizer.Tokenizer:
        return tokenizer.tokenizer_for(self._rules)


def _as_texts(texts: Any) -> list[str]:
    """A missing text is empty. Refuses what would be gone through as something other than texts."""
    if isinstance(texts, str | bytes):
        raise TypeError("score takes several texts. For one, write score([text]).")
    if isinstance(texts, Mapping):
        raise TypeError("score would read this mapping's keys. Pass its values, or one of them.")
    if len(shape := getattr(texts, "shape", ())) > 1:
        if tuple(shape[1:]) != (1,):
            raise TypeError(
                f"score takes one column of texts, and this table has the shape {shape}. "
                "Pick the column, as in frame['body']."
            )
        texts = _only_column(texts)
    if hasattr(texts, "to_pylist"):
        texts = texts.to_pylist()
    return [text if isinstance(text, str) else _as_text(text) for text in texts]


def _only_column(table: Any) -> Any:
    if hasattr(table, "iloc"):
        return table.iloc[:, 0]
    return table.column(0) if hasattr(table, "column") else table[:, 0]


def _as_text(cell: object) -> str:
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    if isinstance(cell, Iterable):
        raise TypeError(
            f"score takes texts, and was given a {type(cell).__name__} in place of one. "
            "Pick the text out of each row."
        )
    # pandas spells a missing text as NaN.
    return ""
