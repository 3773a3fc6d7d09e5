"""The few ways in which lexicons disagree about what a token is, and how weights combine."""

from dataclasses import astuple, dataclass

from lexicons.errors import LexiconError


@dataclass(frozen=True)
class Rules:
    name: str
    drop_articles: bool = True  # a, an, the
    expand_contractions: bool = True  # don't -> do not; otherwise `don t`, and `don’t` stays whole
    keep_signs: bool = False  # $ % + - _ count as letters, so there is no moneytag
    keep_digits: bool = False  # 8k stays; otherwise `numbertag k`
    tag_faces: bool = True  # :) -> emojipos, :( -> emojineg
    keep_emoji_modifiers: bool = False  # skin tones, joiners and variation selectors
    # Negation also reads `dont`, passes over `very` and stops at punctuation and emoji.
    wide_negation: bool = False
    # Every distinct term counts, and the score is tanh(GAIN * sum / √count) in place of the mean.
    logistic: bool = False

    def for_checksum(self) -> tuple[object, ...]:
        """Later fields count only where they are set, so that older checksums hold."""
        fields = astuple(self)
        return fields if any(fields[7:]) else fields[:7]


STANDARD = Rules("standard")
RENAULT = Rules("renault", keep_signs=True)
CRYPTO = Rules(
    "crypto",
    drop_articles=False,
    expand_contractions=False,
    keep_digits=True,
    tag_faces=False,
    keep_emoji_modifiers=True,
)
LOGISTIC = Rules("logistic", wide_negation=True, logistic=True)

GAIN = 2
"""Half the log odds of a bullish message, for each unit of a logistic lexicon's sum."""

_BY_NAME = {rules.name: rules for rules in (STANDARD, RENAULT, CRYPTO, LOGISTIC)}


def rules_named(name: str) -> Rules:
    if name not in _BY_NAME:
        raise LexiconError(f"There are no text rules called {name!r}. Use {', '.join(_BY_NAME)}.")
    return _BY_NAME[name]
