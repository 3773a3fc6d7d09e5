"""What is unusual, across all symbols."""

from pipeline.store.tables.prices import prices
from pipeline.store.tables.watch import watch_events, watched_symbols
from pipeline.store.views.base import View, ViewColumn, taken

FOLLOWED = "SELECT symbol FROM imported_days UNION SELECT symbol FROM covered_ranges"

# Bonferroni's correction. Each run's p-values already allow for the users of its own panel.
_CORRECTED = """(
    SELECT min(p_value) FROM run_users WHERE run_users.run_id = latest_runs.run_id
) * (SELECT count(*) FROM latest_runs)"""

VIEWS = [
    View(
        "unusual_days",
        "Each day that was busy, bullish or bearish against the weeks before it, over each "
        "symbol's whole history. `sonic watch` renews it.",
        [*taken(watch_events, "symbol day kind value usual"), *taken(watched_symbols, "lexicon")],
        "FROM watch_events JOIN watched_symbols ON watched_symbols.symbol = watch_events.symbol",
        since="0014",
    ),
    View(
        "watchlist",
        "Each followed symbol's day against the usual, and its latest verdict. The day's figures "
        "are NULL until `sonic watch` has run.",
        [
            ViewColumn("symbol", "followed.symbol", "A symbol that was collected or imported."),
            *taken(watched_symbols, "day n_authors usual_authors mood usual_mood"),
            *taken(prices, "daily_return"),
            ViewColumn("verdict", "latest_runs.verdict", "The answer of its latest run."),
            ViewColumn(
                "leader_p_value",
                f"CASE WHEN {_CORRECTED} > 1 THEN 1.0 ELSE {_CORRECTED} END",
                "That run's smallest p-value times the number of symbols that have a run, and at "
                "most 1. At 0.05 or less, its leader is unlikely to be luck among so many.",
            ),
            *taken(watched_symbols, "lexicon watched_at"),
        ],
        f"""
        FROM ({FOLLOWED}) AS followed
        LEFT JOIN watched_symbols ON watched_symbols.symbol = followed.symbol
        LEFT JOIN prices ON prices.symbol = followed.symbol AND prices.day = watched_symbols.day
        LEFT JOIN latest_runs ON latest_runs.symbol = followed.symbol
        """,
        since="0014",
    ),
]
