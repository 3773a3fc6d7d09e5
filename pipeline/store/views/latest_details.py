"""What stands behind each symbol's most recent run."""

from pipeline.store.tables.messages import users
from pipeline.store.tables.results import run_checks, run_panels, run_stability, run_users, runs
from pipeline.store.views.base import View, renamed, taken

_RUN = [renamed(runs.c.symbol, "symbol"), renamed(runs.c.id, "run_id")]


def _of_latest_runs(table: str) -> str:
    return f"""
        FROM latest_runs
        JOIN runs ON runs.id = latest_runs.run_id
        JOIN {table} ON {table}.run_id = runs.id
    """


VIEWS = [
    View(
        "latest_users",
        "Every user in the latest run's panel, named as an influencer or not.",
        [
            *_RUN,
            *taken(run_users, "user_id"),
            *taken(users, "username"),
            *taken(run_users, "p_hat p_value feed_mark followers ideas likes profile_seen_at"),
            *taken(run_users, "leads"),
        ],
        f"{_of_latest_runs('run_users')} LEFT JOIN users ON users.id = run_users.user_id",
    ),
    View(
        "latest_checks",
        "How firm each name of the latest run is: a row for each leader and check.",
        [
            *_RUN,
            *taken(run_checks, "user_id"),
            *taken(users, "username"),
            *taken(run_checks, "position kind choice outcome p_value data_share"),
        ],
        f"{_of_latest_runs('run_checks')} LEFT JOIN users ON users.id = run_checks.user_id",
        since="0013",
    ),
    View(
        "latest_panels",
        "The panel of the latest run. A period in which a user has no score has no row.",
        [
            *_RUN,
            *taken(run_panels, "user_id"),
            *taken(users, "username"),
            *taken(run_panels, "period_start score"),
        ],
        f"{_of_latest_runs('run_panels')} LEFT JOIN users ON users.id = run_panels.user_id",
    ),
    View(
        "latest_stability",
        "How far the latest run's communities move between six overlapping windows, for each K.",
        [*_RUN, *taken(run_stability, "method n_communities window_number distance")],
        _of_latest_runs("run_stability"),
    ),
]
