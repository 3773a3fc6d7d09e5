"""Each symbol's most recent run."""

from pipeline.store.tables.messages import users
from pipeline.store.tables.results import (
    run_communities,
    run_effects,
    run_forecast_errors,
    run_members,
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
]
