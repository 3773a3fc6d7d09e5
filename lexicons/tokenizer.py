"""Text to tokens.

No token spans white space, and messages repeat the same few thousand words, so each distinct
word goes through the patterns and NLTK once and is looked up after that.
"""

import html
import re
import unicodedata
from collections.abc import Iterable
from functools import cache
from itertools import chain

from lexicons.rules import Rules

# Part of every lexicon's checksum. Raise it with any change that alters a token or a score:
# stored messages are then scored again.
VERSION = 1

NEGATED = "negtag_"

_NEGATORS = frozenset({"not", "no", "none", "neither", "never", "nobody"})
_ARTICLES = frozenset({"a", "an", "the"})

_CACHED_WORDS = 200_000
_LONGEST_CACHED = 40
# Longer runs without a space are cut into pieces, which keeps the time linear whatever they hold.
_LONGEST_WORD = 2_000

_EMOJI = (
    "\u20bf\u2190-\u21ff\u2300-\u23ff\u25a0-\u27bf\u2934\u2935\u2b00-\u2bff\U0001f000-\U0001faff"
)
_JOINERS = "\u200d\ufe0e\ufe0f\u20e3"
_MODIFIERS = re.compile(f"[{_JOINERS}\U0001f3fb-\U0001f3ff]")
_INVISIBLE = re.compile("[\u00ad\u200c\u200e\u200f\u2060\ufeff]")
_LETTER = rf"[^\W\d_{_EMOJI}{_JOINERS}]"
_NUMBER = r"(?:\d+(?:[.,]\d+)*|(?<![\w.])\.\d+)"

# Only entities that end in a semicolon: html.unescape alone reads "calls&notes" as "calls¬es".
_ENTITY = re.compile(r"&(?:amp;){0,3}(#?\w{1,31};)")
_RUN = re.compile(r"(\D)\1{3,}")
_CONTRACTION = re.compile(r"\b(?:([a-z]{1,6})n['’‘`]t|cannot)\b")
_IRREGULAR_VERBS = {None: "can", "ca": "can", "wo": "will", "sha": "shall", "ai": "is"}


class Tokenizer:
    """Get one from `tokenizer_for`, so that lexicons with the same rules share its cache."""

    def __init__(self, rules: Rules) -> None:
        self._tokens_of = _Words(rules).__getitem__
        self._dropped = _ARTICLES if rules.drop_articles else frozenset()

    def tokenize(self, text: str) -> list[str]:
        tokens: Iterable[str] = chain.from_iterable(map(self._tokens_of, text.split()))
        dropped = self._dropped
        kept = []
        negate = False
        for token in tokens:
            if token in _NEGATORS:
                negate = True
            elif negate:
                kept.append(NEGATED + token)
                negate = False
            elif token not in dropped:
                kept.append(token)
        return kept

    def as_term(self, phrase: str) -> str:
        """The term that stands for a phrase; a term that can be matched stands for itself."""
        return " ".join(self.tokenize(phrase.replace(NEGATED, "not ")))


@cache
def tokenizer_for(rules: Rules) -> Tokenizer:
    return Tokenizer(rules)


class _Words(dict[str, tuple[str, ...]]):
    """The tokens of each word (a run without white space), worked out when first asked for."""

    def __init__(self, rules: Rules) -> None:
        # Importing NLTK takes seconds, which commands that score nothing should not pay.
        from nltk.tokenize import RegexpTokenizer

        self._rules = rules
        self._tags = re.compile(_tag_pattern(rules))
        self._split = RegexpTokenizer(_token_pattern(rules)).tokenize

    def __missing__(self, word: str) -> tuple[str, ...]:
        if len(word) > _LONGEST_WORD:
            starts = range(0, len(word), _LONGEST_WORD)
            return tuple(token for at in starts for token in self[word[at : at + _LONGEST_WORD]])
        tokens = tuple(self._split(self._normalise(word)))
        if len(word) <= _LONGEST_CACHED:
            if len(self) >= _CACHED_WORDS:
                self.clear()
            self[word] = tokens
        return tokens

    def _normalise(self, word: str) -> str:
        if "&" in word:
            word = _ENTITY.sub(lambda entity: html.unescape("&" + entity[1]), word)
        if not word.isascii():
            word = self._plain_letters(word)
        word = word.lower()
        if not word.isalpha():
            word = self._tags.sub(lambda found: f" {found.lastgroup} ", word)
        if self._rules.expand_contractions and "n" in word:
            word = _CONTRACTION.sub(_expand, word)
        return _RUN.sub(r"\1\1\1", word)

    def _plain_letters(self, word: str) -> str:
        # NFKC turns bold, wide and ligature letters into plain ones, but ´ into a space and ™
        # into letters that join the word before it.
        word = unicodedata.normalize("NFKC", word.replace("´", "'").replace("™", " "))
        word = _INVISIBLE.sub("", word)
        return word if self._rules.keep_emoji_modifiers else _MODIFIERS.sub("", word)


def _expand(contraction: re.Match[str]) -> str:
    verb = contraction[1]
    return f"{_IRREGULAR_VERBS.get(verb, verb)} not"


def _tag_pattern(rules: Rules) -> str:
    """One alternative for each tag, named after it. The first that fits wins."""
    amount = rf"{_NUMBER}(?:(?:k|mm?|bn?|t)\b)?"
    patterns = {
        "linktag": r"https?://\S*|\bwww\.\w\S*|\b[\w.+-]{1,64}@[\w-]{1,63}\.[a-z][\w.-]*",
        "cashtag": r"\$(?:[a-z][a-z\d_]*(?:\.[a-z]{1,2}\b|-[a-z]\b)?|\d{1,4}[a-z]+\.x\b)",
        "usertag": r"(?<!\w)@\d*[a-z_]\w*",
    }
    if not rules.keep_signs:
        patterns["moneytag"] = rf"[$€£]{amount}|(?<!\d){amount}[$€£](?!\w)"
    patterns["numbertag"] = rf"\b{_NUMBER}\b" if rules.keep_digits else _NUMBER
    if rules.tag_faces:
        patterns["emojipos"] = r"(?:[:;=]-?\)+|[:;]-?d)(?!\w)"
        patterns["emojineg"] = r"[:;=]['-]?\(+(?![\w$])"
    return "|".join(f"(?P<{tag}>{pattern})" for tag, pattern in patterns.items())


def _token_pattern(rules: Rules) -> str:
    letter = _LETTER
    if rules.keep_signs:
        letter = rf"(?:{letter}|[$%+_-])"
    if rules.keep_digits:
        letter = rf"(?:{letter}|\d)"
    word = f"{letter}+" if rules.expand_contractions else f"{letter}+(?:’{letter}+)*"
    return f"{word}|[?!{_EMOJI}{_JOINERS}]"
