"""Finding terms in many texts at once: what `Lexicon.explain` does for one, in arrays.

Messages repeat the same few thousand words, so only the distinct words of a batch go through
the text rules. From there on a token is an integer.
"""

from collections.abc import Iterator, Sequence
from itertools import chain, count, repeat

import numpy as np

from lexicons.distinct import Integers, as_lines, distinct, word_lines
from lexicons.rules import Rules
from lexicons.tokenizer import NEGATED, NEGATORS, tokenizer_for
from lexicons.words import END_OF_WORD

# The first three codes. No token holds a space, so these can be nobody's.
_NO_TOKENS = ("not in any term", "end of text", END_OF_WORD)
_UNKNOWN, _END_OF_TEXT, _END_OF_WORD = range(3)
_NO_TERM = -1
# Few enough for their tokens to stay in the processor's cache.
_TEXTS_AT_ONCE = 1_000
# A pair's key is its first code times this, plus its second. It scatters the keys' low bits.
_FIRST_CODE = 2_654_435_761
_LOW_BITS = 2**19 - 1


class Matcher:
    def __init__(self, terms: Sequence[str], rules: Rules) -> None:
        tokenizer = tokenizer_for(rules)
        self._rules, self._splitter = rules, tokenizer.splitter
        used = " ".join(terms).split()
        plain = [token.removeprefix(NEGATED) for token in set(used)]
        special = [*NEGATORS, *tokenizer.dropped, *tokenizer.passed_over]
        tokens = list(dict.fromkeys([*_NO_TOKENS, *special, *used, *plain]))
        code = self._codes = dict(zip(tokens, count()))

        self._negates = np.array([token in NEGATORS for token in tokens])
        self._is_dropped = np.array([token in tokenizer.dropped for token in tokens])
        self._is_passed_over = np.array([token in tokenizer.passed_over for token in tokens])
        self._negated = np.array(
            [
                code.get(NEGATED + token, _UNKNOWN) if tokenizer.can_be_negated(token) else at
                for at, token in enumerate(tokens)
            ]
        )
        self._negated[_END_OF_TEXT] = _END_OF_TEXT

        codes = np.array([code[token] for token in used], np.int64)
        is_pair = np.array([" " in term for term in terms], bool)
        last = np.cumsum(is_pair + 1) - 1
        self._term_of_token = np.full(len(tokens), _NO_TERM)
        self._term_of_token[codes[last[~is_pair]]] = np.flatnonzero(~is_pair)
        keys = _pair_keys(codes)[last[is_pair] - 1]
        self._term_of_pair = np.flatnonzero(is_pair)[keys.argsort()]
        # The last key is above every real one, so that a search always lands on an entry.
        self._pair_keys = np.append(np.sort(keys), len(tokens) * _FIRST_CODE)
        self._may_be_pair = np.zeros(_LOW_BITS + 1, bool)
        self._may_be_pair[keys & _LOW_BITS] = True

    def matches(self, texts: Sequence[str]) -> Iterator[tuple[int, Integers, Integers]]:
        """For a stretch of texts at a time: how many they are, and each match's text and term.

        Texts are counted from the start of their stretch, and terms as they were given.
        """
        for n_texts, codes in self._encode(texts):
            tokens = self._join_neighbours(codes)
            text_of = np.cumsum(tokens == _END_OF_TEXT)
            starts, pairs = self._pairs(tokens)
            terms = self._term_of_token[tokens]
            if self._rules.logistic:
                singles = (text_of << 32 | terms)[terms != _NO_TERM]
                keys = np.sort(np.concatenate([singles, text_of[starts] << 32 | pairs]))
                keys = keys[np.diff(keys, prepend=-1) != 0]
                yield n_texts, keys >> 32, keys & (2**32 - 1)
            else:
                terms[starts + 1] = _NO_TERM
                terms[starts] = pairs
                matched = np.flatnonzero(terms != _NO_TERM)
                yield n_texts, text_of[matched], terms[matched]

    def _encode(self, texts: Sequence[str]) -> Iterator[tuple[int, Integers]]:
        """For a stretch of texts at a time: how many, and each one's tokens and _END_OF_TEXT."""
        starts = range(0, len(texts), _TEXTS_AT_ONCE)
        stretches = [word_lines(texts[start : start + _TEXTS_AT_ONCE]) for start in starts]
        typed, typed_uses = distinct([lines for lines, _ in stretches])
        normal, normal_uses = distinct([as_lines(self._splitter.normalise(g)) for g in typed])
        normal_of_typed = np.concatenate(list(normal_uses))
        split = chain.from_iterable(map(self._splitter.split, normal))
        known = map(self._codes.get, split, repeat(_UNKNOWN))
        # The end of a text is one more word, the last, with one token.
        codes = np.append(np.fromiter(known, np.int64), [_END_OF_TEXT, _END_OF_WORD])
        ends = np.flatnonzero(codes == _END_OF_WORD)
        all_sizes = np.diff(ends, prepend=-1) - 1
        for (_, text_ends), uses in zip(stretches, typed_uses, strict=True):
            words = np.insert(normal_of_typed[uses], text_ends, -1)
            sizes = all_sizes[words]
            # Each use of a word copies the codes that lie just before that word's end mark.
            positions = np.repeat(ends[words] - np.cumsum(sizes), sizes)
            yield len(text_ends), codes[positions + np.arange(len(positions))]

    def _join_neighbours(self, tokens: Integers) -> Integers:
        """Fold each negation into the token that it reaches, and drop the articles."""
        negates, passed_over = self._negates[tokens], self._is_passed_over[tokens]
        last_stop = np.maximum.accumulate(np.arange(len(tokens)) * ~passed_over)
        reached = np.flatnonzero(negates[last_stop]) + 1
        tokens[reached] = self._negated[tokens[reached]]
        dropped = negates | self._is_dropped[tokens]
        dropped[reached] |= passed_over[reached]
        return tokens.compress(~dropped)

    def _pairs(self, tokens: Integers) -> tuple[Integers, Integers]:
        """Where each pair that is a term starts, and that term."""
        keys = _pair_keys(tokens)
        starts = np.flatnonzero(self._may_be_pair[keys & _LOW_BITS])
        at = np.searchsorted(self._pair_keys, keys[starts])
        is_term = self._pair_keys[at] == keys[starts]
        return starts[is_term], self._term_of_pair[at[is_term]]


def _pair_keys(codes: Integers) -> Integers:
    return codes[:-1] * _FIRST_CODE + codes[1:]
