"""Which days are covered. It is SQL, so that the views and the stages go by the same rules.

Days are numbered from 1970.
"""

DAYS_TO_COUNT = {"week": 4, "day": 1}
"""How many of a period's days must be covered."""
# A file cannot tell a quiet day from a lost one. Up to a long weekend passes for quiet.
_QUIET_DAYS = 3


def day_number(dialect: str, value: str) -> str:
    if dialect == "sqlite":
        return f"CAST(julianday({value}) - 2440587.5 AS INTEGER)"
    return f"(CAST({value} AS DATE) - DATE '1970-01-01')"


def now(dialect: str) -> str:
    return "datetime('now')" if dialect == "sqlite" else "(now() AT TIME ZONE 'UTC')"


def shifted(dialect: str, time: str, seconds: int) -> str:
    if dialect == "sqlite":
        return f"datetime({time}, '{seconds} seconds')"
    return f"({time} + INTERVAL '{seconds} seconds')"


def is_own_day(dialect: str, row: str) -> str:
    """Whether any of the row's day was collected or imported as that symbol's history."""
    day = day_number(dialect, f"{row}.day")
    return f"""(
        EXISTS (
            SELECT 1 FROM imported_days AS own
            WHERE own.symbol = {row}.symbol AND own.day = {row}.day
        )
        OR EXISTS (
            SELECT 1 FROM covered_ranges AS own WHERE own.symbol = {row}.symbol AND {day}
            BETWEEN {day_number(dialect, shifted(dialect, "own.starts_at", -1))}
            AND {day_number(dialect, "own.ends_at")}
        )
    )"""


def covered_spans(dialect: str) -> str:
    """Rows of `symbol`, `first_day`, `last_day` and `kind`, which may overlap.

    A bulk source lists its quiet days too, so only days between those of files can be `quiet`.
    """
    day = day_number(dialect, "day")
    first_whole_day = day_number(dialect, shifted(dialect, "starts_at", 86_399))
    return f"""
        SELECT symbol, {day} AS first_day, {day} AS last_day,
            CASE WHEN source IS NULL THEN 'file' ELSE 'bulk' END AS kind
        FROM imported_days
        UNION ALL
        SELECT symbol, number + 1, next - 1, 'quiet' FROM (
            SELECT symbol, source, {day} AS number,
                lead({day}) OVER in_order AS next, lead(source) OVER in_order AS next_source
            FROM imported_days WINDOW in_order AS (PARTITION BY symbol ORDER BY day)
        ) AS imported
        WHERE source IS NULL AND next_source IS NULL
            AND next - number - 1 BETWEEN 1 AND {_QUIET_DAYS}
        UNION ALL
        SELECT symbol, {first_whole_day}, {day_number(dialect, "ends_at")} - 1, 'collected'
        FROM covered_ranges
    """


def longest_stretches(dialect: str) -> str:
    """Each symbol's most gap-free `weeks` and `days` in a row."""
    today = day_number(dialect, now(dialect))
    return f"""
        WITH RECURSIVE spans AS ({covered_spans(dialect)}), walked (symbol, number, last) AS (
            SELECT symbol, first_day, last_day FROM spans WHERE first_day <= last_day
            UNION ALL SELECT symbol, number + 1, last FROM walked WHERE number < last
        ), days AS (
            SELECT DISTINCT symbol, number FROM walked
        ), periods (symbol, period, number) AS (
            SELECT symbol, 'day', number FROM days WHERE number < {today}
            UNION ALL
            SELECT symbol, 'week', (number + 3) / 7 FROM days
            WHERE (number + 3) / 7 < ({today} + 3) / 7
            GROUP BY symbol, (number + 3) / 7 HAVING count(*) >= {DAYS_TO_COUNT["week"]}
        ), stretches AS (
            SELECT symbol, period, count(*) AS length FROM (
                SELECT symbol, period,
                    number - row_number() OVER (PARTITION BY symbol, period ORDER BY number) AS run
                FROM periods
            ) AS numbered GROUP BY symbol, period, run
        )
        SELECT symbol, max(length) FILTER (WHERE period = 'week') AS weeks,
            max(length) FILTER (WHERE period = 'day') AS days
        FROM stretches GROUP BY symbol
    """
