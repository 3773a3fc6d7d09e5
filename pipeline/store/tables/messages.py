"""Messages and their authors. No foreign keys: checking them would slow every bulk load."""

from sqlalchemy import BigInteger, Boolean, ColumnElement, Date, Index, Table, Text, select

from pipeline.store.tables.base import Id, UtcTime, index_where, key, optional, required, table

messages = table(
    "messages",
    "One row per message, however many symbols it names.",
    key("id", Id, "StockTwits' message id; negative where a file had none."),
    required("user_id", Id, "The author: `users.id`."),
    required("created_at", UtcTime, "When it was posted (UTC)."),
    optional("body", Text, "The text, unescaped; empty for a tag alone; NULL once purged."),
    optional("label", Text, "The author's own tag: `bullish`, `bearish` or NULL."),
    index_where("messages_without_text", "id", "body = ''"),
)

message_symbols = table(
    "message_symbols",
    "The symbols that each message names.",
    key("message_id", Id, "`messages.id`."),
    key("symbol", Text, "The symbol in capitals, without the `$`."),
    required("day", Date, "The day of the message (UTC)."),
    Index("message_symbols_by_day", "symbol", "day", "message_id"),
)

message_reactions = table(
    "message_reactions",
    "How others reacted to a message. A message whose source records none of this has no row.",
    key("message_id", Id, "`messages.id`."),
    required("has_links", Boolean, "Whether its source says which messages are replies."),
    optional("reply_to_id", Id, "The message that it replies to, if any."),
    optional("n_replies", BigInteger, "Replies that it received; NULL where not recorded."),
    optional("n_likes", BigInteger, "Likes that it received; NULL where not recorded."),
    optional("n_reshares", BigInteger, "Times that it was reshared; NULL where not recorded."),
    optional("thread_id", Id, "The first message of its thread, if it replies to a later one."),
    index_where("message_reactions_by_reply_to_id", "reply_to_id", "reply_to_id IS NOT NULL"),
    index_where("message_reactions_by_thread_id", "thread_id", "thread_id IS NOT NULL"),
)

message_mentions = table(
    "message_mentions",
    "The users that each message names with an @.",
    key("message_id", Id, "`messages.id`."),
    key("username", Text, "The name in lower case, without the @."),
)

users = table(
    "users",
    "One row per author, with the latest profile seen.",
    key("id", Id, "StockTwits' user id; negative where a file had only a name."),
    optional("username", Text, "The user's name, where the source had one."),
    optional("followers", BigInteger, "Number of followers."),
    optional("ideas", BigInteger, "Number of messages posted on all of StockTwits."),
    optional("likes", BigInteger, "The profile's like count."),
    optional("profile_seen_at", UtcTime, "When the counts were seen; NULL with no profile."),
)

imported_days = table(
    "imported_days",
    "The days on which an imported history of a symbol has data.",
    key("symbol", Text, "The symbol that the file was about."),
    key("day", Date, "The day (UTC)."),
    optional("source", Text, "The bulk source that vouches for the whole day; NULL for a file."),
)


FILED = select().join_from(message_symbols, messages, messages.c.id == message_symbols.c.message_id)
"""Each message, once for each of its symbols. Add the columns that are wanted."""


def has_row(table: Table, **equal: str) -> ColumnElement[bool]:
    # Not EXISTS, which PostgreSQL may plan as a scan for each message just after a bulk load.
    own = select(table.c.message_id).filter_by(message_id=messages.c.id, **equal)
    return own.limit(1).scalar_subquery().is_not(None)
