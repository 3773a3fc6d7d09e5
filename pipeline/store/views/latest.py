"""Each symbol's most recent run."""

from pipeline.store.tables.messages import users
from pipeline.store.tables.results import (
    run_checks,
    run_communities,
    run_effects,
    run_forecast_errors,
    run_members,
    run_panels,
    run_stability,
    run_users,
    runs,
)
from pipeline.store.views.base import View, renamed, taken

_RUN = [*taken(runs, "symbol"), renamed(runs.c.id, "run_id")]
_IS_LATEST = "runs.id IN (SELECT max(id) FROM runs WHERE NOT is_trial GROUP BY symbol)"
_MEMBERS = """
    FROM runs
    JOIN run_members ON run_members.run_id = runs.id
    JOIN run_users ON run_users.run_id = runs.id AND run_users.user_id = run_members.user_id
    JOIN run_communities ON run_communities.run_id = runs.id
        AND run_communities.method = run_members.method
        AND run_communities.community = run_members.community
    LEFT JOIN users ON users.id = run_members.user_id
"""

RUN_FACTS = [
    *_RUN,
    *taken(runs, "n_users n_periods lexicon created_at period first_day last_day min_p"),
    *taken(runs, "n_shuffles detectable_effect options seed code_version lexicon_checksum"),
    *taken(runs, "verdict price_controls"),
]


def _of_latest_runs(table: str) -> str:
    return f"""
        FROM latest_runs
        JOIN runs ON runs.id = latest_runs.run_id
        JOIN {table} ON {table}.run_id = runs.id
    """


VIEWS = [
    View(
        "latest_runs",
        "The latest run of each symbol, trials aside.",
        RUN_FACTS,
        f"FROM runs WHERE {_IS_LATEST}",
    ),
    View(
        "latest_influencers",
        "The influencers that each method names in the latest run. Being named is no evidence "
        "of leading: look at `leads`.",
        [
            *_RUN,
            *taken(run_members, "method rank user_id"),
            *taken(users, "username"),
            *taken(run_members, "strength"),
            *taken(run_users, "p_value"),
            *taken(run_members, "influencer_agreement"),
            *taken(run_users, "feed_mark followers followers_percentile ideas ideas_percentile"),
            *taken(run_users, "likes likes_percentile profile_seen_at leads"),
        ],
        f"{_MEMBERS} WHERE {_IS_LATEST} AND run_members.rank IS NOT NULL",
    ),
    View(
        "latest_communities",
        "Each panel user's community under each method in the latest run.",
        [
            *_RUN,
            *taken(run_members, "method community user_id"),
            *taken(users, "username"),
            *taken(run_members, "membership_agreement forecast"),
            renamed(run_communities.c.forecast, "community_forecast"),
            *taken(run_communities, "lineage"),
            *taken(run_users, "p_hat feed_mark"),
        ],
        f"{_MEMBERS} WHERE {_IS_LATEST}",
    ),
    View(
        "latest_effects",
        "Who influences which community, and by how much, in the latest run. An effect is a "
        "finding only where `leads` is true.",
        [
            *_RUN,
            *taken(run_effects, "method user_id"),
            *taken(users, "username"),
            *taken(run_effects, "community effect"),
            *taken(run_users, "p_value leads"),
        ],
        f"""
        FROM runs
        JOIN run_effects ON run_effects.run_id = runs.id
        JOIN run_users ON run_users.run_id = runs.id AND run_users.user_id = run_effects.user_id
        LEFT JOIN users ON users.id = run_effects.user_id
        WHERE {_IS_LATEST}
        """,
    ),
    View(
        "latest_forecast_errors",
        "Each model's error on held-out periods in the latest run; lower is better.",
        [*_RUN, *taken(run_forecast_errors, "model error paper_loss")],
        f"""
        FROM runs
        JOIN run_forecast_errors ON run_forecast_errors.run_id = runs.id
        WHERE {_IS_LATEST}
        """,
    ),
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
