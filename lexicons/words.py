"""The text rules that look at one word at a time, a word being a run without white space."""

import html
import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import chain

from lexicons.rules import Rules

END_OF_WORD = "\n"
END_OF_CLAUSE = "."
TAGS = frozenset({"cashtag", "linktag", "moneytag", "numbertag", "usertag"})

# A call to NLTK costs more than a word does, but it gives up on a call that takes seconds.
_WORDS_PER_CALL = 200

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
is_plain = re.compile(r"""[a-z \n.,:;?!'"()/]*+""").fullmatch
_AUXILIARIES = "ai are ca could did do does had has have is must need should was were wo would"
# It starts with letters and looks back, since `re` skips ahead to those much faster.
_BARE_NOT = r"nt\b(?:{})".format("|".join(rf"(?<=\b{verb}nt)" for verb in _AUXILIARIES.split()))


class WordSplitter:
    def __init__(self, rules: Rules) -> None:
        # Importing NLTK takes seconds, which commands that score nothing should not pay.
        from nltk.tokenize import RegexpTokenizer

        self._tokenize = RegexpTokenizer(_token_pattern(rules)).tokenize
        self._plain_token = re.compile(f"[a-z]+|[{END_OF_WORD}{_marks(rules)}]")
        self._rewrites = [(re.compile(old), new, clue) for old, new, clue in _rewrites(rules)]
        modifiers = "" if rules.keep_emoji_modifiers else _JOINERS + _SKIN_TONES
        self._unseen = re.compile(f"[{_INVISIBLE}{modifiers}]")

    def normalise(self, words: Sequence[str]) -> list[str]:
        """Each word in plain lower case, with tags in place of links, tickers and so on."""
        normal: list[str] = []
        for lines in _in_groups(words):
            normal += self._normalise(lines).split(END_OF_WORD)[:-1]
        return normal

    def split(self, normal_words: Sequence[str]) -> list[str]:
        """Each word's tokens, then END_OF_WORD."""
        return list(chain.from_iterable(map(self._split, _in_groups(normal_words))))

    def _split(self, lines: str) -> list[str]:
        # NLTK reads the clock at every token, so it gets only lines that need its rules.
        if is_plain(lines):
            return self._plain_token.findall(lines)
        return self._tokenize(lines)  # type: ignore[no-any-return]

    def _normalise(self, lines: str) -> str:
        lines = _ENTITY.sub(_unescape, lines)
        if not lines.isascii():
            # NFKC turns bold, wide and ligature letters into plain ones, but also ´ into a space
            # and ™ into letters that join the word before it.
            lines = unicodedata.normalize("NFKC", lines.replace("´", "'").replace("™", " "))
            lines = self._unseen.sub("", lines)
        lines = lines.lower()
        for pattern, replacement, clue in self._rewrites:
            if clue in lines:
                lines = pattern.sub(replacement, lines)
        return lines


def _in_groups(words: Sequence[str]) -> Iterator[str]:
    for start in range(0, len(words), _WORDS_PER_CALL):
        yield END_OF_WORD.join(words[start : start + _WORDS_PER_CALL]) + END_OF_WORD


def _unescape(entity: re.Match[str]) -> str:
    return html.unescape("&" + entity[1]).replace(END_OF_WORD, " ")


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
    return [*rewrites, (r"([^\d\s])\1\1\1+", r"\1\1\1", "")]


def _token_pattern(rules: Rules) -> str:
    digits = "" if rules.keep_digits else r"\d"
    letter = rf"[^\W{digits}_{_EMOJI}{_JOINERS}]"
    # Runs of plain letters are matched first, several times faster than by the full class.
    letters = f"(?:[a-z]++|{letter}{'|[$%+_-]' * rules.keep_signs})++"
    word = letters if rules.expand_contractions else f"{letters}(?:’{letters})*"
    return f"{END_OF_WORD}|{word}|[{_marks(rules)}{_EMOJI}{_JOINERS}]"


def _marks(rules: Rules) -> str:
    return "?!" + END_OF_CLAUSE * rules.wide_negation
