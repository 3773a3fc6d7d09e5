"""Each symbol's most recent rolling fit."""

from pipeline.store.tables.messages import users
from pipeline.store.tables.results import runs
from pipeline.store.tables.rolling import rolling_fits, rolling_users, rolling_windows
from pipeline.store.views.base import View, ViewColumn, renamed, taken

_IS_LATEST = """
    rolling_fits.id IN (SELECT max(id) FROM rolling_fits WHERE NOT is_trial GROUP BY symbol)
"""
_OF_THE_FIT = [
    renamed(rolling_fits.c.id, "rolling_id"),
    renamed(rolling_fits.c.verdict, "pooled_verdict"),
]

VIEWS = [
    View(
        "latest_windows",
        "The windows of each symbol's latest rolling fit. A window's verdict does not allow for "
        "the number of windows, as `pooled_verdict` does.",
        [
            *taken(rolling_fits, "symbol"),
            *taken(rolling_windows, "run_id first_day last_day"),
            ViewColumn("n_users", "runs.n_users", "Users in its panel; NULL with no run."),
            ViewColumn(
                "verdict",
                "coalesce(runs.verdict, rolling_windows.reason)",
                "Its run's answer, or why it could not be fitted.",
            ),
            *taken(runs, "min_p price_controls"),
            *_OF_THE_FIT,
        ],
        f"""
        FROM rolling_fits
        JOIN rolling_windows ON rolling_windows.rolling_id = rolling_fits.id
        LEFT JOIN runs ON runs.id = rolling_windows.run_id
        WHERE {_IS_LATEST}
        """,
        since="0015",
    ),
    View(
        "latest_pooled_users",
        "Every user of each symbol's latest rolling fit, with their evidence over all its windows.",
        [
            *taken(rolling_fits, "symbol"),
            *taken(rolling_users, "user_id"),
            *taken(users, "username"),
            *taken(rolling_users, "n_windows p_value leads"),
            _OF_THE_FIT[0],
        ],
        f"""
        FROM rolling_fits
        JOIN rolling_users ON rolling_users.rolling_id = rolling_fits.id
        LEFT JOIN users ON users.id = rolling_users.user_id
        WHERE {_IS_LATEST}
        """,
        since="0015",
    ),
]
