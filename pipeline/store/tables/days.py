"""Each symbol's days: their messages as columns, their sums, and ready scores."""

from sqlalchemy import BigInteger, Boolean, Date, Double, Integer, LargeBinary, Text

from pipeline.store.tables.base import Id, key, optional, required, table

IMPORTED = "imported"
"""Stands in place of a lexicon's name for ready scores from `sonic import-panel`."""

day_columns = table(
    "day_columns",
    "A cache of each day's messages, without their texts. Rows that are deleted are made again.",
    key("symbol", Text, "The symbol."),
    key("day", Date, "The day (UTC)."),
    key("lexicon", Text, "`lexicons.name`."),
    required(
        "is_readable", Boolean, "False if most texts were purged before the lexicon had read them."
    ),
    required("digest", Text, "A hash of the rest, which shows whether a result still stands."),
    required("messages", LargeBinary, "Their ids, times, authors, scores and tags, packed."),
    required("received", LargeBinary, "Each author's replies, likes and reshares, packed."),
    required("mentions", Text, "Who named whom with an @."),
    has_wide_rows=True,
)

store_changes = table(
    "store_changes",
    "One row, which shows whether anything has changed since a result was made.",
    key("id", Integer, "Always 1."),
    optional("n_renamings", BigInteger, "Counts the writes that changed a stored user's name."),
    optional("feed_marks_from", Text, "A hash of the days that `feed_marks` was made from."),
)

user_days = table(
    "user_days",
    "The ready scores of `sonic import-panel`.",
    key("symbol", Text, "The symbol."),
    key(
        "lexicon", Text, "`imported`. Rows of a lexicon are from an earlier version, and go unused."
    ),
    key("day", Date, "The day (UTC)."),
    key("user_id", Id, "`users.id`."),
    required("score", Double, "The user's score on that day."),
    optional("last_message_id", Id, "Unused."),
)

summed_days = table(
    "summed_days",
    "The sums of each day, which `daily_sentiment` shows.",
    key("symbol", Text, "The symbol."),
    key("lexicon", Text, "`lexicons.name`."),
    key("day", Date, "The day (UTC)."),
    required("lexicon_checksum", Text, "The lexicon's checksum at the time."),
    required("n_messages", Integer, "Messages that the lexicon had read."),
    required("id_digest", BigInteger, "Unused."),
    required("n_scored", Integer, "Those of them in which a term matched."),
    optional("mean_score", Double, "Mean score of those."),
    optional("n_bullish", Integer, "Messages tagged bullish by the author; NULL for ready scores."),
    optional("n_bearish", Integer, "Messages tagged bearish by the author; NULL for ready scores."),
)
