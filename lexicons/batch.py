"""Scoring many texts at once: what `Lexicon.explain` does for one, in arrays.

Messages repeat the same few thousand words, so only the distinct words of a batch go through
NLTK. From there on a token is an integer.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import chain, count, repeat

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lexicons.tokenizer import NEGATED, NEGATORS, Tokenizer, words_of
from lexicons.words import END_OF_WORD

Integers = NDArray[np.int64]
Floats = NDArray[np.float64]

# The first two codes. No token is a space, so a space stands for those that are in no term.
_UNKNOWN, _END_OF_WORD = 0, 1


class BatchScorer:
    def __init__(self, weights: Mapping[str, float], tokenizer: Tokenizer) -> None:
        self._splitter = tokenizer.splitter
        terms = {tuple(term.split(" ")): weight for term, weight in weights.items()}
        used = list(chain.from_iterable(terms))
        plain = [token.removeprefix(NEGATED) for token in used]
        tokens = list(
            dict.fromkeys([" ", END_OF_WORD, *NEGATORS, *tokenizer.dropped, *used, *plain])
        )
        code = self._codes = {token: at for at, token in enumerate(tokens)}

        self._negates = np.array([token in NEGATORS for token in tokens])
        self._is_dropped = np.array([token in tokenizer.dropped for token in tokens])
        self._negated = np.array([code.get(NEGATED + token, _UNKNOWN) for token in tokens])
        self._single_weights = np.array([terms.get((token,), np.nan) for token in tokens])
        pairs = sorted(
            (code[term[0]] * len(code) + code[term[1]], weight)
            for term, weight in terms.items()
            if len(term) == 2
        )
        # The last key is above every real one, so that a search always lands on an entry.
        self._pair_keys = np.array([*(key for key, _ in pairs), len(code) ** 2])
        self._pair_weights = np.array([*(weight for _, weight in pairs), np.nan])

    def score(self, texts: Sequence[str]) -> Floats:
        tokens, text_of = self._join_neighbours(*self._encode(texts))
        weights = self._pair_weight_at(tokens, text_of)
        starts_pair = ~np.isnan(weights)
        uncovered = ~(starts_pair | _of_previous(starts_pair))
        weights[uncovered] = self._single_weights[tokens[uncovered]]
        matched = ~np.isnan(weights)
        sums = np.bincount(text_of[matched], weights[matched], len(texts))
        with np.errstate(invalid="ignore"):
            return without_residue(sums / np.bincount(text_of[matched], minlength=len(texts)))

    def _encode(self, texts: Sequence[str]) -> tuple[Integers, Integers]:
        """All the texts' tokens in a row, and for each the number of its text."""
        typed, normal = _numbering(), _numbering()
        uses: list[int] = []
        text_ends = []
        for text in texts:
            uses += map(typed.__getitem__, words_of(text))
            text_ends.append(len(uses))
        normal_of = np.fromiter(map(normal.__getitem__, self._splitter.normalise(list(typed))), int)
        words = normal_of[np.array(uses, dtype=np.int64)]
        text_of_word = np.repeat(np.arange(len(texts)), np.diff([0, *text_ends]))

        split = self._splitter.split(list(normal))
        codes = np.fromiter(map(self._codes.get, split, repeat(_UNKNOWN)), np.int64, len(split))
        ends = np.flatnonzero(codes == _END_OF_WORD)
        sizes = (np.diff(ends, prepend=-1) - 1)[words]
        # Each use of a word copies the codes that lie just before that word's end mark.
        positions = np.repeat(ends[words] - np.cumsum(sizes), sizes) + np.arange(sizes.sum())
        return codes[positions], np.repeat(text_of_word, sizes)

    def _join_neighbours(self, tokens: Integers, text_of: Integers) -> tuple[Integers, Integers]:
        """Fold each negation into the token after it, and drop the articles."""
        negates = self._negates[tokens]
        negated = _of_previous(negates) & (np.diff(text_of, prepend=-1) == 0)
        kept = ~negates & (negated | ~self._is_dropped[tokens])
        return np.where(negated, self._negated[tokens], tokens)[kept], text_of[kept]

    def _pair_weight_at(self, tokens: Integers, text_of: Integers) -> Floats:
        """The weight of the pair that starts at each token, or NaN."""
        keys = tokens[:-1] * len(self._codes) + tokens[1:]
        at = np.searchsorted(self._pair_keys, keys)
        found = np.flatnonzero((self._pair_keys[at] == keys) & (np.diff(text_of) == 0))
        weights = np.full(len(tokens), np.nan)
        weights[found] = self._pair_weights[at[found]]
        return weights


def without_residue(means: ArrayLike) -> Floats:
    """Weights that cancel must give 0, and not a residue of 1e-17 that counts as bullish."""
    return np.where(np.abs(means) < 1e-12, 0.0, means)


def _numbering() -> defaultdict[str, int]:
    """Gives each new key the next number."""
    return defaultdict(count().__next__)


def _of_previous(flags: NDArray[np.bool_]) -> NDArray[np.bool_]:
    return np.concatenate(([False], flags))[:-1]
