"""Daily means, from which panels are built."""

from sqlalchemy import BigInteger, Date, Double, Integer, LargeBinary, Text

from pipeline.store.tables.base import Id, key, optional, required, table

IMPORTED = "imported"
"""Stands in place of a lexicon's name for ready scores from `sonic import-panel`."""

day_columns = table(
    "day_columns",
    "A cache of each day's messages, without their texts. Rows that are deleted are made again.",
    key("symbol", Text, "The symbol."),
    key("day", Date, "The day (UTC)."),
    key("lexicon", Text, "`lexicons.name`."),
    required("packed", LargeBinary, "The authors, times, scores, tags and reactions, compressed."),
    has_wide_rows=True,
)

store_changes = table(
    "store_changes",
    "One row, which shows whether anything has changed since a result was made.",
    key("id", Integer, "Always 1."),
    required("n_changes", BigInteger, "Counts the writes to messages, users and lexicons."),
)

user_days = table(
    "user_days",
    "Each user's mean score on each day that they posted a scored message.",
    key("symbol", Text, "The symbol."),
    key("lexicon", Text, "`lexicons.name`, or `imported` for ready scores."),
    key("day", Date, "The day (UTC)."),
    key("user_id", Id, "`users.id`."),
    required("score", Double, "Mean score of the user's scored messages that day."),
    optional("last_message_id", Id, "Their last message that day; NULL for ready scores."),
)

summed_days = table(
    "summed_days",
    "What each day of `user_days` was made from, so that only changed days are made again.",
    key("symbol", Text, "The symbol."),
    key("lexicon", Text, "`lexicons.name`."),
    key("day", Date, "The day (UTC)."),
    required("lexicon_checksum", Text, "The lexicon's checksum at the time."),
    required("n_messages", Integer, "Messages that the lexicon had read."),
    required("id_digest", BigInteger, "A sum over their ids, which changes when they do."),
    required("n_scored", Integer, "Those of them in which a term matched."),
    optional("mean_score", Double, "Mean score of those."),
    optional("n_bullish", Integer, "Messages tagged bullish by the author; NULL for ready scores."),
    optional("n_bearish", Integer, "Messages tagged bearish by the author; NULL for ready scores."),
)
