"""Lexicons and the scores that they gave."""

from sqlalchemy import Double, Text

from pipeline.store.tables.base import Id, key, optional, required, table

lexicons = table(
    "lexicons",
    "The lexicons that are installed, trained or have been used.",
    key("name", Text, "The lexicon's name."),
    required("checksum", Text, "SHA-256 of its terms, weights and text rules."),
)

message_scores = table(
    "message_scores",
    "Each message's score under each lexicon that has read it.",
    key("message_id", Id, "`messages.id`."),
    key("lexicon", Text, "`lexicons.name`."),
    optional("score", Double, "From -1 (bearish) to 1 (bullish); NULL where no term matched."),
)
