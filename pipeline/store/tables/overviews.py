"""Each symbol's latest overview, and the accounts that look like feeds."""

from sqlalchemy import BigInteger, Date, Double, Integer, Text

from pipeline.store.tables.base import Id, UtcTime, key, optional, required, table

FEWEST_MESSAGES = 5
"""An author with fewer is left out of `latest_authors`."""

overviews = table(
    "overviews",
    "Each symbol's latest overview. The next one replaces it.",
    key("symbol", Text, "The symbol."),
    required("created_at", UtcTime, "When the overview was made (UTC)."),
    required("lexicon", Text, "`lexicons.name`."),
    required("first_day", Date, "Day of the overview's first message (UTC)."),
    required("last_day", Date, "Day of its last message (UTC)."),
    required("figures", Text, "What its page shows of the crowd as a whole, in JSON."),
    optional("made_from", Text, "A digest of its inputs. While they stay the same, so does it."),
)

overview_authors = table(
    "overview_authors",
    "The authors of each overview who have five messages or more, or are among the most heard.",
    key("symbol", Text, "The symbol."),
    key("user_id", Id, "`users.id`."),
    required("n_messages", Integer, "Their messages on the symbol, in the overview's span."),
    required("n_days", Integer, "Days (UTC) on which they posted."),
    optional("mean_score", Double, "Mean score of their messages; NULL if none has one."),
    optional(
        "stance", Double, "That mean, from -1 to 1, shrunk toward the crowd's by how few they are."
    ),
    optional("feed_mark", Text, "`feed_marks.mark` when the overview was made."),
    optional("n_replies", BigInteger, "Replies received; NULL where the source records none."),
    optional(
        "n_mentions", BigInteger, "Others' messages that name them; NULL without names or texts."
    ),
    optional("n_likes", BigInteger, "Likes received; NULL where the source records none."),
    optional("n_reshares", BigInteger, "Reshares received; NULL where the source records none."),
    optional(
        "early_effect",
        Double,
        "Mean excess of log(1 + others' messages) in the hour after their posts: 0.2 is about 22% "
        "more messages than expected. NULL for one who cannot be tested.",
    ),
    optional(
        "early_p_value", Double, "Evidence of that; it allows for the number of authors tested."
    ),
    optional("camp", Text, "`bull` or `bear` if steadily so beyond chance, else NULL."),
    optional(
        "mean_before", Double, "Their mean daily score before their likeliest change of sides."
    ),
    optional("mean_after", Double, "The same after it."),
    optional("switch_p_value", Double, "Evidence of that change; it allows for the number tested."),
    optional(
        "switch_day",
        Date,
        "The likeliest first day (UTC) on their new side; NULL unless `switch_p_value <= 0.05`.",
    ),
)

overview_leads = table(
    "overview_leads",
    "How each overview's daily mood goes with the price's return, from five days before to five "
    "after.",
    key("symbol", Text, "The symbol."),
    key(
        "lead_days",
        Integer,
        "Trading days by which the mood comes before the return, from -5 to 5. At -1 it comes "
        "a day after.",
    ),
    required("correlation", Double, "Of the mood with that return, scaled by recent volatility."),
    required(
        "p_value",
        Double,
        "Evidence of `partial_correlation`; it allows for the five leads tried on its side of 0.",
    ),
    required("n_days", Integer, "Covered trading days that have a mood and that return."),
    required("low", Double, "Lower end of the correlation's 95% interval."),
    required("high", Double, "Its upper end."),
    required(
        "partial_correlation",
        Double,
        "The correlation with the other returns of the mood's day and the five before held fixed.",
    ),
)

feed_marks = table(
    "feed_marks",
    "The accounts whose posts were read for signs of a feed. A mark outlives purged text.",
    key("user_id", Id, "`users.id`."),
    optional("mark", Text, "`links` or `repetitive` if the account looks automated."),
    required("n_posts", Integer, "The posts that were read."),
    optional("sample_digest", Text, "A digest of their ids; NULL for an earlier version's mark."),
)
