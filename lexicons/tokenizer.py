"""Text to tokens: each word's own tokens, then the rules that look at neighbours."""

from collections.abc import Iterable
from functools import cache, lru_cache
from itertools import chain

from lexicons.rules import Rules
from lexicons.words import END_OF_CLAUSE, END_OF_WORD, TAGS, WordSplitter, words_of

# Part of every lexicon's checksum. Raise it with any change that alters a token or a score:
# stored messages are then scored again.
VERSION = 1

NEGATED = "negtag_"
NEGATORS = frozenset({"not", "no", "none", "neither", "never", "nobody"})

_ARTICLES = frozenset({"a", "an", "the"})
# Words that stand between a negation and what it negates, as in "not looking very good".
_PASSED_OVER = _ARTICLES | frozenset(
    """
    all any as at be been being even ever exactly feel feeling going gonna just look looking looks
    much overly particularly quite really seem seems so sound super that to too very yet
    """.split()  # noqa: SIM905
)
_NEVER_NEGATED = TAGS | {"emojipos", "emojineg"}
_CACHED_WORDS = 250_000


class Tokenizer:
    """Get one from `tokenizer_for`, so that lexicons with the same rules share its cache."""

    def __init__(self, rules: Rules) -> None:
        self.splitter = WordSplitter(rules)
        self.dropped = _ARTICLES if rules.drop_articles else frozenset()
        self.passed_over = _PASSED_OVER if rules.wide_negation else frozenset()
        if rules.wide_negation:
            self.dropped |= {END_OF_CLAUSE}
        self._negates_only_words = rules.wide_negation
        self._tokens_of = lru_cache(_CACHED_WORDS)(self._split)

    def _split(self, word: str) -> tuple[str, ...]:
        return tuple(self.splitter.split(self.splitter.normalise(word + END_OF_WORD))[:-1])

    def tokenize(self, text: str) -> list[str]:
        tokens: Iterable[str] = chain.from_iterable(map(self._tokens_of, words_of(text)))
        kept = []
        negate = False
        for token in tokens:
            if token in NEGATORS:
                negate = True
            elif not negate:
                if token not in self.dropped:
                    kept.append(token)
            elif token not in self.passed_over:
                negate = False
                if self.can_be_negated(token):
                    kept.append(NEGATED + token)
                elif token not in self.dropped:
                    kept.append(token)
        return kept

    def can_be_negated(self, token: str) -> bool:
        return not self._negates_only_words or (token.isalpha() and token not in _NEVER_NEGATED)

    def as_term(self, phrase: str) -> str:
        """The term that stands for a phrase; a term that can be matched stands for itself."""
        return " ".join(self.tokenize(phrase.replace(NEGATED, "not ")))


@cache
def tokenizer_for(rules: Rules) -> Tokenizer:
    return Tokenizer(rules)
