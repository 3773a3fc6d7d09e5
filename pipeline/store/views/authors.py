"""Authors and their messages: in each symbol's latest overview, day by day, and one by one."""

from pipeline.store.tables.days import IMPORTED
from pipeline.store.tables.lexicons import message_scores
from pipeline.store.tables.messages import message_symbols, messages, users
from pipeline.store.tables.overviews import FEWEST_MESSAGES, feed_marks, overview_authors, overviews
from pipeline.store.views.base import View, ViewColumn, renamed, taken

_SYMBOL_AND_LEXICON = [
    *taken(message_symbols, "symbol"),
    ViewColumn("lexicon", "used.lexicon", "`lexicons.name`. Filter on it, or rows count twice."),
]
_AUTHOR = [*taken(messages, "user_id"), *taken(users, "username")]
_SCORED_MESSAGES = f"""
    FROM messages
    JOIN message_symbols ON message_symbols.message_id = messages.id
    JOIN (
        SELECT DISTINCT symbol, lexicon FROM summed_days WHERE lexicon <> '{IMPORTED}'
    ) AS used ON used.symbol = message_symbols.symbol
    LEFT JOIN message_scores
        ON message_scores.message_id = messages.id AND message_scores.lexicon = used.lexicon
    LEFT JOIN users ON users.id = messages.user_id
"""

LATEST_AUTHORS = View(
    "latest_authors",
    "Every author with five messages or more in each symbol's latest overview.",
    [
        *taken(overview_authors, "symbol user_id"),
        *taken(users, "username"),
        *taken(overview_authors, "n_messages n_days mean_score stance"),
        renamed(feed_marks.c.mark, "feed_mark"),
        *taken(overview_authors, "n_replies n_mentions n_likes"),
        *taken(overview_authors, "early_effect early_p_value n_reshares"),
        *taken(overview_authors, "camp mean_before mean_after switch_p_value"),
        *taken(overviews, "lexicon first_day last_day"),
        *taken(overview_authors, "switch_day"),
    ],
    f"""
        FROM overview_authors
        JOIN overviews ON overviews.symbol = overview_authors.symbol
        LEFT JOIN users ON users.id = overview_authors.user_id
        LEFT JOIN feed_marks ON feed_marks.user_id = overview_authors.user_id
        WHERE overview_authors.n_messages >= {FEWEST_MESSAGES}
        """,
    since="0006",
)

VIEWS = [
    LATEST_AUTHORS,
    View(
        "author_days",
        "What each author posted on each symbol and day, under each of the symbol's lexicons in "
        "`daily_sentiment`. It is worked out from the messages when it is read.",
        [
            *_SYMBOL_AND_LEXICON,
            *_AUTHOR,
            ViewColumn("day", "message_symbols.day", "The day (UTC)."),
            ViewColumn("n_messages", "count(*)", "Their messages, with a score or without."),
            ViewColumn("mean_score", "avg(score)", "Their mean score; NULL if none has one."),
            ViewColumn("n_scored", "count(score)", "Their messages that have a score."),
        ],
        f"""
        {_SCORED_MESSAGES}
        GROUP BY message_symbols.symbol, used.lexicon, messages.user_id, users.username,
            message_symbols.day
        """,
        since="0012",
    ),
    View(
        "scored_messages",
        "Each message with its author and score, for each symbol that it names and each of that "
        "symbol's lexicons in `daily_sentiment`. To read a few days quickly, filter on `day`.",
        [
            *_SYMBOL_AND_LEXICON,
            *taken(message_symbols, "message_id"),
            *taken(messages, "created_at"),
            *_AUTHOR,
            *taken(messages, "body label"),
            *taken(message_scores, "score"),
            *taken(message_symbols, "day"),
        ],
        _SCORED_MESSAGES,
        since="0012",
    ),
]
