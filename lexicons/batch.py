"""Scoring many texts at once: what `Lexicon.explain` does for one, in arrays.

Messages repeat the same few thousand words, so only the distinct words of a batch go through
NLTK. From there on a token is an integer.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import chain, count, repeat

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lexicons.rules import GAIN, Rules
from lexicons.tokenizer import NEGATED, NEGATORS, tokenizer_for, words_of
from lexicons.words import END_OF_WORD, is_plain

Integers = NDArray[np.int64]
Floats = NDArray[np.float64]

# The first two codes. No token is a space, so a space stands for those that are in no term.
_UNKNOWN, _END_OF_WORD = 0, 1
_NO_TERM = -1


class BatchScorer:
    def __init__(self, weights: Mapping[str, float], rules: Rules) -> None:
        tokenizer = tokenizer_for(rules)
        self._rules, self._splitter = rules, tokenizer.splitter
        self._weights = np.fromiter(weights.values(), float, len(weights))
        terms = [term.split(" ") for term in weights]
        used = list(chain.from_iterable(terms))
        plain = [token.removeprefix(NEGATED) for token in used]
        special = [*NEGATORS, *tokenizer.dropped, *tokenizer.passed_over]
        tokens = list(dict.fromkeys([" ", END_OF_WORD, *special, *used, *plain]))
        code = self._codes = {token: at for at, token in enumerate(tokens)}

        self._negates = np.array([token in NEGATORS for token in tokens])
        self._is_dropped = np.array([token in tokenizer.dropped for token in tokens])
        self._is_passed_over = np.array([token in tokenizer.passed_over for token in tokens])
        self._negated = np.array(
            [
                code.get(NEGATED + token, _UNKNOWN) if tokenizer.can_be_negated(token) else at
                for at, token in enumerate(tokens)
            ]
        )
        self._term_of_token = np.full(len(tokens), _NO_TERM)
        pairs = {}
        for number, (first, *second) in enumerate(terms):
            if second:
                pairs[code[first] * len(code) + code[second[0]]] = number
            else:
                self._term_of_token[code[first]] = number
        # The last key is above every real one, so that a search always lands on an entry.
        self._pair_keys = np.array([*sorted(pairs), len(code) ** 2])
        self._term_of_pair = np.array(
            [pairs.get(key, _NO_TERM) for key in self._pair_keys.tolist()]
        )
        self._starts_a_pair, self._ends_a_pair = np.zeros((2, len(tokens)), bool)
        self._starts_a_pair[self._pair_keys[:-1] // len(code)] = True
        self._ends_a_pair[self._pair_keys[:-1] % len(code)] = True

    def score(self, texts: Sequence[str]) -> Floats:
        text_of, terms = self.matches(texts)
        sums = np.bincount(text_of, self._weights[terms], len(texts))
        return combined(sums, np.bincount(text_of, minlength=len(texts)), self._rules)

    def matches(self, texts: Sequence[str]) -> tuple[Integers, Integers]:
        """For each match, the number of its text and the number of its term."""
        tokens, text_of = self._join_neighbours(*self._encode(texts))
        terms = self._pair_at(tokens, text_of)
        singles = self._term_of_token[tokens]
        if self._rules.logistic:
            keys = [(text_of << 32 | found)[found != _NO_TERM] for found in (terms, singles)]
            ordered = np.sort(np.concatenate(keys))
            distinct = ordered[np.diff(ordered, prepend=-1) != 0]
            return distinct >> 32, distinct & (2**32 - 1)
        starts_pair = terms != _NO_TERM
        terms = np.where(starts_pair | _of_previous(starts_pair), terms, singles)
        return text_of[terms != _NO_TERM], terms[terms != _NO_TERM]

    def _encode(self, texts: Sequence[str]) -> tuple[Integers, Integers]:
        """All the texts' tokens in a row, and for each the number of its text."""
        typed: defaultdict[str, int] = defaultdict(count().__next__)
        uses: list[int] = []
        text_ends = []
        for text in texts:
            uses += map(typed.__getitem__, words_of(text))
            text_ends.append(len(uses))
        spelled = self._splitter.normalise(list(typed))
        # Plain words are split fastest when they are together.
        distinct = sorted(dict.fromkeys(spelled), key=lambda word: not is_plain(word))
        normal = dict(zip(distinct, count()))
        normal_of = np.fromiter(map(normal.__getitem__, spelled), int, len(spelled))
        words = normal_of[np.fromiter(uses, np.int64, len(uses))]
        text_of_word = np.repeat(np.arange(len(texts)), np.diff([0, *text_ends]))

        split = self._splitter.split(distinct)
        codes = np.fromiter(map(self._codes.get, split, repeat(_UNKNOWN)), np.int64, len(split))
        ends = np.flatnonzero(codes == _END_OF_WORD)
        sizes = (np.diff(ends, prepend=-1) - 1)[words]
        # Each use of a word copies the codes that lie just before that word's end mark.
        positions = np.repeat(ends[words] - np.cumsum(sizes), sizes) + np.arange(sizes.sum())
        return codes[positions], np.repeat(text_of_word, sizes)

    def _join_neighbours(self, tokens: Integers, text_of: Integers) -> tuple[Integers, Integers]:
        """Fold each negation into the token that it reaches, and drop the articles."""
        negates, passed_over = self._negates[tokens], self._is_passed_over[tokens]
        last_stop = np.maximum.accumulate(np.where(passed_over, 0, np.arange(len(tokens))))
        reached = _of_previous(negates[last_stop] & (text_of[last_stop] == text_of))
        reached &= np.diff(text_of, prepend=-1) == 0
        joined = np.where(reached, self._negated[tokens], tokens)
        kept = ~(negates | (reached & passed_over) | self._is_dropped[joined])
        return joined[kept], text_of[kept]

    def _pair_at(self, tokens: Integers, text_of: Integers) -> Integers:
        """The term of the pair that starts at each token."""
        possible = self._starts_a_pair[tokens[:-1]] & self._ends_a_pair[tokens[1:]]
        starts = np.flatnonzero(possible & (np.diff(text_of) == 0))
        keys = tokens[starts] * len(self._codes) + tokens[starts + 1]
        at = np.searchsorted(self._pair_keys, keys)
        terms = np.full(len(tokens), _NO_TERM)
        terms[starts] = np.where(self._pair_keys[at] == keys, self._term_of_pair[at], _NO_TERM)
        return terms


def combined(sums: ArrayLike, counts: ArrayLike, rules: Rules) -> Floats:
    """Scores from the sum and the number of each text's matching weights; NaN with none."""
    with np.errstate(invalid="ignore"):
        if rules.logistic:
            scores = np.tanh(GAIN * np.divide(sums, np.sqrt(counts)))
        else:
            scores = np.divide(sums, counts)
    # Weights that cancel must give 0, and not a residue of 1e-17 that counts as bullish.
    return np.where(np.abs(scores) < 1e-12, 0.0, scores)


def _of_previous(flags: NDArray[np.bool_]) -> NDArray[np.bool_]:
    return np.concatenate(([False], flags))[:-1]
