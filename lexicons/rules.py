"""The few ways in which lexicons disagree about what a token is."""

from dataclasses import dataclass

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

_BY_NAME = {rules.name: rules for rules in (STANDARD, RENAULT, CRYPTO)}


def rules_named(name: str) -> Rules:
    if name not in _BY_NAME:
        raise LexiconError(f"There are no text rules called {name!r}. Use {', '.join(_BY_NAME)}.")
    return _BY_NAME[name]
