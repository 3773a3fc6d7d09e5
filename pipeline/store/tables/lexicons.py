"""Lexicons and the scores that they gave."""

from sqlalchemy import Double, Integer, Text

from pipeline.store.tables.base import Id, key, optional, required, table

TAGS, OUTSIDE_SCORES = "tags", "scores"
"""The `rules` of the sources that have no terms."""

lexicons = table(
    "lexicons",
    "The lexicons that are installed, trained or have been used, and other sources of scores.",
    key(
        "name",
        Text,
        "Its name; `file:NAME` for a file, and `NAME@CHECKSUM` for an earlier edition.",
    ),
    required("checksum", Text, "SHA-256 of its terms, weights, rules and the tokenizer's version."),
    required(
        "rules",
        Text,
        "`standard`, `renault`, `crypto` or `logistic`; `tags` for the authors' tags, and `scores` "
        "for those of `sonic import-scores`.",
    ),
    required("n_terms", Integer, "Number of terms."),
    required("origin", Text, "Where it came from, in words."),
)

lexicon_terms = table(
    "lexicon_terms",
    "Each lexicon's terms.",
    key("lexicon", Text, "`lexicons.name`."),
    key("term", Text, "One token, or two with a space between them."),
    required("weight", Double, "From -1 (bearish) to 1 (bullish)."),
)

message_scores = table(
    "message_scores",
    "Each message's score under each lexicon that has read it.",
    key("message_id", Id, "`messages.id`."),
    key("lexicon", Text, "`lexicons.name`."),
    optional("score", Double, "From -1 (bearish) to 1 (bullish); NULL where there is none."),
)
