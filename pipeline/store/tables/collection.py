"""What the collector has covered, spent and set aside, and whom it must leave out."""

from sqlalchemy import Boolean, Integer, Text

from pipeline.store.tables.base import Id, UtcTime, key, optional, required, table

covered_ranges = table(
    "covered_ranges",
    "Stretches of a symbol's stream of which every message has been collected.",
    key("symbol", Text, "The symbol."),
    key("low_id", Id, "The lowest message id covered."),
    required("high_id", Id, "The highest message id covered."),
    required("starts_at", UtcTime, "Start of the time covered (UTC)."),
    required("ends_at", UtcTime, "End of the time covered (UTC)."),
    optional(
        "repeats_until",
        UtcTime,
        "From the start to this time, all messages were in the store before they were collected.",
    ),
    optional(
        "dead_end_at", UtcTime, "When StockTwits last gave nothing older; NULL if it never did."
    ),
)

collections = table(
    "collections",
    "How each collection ended, for the last 90 days.",
    key("symbol", Text, "The symbol."),
    key("number", Id, "Counts the symbol's collections, from 1."),
    required("ended_at", UtcTime, "When it ended (UTC)."),
    required("n_new", Integer, "New messages that it stored."),
    optional("error", Text, "Why it failed; NULL if it did not."),
)

troubles = table(
    "troubles",
    "The jobs other than collecting that failed or had to wait when they were last tried.",
    key("symbol", Text, "The symbol."),
    key("job", Text, "`analysis` or `archive download`."),
    required("ended_at", UtcTime, "When it was last tried (UTC)."),
    required("is_waiting", Boolean, "Whether it only waits for more messages, and has not failed."),
    required("reason", Text, "Why."),
)

instruments = table(
    "instruments",
    "The stock, fund or coin that StockTwits answered with for each collected symbol.",
    key("symbol", Text, "The symbol."),
    required("id", Id, "StockTwits' id of the instrument."),
    optional("title", Text, "The instrument's name."),
)

api_requests = table(
    "api_requests",
    "The requests of the last hour, which make up the shared budget.",
    key("sent_at", UtcTime, "The second in which they were sent (UTC)."),
    key("symbol", Text, "The symbol that they were for; empty for profiles."),
    required("n_requests", Integer, "How many; 0 marks a symbol that found the budget spent."),
)

api_pauses = table(
    "api_pauses",
    "Pauses that StockTwits has asked for.",
    key("ends_at", UtcTime, "No request is sent before this time (UTC)."),
)

set_aside_messages = table(
    "set_aside_messages",
    "Messages of a stream that could not be read.",
    key("symbol", Text, "The symbol whose stream held it."),
    key("identity", Text, "The message's id, or a digest of it where it had none."),
    optional("user_id", Id, "The author, if that could be read: `users.id`."),
    required("posted_around", UtcTime, "Start of the time that its page covered (UTC)."),
    required("reason", Text, "What was wrong with it."),
    optional("raw", Text, "The message as it came, in JSON; NULL once purged."),
)

purged_users = table(
    "purged_users",
    "People removed by `sonic purge --user`, whose messages are not stored again.",
    key("digest", Text, "SHA-256 of the person's id, or of their name in lower case."),
)
