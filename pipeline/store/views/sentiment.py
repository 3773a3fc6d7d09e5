"""Each symbol's messages and mood as a whole."""

from pipeline.store.tables.days import IMPORTED, summed_days
from pipeline.store.views.base import View, ViewColumn, taken
from pipeline.store.views.coverage import is_own_day

_COUNTS = """
    SELECT symbol, count(*) AS n_messages, count(DISTINCT user_id) AS n_users,
        count(*) FILTER (WHERE label = 'bullish') AS n_bullish,
        count(*) FILTER (WHERE label = 'bearish') AS n_bearish,
        count(DISTINCT day) AS n_days, min(day) AS first_day, max(day) AS last_day
    FROM message_symbols JOIN messages ON messages.id = message_symbols.message_id
    GROUP BY symbol
"""
# SQLite has no stddev().
_MOODS = """
    SELECT symbol, lexicon, avg(mean_score) AS mean,
        sqrt(sum(deviation * deviation) / nullif(count(mean_score) - 1, 0)) AS sd
    FROM (
        SELECT symbol, lexicon, mean_score,
            mean_score - avg(mean_score) OVER (PARTITION BY symbol, lexicon) AS deviation
        FROM summed_days WHERE lexicon IN (SELECT name FROM lexicons)
    ) AS days
    GROUP BY symbol, lexicon
"""
_TERMS = """
    SELECT lexicon, count(*) FILTER (WHERE weight > 0) AS n_positive,
        count(*) FILTER (WHERE weight < 0) AS n_negative
    FROM lexicon_terms GROUP BY lexicon
"""


def _count(name: str, comment: str) -> ViewColumn:
    return ViewColumn(name, f"counts.{name}", comment)


def _ratio(name: str, numerator: str, denominator: str, comment: str) -> ViewColumn:
    return ViewColumn(name, f"CAST({numerator} AS DOUBLE PRECISION) / {denominator}", comment)


VIEWS = [
    View(
        "daily_sentiment",
        "Each symbol's mood on each day, under each lexicon. A followed symbol has its "
        "default lexicon and any other that was used on it. Whatever adds or removes messages "
        "renews them all.",
        [
            *taken(summed_days, "symbol"),
            ViewColumn("lexicon", "lexicon", "`lexicons.name`, or `imported` for ready scores."),
            *taken(summed_days, "day"),
            ViewColumn(
                "sentiment",
                "mean_score",
                "Mean score of the day's messages (of its users, for ready scores); "
                "NULL if none has one.",
            ),
            *taken(summed_days, "n_messages n_scored n_bullish n_bearish"),
            ViewColumn(
                "is_own_history",
                "summed_days.is_own",
                "False on a day that has only stray mentions, from other symbols' streams.",
            ),
        ],
        lambda dialect: (
            f"""
        FROM (
            SELECT *, lexicon = '{IMPORTED}' OR {is_own_day(dialect, "summed")} AS is_own
            FROM summed_days AS summed
        ) AS summed_days
        """
        ),
    ),
    View(
        "symbol_summaries",
        "The paper's Table 1, for all stored messages: a row per symbol and lexicon. It reads "
        "every message of the symbols asked for.",
        [
            _count("symbol", "The symbol."),
            ViewColumn(
                "lexicon",
                "moods.lexicon",
                "`lexicons.name`; NULL for a symbol that is only mentioned.",
            ),
            _count("n_messages", "Messages that name the symbol."),
            _count("n_users", "Their distinct authors."),
            _count("n_bullish", "Messages tagged bullish by the author."),
            _count("n_bearish", "Messages tagged bearish by the author."),
            _ratio("bullish_share", "n_bullish", "n_messages", "Share (0 to 1) tagged bullish."),
            _ratio("bearish_share", "n_bearish", "n_messages", "Share (0 to 1) tagged bearish."),
            _ratio("labelled_share", "n_bullish + n_bearish", "n_messages", "The two together."),
            _count("n_days", "Days with a message."),
            _ratio("messages_per_day", "n_messages", "n_days", "Mean messages on those days."),
            _count("first_day", "Day of the first message (UTC)."),
            _count("last_day", "Day of the last message (UTC)."),
            ViewColumn("mean_sentiment", "moods.mean", "Mean of `daily_sentiment.sentiment`."),
            ViewColumn("sd_sentiment", "moods.sd", "Its sample standard deviation."),
            ViewColumn("n_positive_terms", "terms.n_positive", "The lexicon's bullish terms."),
            ViewColumn("n_negative_terms", "terms.n_negative", "The lexicon's bearish terms."),
            ViewColumn(
                "n_own_messages",
                "own.n_own",
                "Messages on days that were collected or imported as the symbol's history.",
            ),
            ViewColumn(
                "n_stray_messages",
                "n_messages - own.n_own",
                "The others, which only mention it in other symbols' streams.",
            ),
        ],
        lambda dialect: (
            f"""
        FROM ({_COUNTS}) AS counts
        JOIN (
            SELECT symbol, CAST(
                sum(CASE WHEN {is_own_day(dialect, "daily")} THEN n ELSE 0 END) AS BIGINT
            ) AS n_own
            FROM (
                SELECT symbol, day, count(*) AS n FROM message_symbols GROUP BY symbol, day
            ) AS daily
            GROUP BY symbol
        ) AS own ON own.symbol = counts.symbol
        LEFT JOIN ({_MOODS}) AS moods ON moods.symbol = counts.symbol
        LEFT JOIN ({_TERMS}) AS terms ON terms.lexicon = moods.lexicon
        """
        ),
    ),
]
