"""Results from run to run."""

from pipeline.store.tables.messages import users
from pipeline.store.tables.results import run_communities, run_members, run_users, runs
from pipeline.store.views.base import View, ViewColumn, renamed, taken
from pipeline.store.views.latest import RUN_FACTS

_RUN = [*taken(runs, "symbol"), renamed(runs.c.id, "run_id"), *taken(runs, "created_at last_day")]
_USER_IN_RUN = [*_RUN, *taken(run_members, "method user_id"), *taken(users, "username")]
# Lineages are matched against the run just before, so that is the one to compare with.
_RUNS_IN_SUCCESSION = """
    FROM runs
    JOIN (
        SELECT id, lag(id) OVER (PARTITION BY symbol ORDER BY id) AS previous_id
        FROM runs WHERE NOT is_trial
    ) AS succession ON succession.id = runs.id
"""
_LINEAGE = """
    JOIN run_communities ON run_communities.run_id = runs.id
        AND run_communities.method = run_members.method
        AND run_communities.community = run_members.community
"""


def _n_users(only_in: str, not_in: str) -> str:
    return f"""
        CASE WHEN succession.previous_id IS NOT NULL THEN (
            SELECT count(*) FROM run_users WHERE run_id = {only_in}
                AND user_id NOT IN (SELECT user_id FROM run_users WHERE run_id = {not_in})
        ) END
    """


VIEWS = [
    View(
        "run_history",
        "Every run, trials aside, and how its panel differs from that of the symbol's run before.",
        [
            *RUN_FACTS[:2],
            ViewColumn(
                "previous_run_id",
                "succession.previous_id",
                "The symbol's run before; NULL for its first, as are the two counts.",
            ),
            ViewColumn(
                "n_joined",
                _n_users("runs.id", "succession.previous_id"),
                "Users who are in this run's panel and were not in that one's.",
            ),
            ViewColumn(
                "n_left",
                _n_users("succession.previous_id", "runs.id"),
                "Users who were in that run's panel and are not in this one's.",
            ),
            # Last, so that a column that `latest_runs` gains is at the end here too.
            *RUN_FACTS[2:],
        ],
        _RUNS_IN_SUCCESSION,
        since="0012",
    ),
    View(
        "influencer_history",
        "Each user's rank in each run that names them, and in the run after, where they may have "
        "lost it. If they have left the panel, `rank`, `strength` and `p_value` are all NULL.",
        [
            *_RUN,
            *(
                column._replace(expression=f"named.{column.name}")
                for column in taken(run_members, "method user_id")
            ),
            *taken(users, "username"),
            *taken(run_members, "rank"),
            ViewColumn(
                "previous_rank",
                "earlier.rank",
                "Their rank in the symbol's run before; NULL if it did not name them.",
            ),
            *taken(run_members, "strength"),
            *taken(run_users, "p_value"),
        ],
        f"""
        {_RUNS_IN_SUCCESSION}
        JOIN run_members AS named ON named.run_id IN (runs.id, succession.previous_id)
            AND named.rank IS NOT NULL
        LEFT JOIN run_members ON run_members.run_id = runs.id
            AND run_members.method = named.method AND run_members.user_id = named.user_id
        LEFT JOIN run_members AS earlier ON earlier.run_id = succession.previous_id
            AND earlier.method = named.method AND earlier.user_id = named.user_id
        LEFT JOIN run_users ON run_users.run_id = runs.id AND run_users.user_id = named.user_id
        LEFT JOIN users ON users.id = named.user_id
        WHERE named.run_id = runs.id OR run_members.rank IS NULL
        """,
    ),
    View(
        "community_history",
        "Each panel user's community in each run. Follow a community over runs by its `lineage`.",
        [
            *_USER_IN_RUN,
            *taken(run_members, "community"),
            *taken(run_communities, "lineage"),
            *taken(run_members, "membership_agreement"),
        ],
        f"""
        FROM runs
        JOIN run_members ON run_members.run_id = runs.id
        LEFT JOIN users ON users.id = run_members.user_id
        {_LINEAGE}
        WHERE NOT runs.is_trial
        """,
    ),
    View(
        "community_moves",
        "Users who are in another community than in the symbol's run before. A community that "
        "only got a new number is no move, nor is joining or leaving the panel.",
        [
            *_USER_IN_RUN,
            ViewColumn("previous_run_id", "earlier.run_id", "The symbol's run before."),
            ViewColumn("from_lineage", "left_behind.lineage", "Their community's lineage then."),
            ViewColumn("to_lineage", "run_communities.lineage", "Their community's lineage now."),
        ],
        f"""
        {_RUNS_IN_SUCCESSION}
        JOIN run_members ON run_members.run_id = runs.id
        JOIN run_members AS earlier ON earlier.run_id = succession.previous_id
            AND earlier.method = run_members.method AND earlier.user_id = run_members.user_id
        LEFT JOIN users ON users.id = run_members.user_id
        {_LINEAGE}
        JOIN run_communities AS left_behind ON left_behind.run_id = earlier.run_id
            AND left_behind.method = earlier.method AND left_behind.community = earlier.community
        WHERE left_behind.lineage <> run_communities.lineage
        """,
    ),
]
