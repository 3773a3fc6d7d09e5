"""Whether each symbol is being kept up to date."""

from datetime import timedelta

from pipeline.store.tables.collection import instruments
from pipeline.store.views.base import View, ViewColumn, renamed
from pipeline.store.views.coverage import longest_stretches, now, shifted

STALE_AFTER = timedelta(days=2)
"""A history that ends earlier than this is stale. A daily backup is up to a day and a half old."""
SILENT_AFTER = timedelta(days=14)
"""So is a stream that has had no message for this long: its ticker may have been retired."""

_LAST_MESSAGE = """(
    SELECT max(messages.created_at) FROM message_symbols AS filed
    JOIN messages ON messages.id = filed.message_id
    WHERE filed.symbol = followed.symbol
        AND filed.day = (SELECT max(day) FROM message_symbols WHERE symbol = followed.symbol)
)"""
_COLLECTION_FAILS = "coalesce(tries.failed = tries.latest, FALSE)"


def _source(dialect: str) -> str:
    def ago(age: timedelta) -> str:
        return shifted(dialect, now(dialect), -int(age.total_seconds()))

    end_of_day = shifted(dialect, "day", 86_400)
    return f"""
        FROM (
            SELECT *, NOT coalesce(
                covered_until >= {ago(STALE_AFTER)}
                AND last_message_at >= {ago(SILENT_AFTER)}, FALSE
            ) AS is_stale
            FROM (
                SELECT followed.*, {_LAST_MESSAGE} AS last_message_at FROM (
                    SELECT symbol, max(ends_at) AS covered_until FROM (
                        SELECT symbol, ends_at FROM covered_ranges
                        UNION ALL SELECT symbol, {end_of_day} FROM imported_days
                        UNION ALL SELECT DISTINCT symbol, CAST(NULL AS TIMESTAMP) FROM collections
                        UNION ALL SELECT DISTINCT symbol, CAST(NULL AS TIMESTAMP) FROM runs
                        UNION ALL SELECT symbol, CAST(NULL AS TIMESTAMP) FROM troubles
                            WHERE NOT is_waiting
                    ) AS ends GROUP BY symbol
                ) AS followed
            ) AS dated
        ) AS symbols
        LEFT JOIN (
            SELECT symbol, max(number) AS latest,
                max(number) FILTER (WHERE error IS NOT NULL) AS failed,
                max(ended_at) FILTER (WHERE error IS NULL) AS succeeded_at
            FROM collections GROUP BY symbol
        ) AS tries ON tries.symbol = symbols.symbol
        LEFT JOIN collections AS failure
            ON failure.symbol = symbols.symbol AND failure.number = tries.failed
        LEFT JOIN troubles AS other ON other.symbol = symbols.symbol
            AND NOT {_COLLECTION_FAILS} AND other.job = (
                SELECT min(job) FROM troubles WHERE symbol = symbols.symbol AND NOT is_waiting
            )
        LEFT JOIN troubles AS waiting
            ON waiting.symbol = symbols.symbol AND waiting.job = 'analysis' AND waiting.is_waiting
        LEFT JOIN instruments ON instruments.symbol = symbols.symbol
        LEFT JOIN ({longest_stretches(dialect)}) AS longest ON longest.symbol = symbols.symbol
        LEFT JOIN latest_runs ON latest_runs.symbol = symbols.symbol
    """


VIEWS = [
    View(
        "symbol_status",
        "Each symbol that was collected, imported or fitted: how fresh it is, and whether its "
        "jobs work.",
        [
            ViewColumn("symbol", "symbols.symbol", "The symbol."),
            renamed(instruments.c.title, "instrument"),
            ViewColumn("last_message_at", "symbols.last_message_at", "Its newest message (UTC)."),
            ViewColumn("covered_until", "symbols.covered_until", "Where its history ends (UTC)."),
            ViewColumn(
                "last_collected_at", "tries.succeeded_at", "Its last good collection (UTC)."
            ),
            ViewColumn(
                "last_error",
                "coalesce(other.reason, failure.error)",
                "Why it is failing, or else why a collection last failed, if any did.",
            ),
            ViewColumn(
                "last_error_at",
                "coalesce(other.ended_at, failure.ended_at)",
                "When that was (UTC).",
            ),
            ViewColumn(
                "is_failing",
                f"({_COLLECTION_FAILS} OR other.job IS NOT NULL)",
                "Whether its last collection, analysis or scheduled archive download failed.",
            ),
            ViewColumn(
                "is_stale",
                "symbols.is_stale",
                "Whether its history ends over 2 days ago, or it has had no message for 14.",
            ),
            ViewColumn(
                "gap_free_weeks", "coalesce(longest.weeks, 0)", "Most whole weeks in a row."
            ),
            ViewColumn("gap_free_days", "coalesce(longest.days, 0)", "Most whole days in a row."),
            ViewColumn("last_run_id", "latest_runs.run_id", "Its latest run, trials aside."),
            ViewColumn("last_run_at", "latest_runs.created_at", "When that was stored (UTC)."),
            ViewColumn("verdict", "latest_runs.verdict", "That run's answer."),
            ViewColumn(
                "failing_job",
                f"CASE WHEN {_COLLECTION_FAILS} THEN 'collection' ELSE other.job END",
                "The first that fails of `collection`, `analysis` and `archive download`, if any.",
            ),
            ViewColumn(
                "waiting_for",
                "waiting.reason",
                "Why its last analysis had to wait, if it did: too little history, or too quiet.",
            ),
        ],
        _source,
        since="0004",
    )
]
