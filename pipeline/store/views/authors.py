"""Each symbol's latest overview."""

from pipeline.store.tables.messages import users
from pipeline.store.tables.overviews import FEWEST_MESSAGES, feed_marks, overview_authors, overviews
from pipeline.store.views.base import View, renamed, taken

VIEWS = [
    View(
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
]
