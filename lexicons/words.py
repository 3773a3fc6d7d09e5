"""The text rules that look at one word at a time, a word being a run without white space."""

import html
import importlib.util
import re
import sys
import threading
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from typing import Any

import numpy as np

from lexicons.rules import Rules

END_OF_WORD = "\n"
END_OF_CLAUSE = "."
TAGS = frozenset({"cashtag", "linktag", "moneytag", "numbertag", "usertag"})

_EMOJI = (
    "\u20bf\u2190-\u21ff\u2300-\u23ff\u25a0-\u27bf\u2934\u2935\u2b00-\u2bff\U0001f000-\U0001faff"
)
_JOINERS = "\u200d\ufe0e\ufe0f\u20e3"
_SKIN_TONES = "\U0001f3fb-\U0001f3ff"
_INVISIBLE = "\u00ad\u200c\u200e\u200f\u2060\ufeff"

_NUMBER = r"\d\d*+(?:[.,]\d+)*"  # `re` skips ahead faster to a plain \d than to \d+
_AMOUNT = rf"{_NUMBER}(?:(?:k|mm?|bn?|t)\b)?"
# Only entities that end in a semicolon: html.unescape alone reads "calls&notes" as "calls¬es".
_ENTITY = re.compile(r"&(?:amp;){0,3}(#?\w{1,31};)")
_APOSTROPHE = "['’‘`]"
_NOT = rf"n{_APOSTROPHE}t\b"
# Under any rules, the tokens of such text are its runs of letters and its marks.
PLAIN = f"abcdefghijklmnopqrstuvwxyz {END_OF_WORD}.,:;?!'\"()/"
_IS_PLAIN = re.compile(f"[{PLAIN}]*+").fullmatch
_OTHER_SPACE = re.compile(rf"[^\S{END_OF_WORD}]")
_AUXILIARIES = "ai are ca could did do does had has have is must need should was were wo would"
# It starts with letters and looks back, since `re` skips ahead to those much faster.
_BARE_NOT = r"nt\b(?:{})".format("|".join(rf"(?<=\b{verb}nt)" for verb in _AUXILIARIES.split()))


_loading_nltk = threading.Lock()
# Longer runs without a space are cut into pieces, which keeps the time linear whatever they hold.
LONGEST_WORD = 2_000
_WORD = re.compile(rf"\S{{1,{LONGEST_WORD}}}")


def words_of(text: str) -> list[str]:
    return text.split() if len(text) <= LONGEST_WORD else _WORD.findall(text)


class WordSplitter:
    """Works on many words in a call, each of them followed by END_OF_WORD."""

    def __init__(self, rules: Rules) -> None:
        self._tokenize: Callable[[str], list[str]]
        self._tokenize = _regexp_tokenizer()(_token_pattern(rules)).tokenize
        self._marks = _marks(rules) + END_OF_WORD
        self._to_spaces = {ord(c): " " for c in PLAIN if not (c.isalpha() or c in self._marks)}
        self._rewrites = [(re.compile(old), new, clue) for old, new, clue in _rewrites(rules)]
        modifiers = "" if rules.keep_emoji_modifiers else _JOINERS + _SKIN_TONES
        self._unseen = re.compile(f"[{_INVISIBLE}{modifiers}]")

    def normalise(self, lines: str) -> str:
        """In plain lower case, with tags in place of links, tickers and so on."""
        if not lines.isascii():
            # A line may hold a no-break space. NFKC would make it a plain one, which a rule reads.
            lines = _OTHER_SPACE.sub("\t", lines)
        lines = _ENTITY.sub(lambda entity: _unescape(entity[1]), lines)
        if not lines.isascii():
            # NFKC turns bold, wide and ligature letters into plain ones, but also ´ into a space
            # and ™ into letters that join the word before it.
            lines = unicodedata.normalize("NFKC", lines.replace("´", "'").replace("™", " "))
            lines = self._unseen.sub("", lines)
        lines = lines.lower()
        for pattern, replacement, clue in self._rewrites:
            if clue in lines:
                lines = pattern.sub(replacement, lines)
        return _cut_runs(lines)

    def split(self, normal_lines: str) -> list[str]:
        """Each word's tokens, then END_OF_WORD."""
        # NLTK reads the clock at every token, so it gets only lines that need its rules.
        if not _IS_PLAIN(normal_lines):
            return self._tokenize(normal_lines)
        spaced = normal_lines.translate(self._to_spaces)
        for mark in self._marks:
            spaced = spaced.replace(mark, f" {mark} ")
        return list(filter(None, spaced.split(" ")))


def _regexp_tokenizer() -> Any:
    """NLTK's class, without the SciPy and scikit-learn that `import nltk` spends seconds on."""
    with _loading_nltk:
        if "nltk" not in sys.modules:
            with suppress(ImportError, AttributeError), _unopened("nltk", "nltk.tokenize"):
                return importlib.import_module("nltk.tokenize.regexp").RegexpTokenizer
        return importlib.import_module("nltk.tokenize").RegexpTokenizer


@contextmanager
def _unopened(package: str, *subpackages: str) -> Iterator[None]:
    """Let a package's modules be imported without running its `__init__.py`."""
    try:
        for name in (package, *subpackages):
            if spec := importlib.util.find_spec(name):
                sys.modules[name] = importlib.util.module_from_spec(spec)
        yield
    finally:
        # Whoever imports the package later gets all of it.
        for name in list(sys.modules):
            if name.partition(".")[0] == package:
                del sys.modules[name]


@lru_cache(2**10)
def _unescape(entity: str) -> str:
    return html.unescape("&" + entity).replace(END_OF_WORD, " ")


def _cut_runs(lines: str) -> str:
    """No character but a digit or a space stands more than three times in a row."""
    codes = np.frombuffer(lines.encode("utf-32-le", "surrogatepass"), "<u4")
    repeats = codes[1:] == codes[:-1]
    fourths = np.flatnonzero(repeats[:-2] & repeats[1:-1] & repeats[2:]) + 3
    if not fourths.size:
        return lines
    signs = codes[fourths].view("<U1")
    cut = fourths[~(np.char.isdecimal(signs) | np.char.isspace(signs))]
    return np.delete(codes, cut).tobytes().decode("utf-32-le", "surrogatepass")


def _rewrites(rules: Rules) -> list[tuple[str, str, str]]:
    """In order: a pattern, what it becomes, and a clue without which it need not be sought."""
    rewrites = [
        (r"https?://\S*", " linktag ", "://"),
        (r"www\.(?<!\wwww\.)\w\S*", " linktag ", "www."),
        (r"\b[\w.+-]{1,64}+@[\w-]{1,63}+\.[a-z][\w.-]*", " linktag ", "@"),
        (r"\$(?:[a-z][a-z\d_]*(?:\.[a-z]{1,2}\b|-[a-z]\b)?|\d{1,4}[a-z]+\.x\b)", " cashtag ", "$"),
        (r"@(?<!\w@)\d*+[a-z_]\w*", " usertag ", "@"),
    ]
    if not rules.keep_signs:
        rewrites += [
            (rf"[$€£]\.?{_AMOUNT}", " moneytag ", ""),
            (r"\d(?<!\d\d)(?<!\d[.,]\d)\d*+(?:[.,]\d++)*+[km]?[$€£]", " moneytag ", ""),
        ]
    rewrites.append((rf"\b{_NUMBER}\b" if rules.keep_digits else _NUMBER, " numbertag ", ""))
    if rules.tag_faces:
        rewrites += [
            (r"[:;=]-?(?:\)++|(?<!=)d)(?!\w)", " emojipos ", ""),
            (r"[:;=]['-]?\(++(?!\w| (?:cash|money|number)tag)", " emojineg ", "("),
        ]
    if rules.wide_negation:
        rewrites.append((_BARE_NOT, "n't", "nt"))
    if rules.expand_contractions:
        rewrites += [
            (rf"ca(?:{_NOT}|nnot\b)", "can not", "can"),
            (f"wo{_NOT}", "will not", "won"),
            (f"ai{_NOT}", "is not", "ain"),
            (_NOT, " not", ""),
        ]
    if rules.wide_negation:
        # With or without its apostrophe, a word is the same token.
        rewrites += [
            (rf"{_APOSTROPHE}(?<=[a-z].)(?=[a-z])", "", ""),
            (r"[,;:—–]", END_OF_CLAUSE, ""),
        ]
    return rewrites


def _token_pattern(rules: Rules) -> str:
    digits = "" if rules.keep_digits else r"\d"
    letter = rf"[^\W{digits}_{_EMOJI}{_JOINERS}]"
    # Runs of plain letters are matched first, several times faster than by the full class.
    letters = f"(?:[a-z]++|{letter}{'|[$%+_-]' * rules.keep_signs})++"
    word = letters if rules.expand_contractions else f"{letters}(?:’{letters})*"
    return f"{END_OF_WORD}|{word}|[{_marks(rules)}{_EMOJI}{_JOINERS}]"


def _marks(rules: Rules) -> str:
    return "?!" + END_OF_CLAUSE * rules.wide_negation
