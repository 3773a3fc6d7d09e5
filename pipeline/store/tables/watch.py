"""What `sonic watch` keeps: a tally of each day, the unusual days, and each symbol's row."""

from sqlalchemy import Date, Double, ForeignKeyConstraint, Integer, Text

from pipeline.store.tables.base import UtcTime, key, optional, required, table

_DAY = ("symbol", "day", "lexicon")

day_tallies = table(
    "day_tallies",
    "A cache of each day's authors and mood. A row goes when that of `day_columns` does.",
    key("symbol", Text, "The symbol."),
    key("day", Date, "The day (UTC)."),
    key("lexicon", Text, "`lexicons.name`."),
    required("n_messages", Integer, "The day's messages."),
    required("n_authors", Integer, "Their distinct authors."),
    required("n_scored", Integer, "The authors who have a score."),
    required("mood", Double, "The mean of those authors' mean scores; 0 if there are none."),
    required("squares", Double, "The sum of those means' squared distances from the mood."),
    required("first_second", Integer, "Seconds from midnight to the first message."),
    required("last_second", Integer, "Seconds from midnight to the last message."),
    ForeignKeyConstraint(_DAY, [f"day_columns.{name}" for name in _DAY], ondelete="CASCADE"),
)

watch_events = table(
    "watch_events",
    "The unusual days of each symbol's whole history, as of its latest watch.",
    key("symbol", Text, "The symbol."),
    key("day", Date, "The day (UTC)."),
    key("kind", Text, "`busy`, `bullish` or `bearish`. One day may have two rows."),
    required("value", Double, "The number of authors of a busy day, or else the mood."),
    required("usual", Double, "The same on the days of its kind in the eight weeks before."),
)

watched_symbols = table(
    "watched_symbols",
    "Each symbol's latest watch. The next one replaces it.",
    key("symbol", Text, "The symbol."),
    required("watched_at", UtcTime, "When it was last watched (UTC)."),
    required("lexicon", Text, "The lexicon of that watch: `lexicons.name`."),
    optional("day", Date, "Its latest whole day (UTC), or the day asked for; NULL with neither."),
    optional("n_authors", Integer, "The day's distinct authors; NULL unless the day is whole."),
    optional(
        "usual_authors",
        Double,
        "Their median on the days of its kind in the eight weeks before; NULL with too few.",
    ),
    optional("mood", Double, "The mean of the authors' mean scores; NULL if nobody has one."),
    optional("usual_mood", Double, "The mood on those earlier days; NULL with too few."),
    required("figures", Text, "What else its row on the page shows, in JSON."),
)
