"""Weighted terms, and how they score a text."""

import hashlib
import json
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import astuple
from functools import cached_property
from itertools import islice
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lexicons import tokenizer
from lexicons.errors import LexiconError
from lexicons.parallel import map_in_order, workers_for
from lexicons.rules import rules_named

_BATCH = 10_000


class Match(NamedTuple):
    term: str
    weight: float


class Explanation(NamedTuple):
    tokens: list[str]
    matches: list[Match]
    score: float
    """The mean weight of the matches; NaN if there are none."""


class Lexicon:
    """Terms of one or two tokens, each with a weight from -1 (bearish) to 1 (bullish).

    Args:
        name: What to call it in tables and messages.
        weights: Each term, spelled as `tokenize` gives it, and its weight.
        rules: The text rules that the terms follow: "standard", "renault" or "crypto".
    """

    def __init__(self, name: str, weights: Mapping[str, float], rules: str = "standard") -> None:
        self.name = name
        self._rules = rules_named(rules)
        self._weights = {term: float(weight) for term, weight in weights.items()}
        for term, weight in self._weights.items():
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
        return MappingProxyType(self._weights)

    @property
    def rules(self) -> str:
        return self._rules.name

    @cached_property
    def checksum(self) -> str:
        """SHA-256 of all that decides a score: terms, weights, rules and tokenizer version."""
        # Adding zero turns -0.0, which not every database keeps, into 0.0.
        terms = sorted((term, weight + 0.0) for term, weight in self._weights.items())
        content = json.dumps([tokenizer.VERSION, astuple(self._rules), terms])
        return hashlib.sha256(content.encode()).hexdigest()

    def tokenize(self, text: str) -> list[str]:
        return self._tokenizer.tokenize(text)

    def explain(self, text: str) -> Explanation:
        tokens = self.tokenize(text)
        matches = self._matches(tokens)
        return Explanation(tokens, matches, _mean_weight(matches))

    def score(self, texts: Iterable[str | None]) -> NDArray[np.float64]:
        """Each text's mean term weight; NaN where no term matched or the text is missing.

        Large batches use every core.
        """
        if isinstance(texts, str):
            raise TypeError("score takes several texts. For one, write score([text]).")
        listed = list(texts)
        workers = workers_for(len(listed))
        if workers == 1:
            return self._score_here(listed)
        return np.concatenate(list(map_in_order(self._score_here, _batches(listed), workers)))

    def _score_here(self, texts: list[str | None]) -> NDArray[np.float64]:
        tokenize, matches = self._tokenizer.tokenize, self._matches
        # pandas spells a missing text as NaN.
        scores = [
            _mean_weight(matches(tokenize(text))) if isinstance(text, str) else math.nan
            for text in texts
        ]
        return np.array(scores, dtype=np.float64)

    def _matches(self, tokens: list[str]) -> list[Match]:
        """Every matching pair, and every matching single token that no such pair covers."""
        index = self._index
        matches = []
        covered = False
        for token, following in zip(tokens, [*tokens[1:], ""], strict=False):
            entry = index.get(token)
            if entry is None:
                covered = False
            elif following in entry[1]:
                matches.append(entry[1][following])
                covered = True
            elif covered or entry[0] is None:
                covered = False
            else:
                matches.append(entry[0])
        return matches

    @cached_property
    def _index(self) -> dict[str, tuple[Match | None, dict[str, Match]]]:
        """For each token, its own match and those of the pairs that start with it."""
        singles: dict[str, Match] = {}
        pairs: dict[str, dict[str, Match]] = {}
        for term, weight in self._weights.items():
            first, _, second = term.partition(" ")
            if second:
                pairs.setdefault(first, {})[second] = Match(term, weight)
            else:
                singles[first] = Match(term, weight)
        return {token: (singles.get(token), pairs.get(token, {})) for token in singles | pairs}

    @property
    def _tokenizer(self) -> tokenizer.Tokenizer:
        return tokenizer.tokenizer_for(self._rules)


def _mean_weight(matches: list[Match]) -> float:
    # fsum is exact, so every Python version gives the same score and none leaves [-1, 1].
    return math.fsum([match[1] for match in matches]) / len(matches) if matches else math.nan


def _batches(texts: list[str | None]) -> Iterator[list[str | None]]:
    remaining = iter(texts)
    while batch := list(islice(remaining, _BATCH)):
        yield batch
