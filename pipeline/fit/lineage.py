"""Labels that communities keep from run to run, although each run numbers them anew."""

from collections.abc import Mapping

import pandas as pd
from sqlalchemy import Connection, func, select

from pipeline.store.tables.results import run_communities, run_members, runs


def inherit_lineages(
    connection: Connection, symbol: str, method: str, communities: Mapping[int, int]
) -> dict[int, int]:
    """A lineage for each community. `communities` maps each user to theirs in the new run."""
    earlier = (
        select()
        .select_from(run_communities.join(runs))
        .where(runs.c.symbol == symbol, ~runs.c.is_trial, run_communities.c.method == method)
    )
    last_run, highest = connection.execute(
        earlier.add_columns(func.max(runs.c.id), func.max(run_communities.c.lineage))
    ).one()
    members = (
        earlier.add_columns(run_members.c.user_id, run_communities.c.lineage)
        .join(
            run_members,
            (run_members.c.run_id == runs.c.id)
            & (run_members.c.method == method)
            & (run_members.c.community == run_communities.c.community),
        )
        .where(runs.c.id == last_run)
    )
    before = {user_id: lineage for user_id, lineage in connection.execute(members)}  # noqa: C416
    return match_lineages(before, communities, highest or 0)


def match_lineages(
    before: Mapping[int, int], communities: Mapping[int, int], highest: int
) -> dict[int, int]:
    """Match so that the most users keep their label. The rest get labels never used before."""
    from scipy.optimize import linear_sum_assignment

    stayed = [user_id for user_id in communities if user_id in before]
    lineages: dict[int, int] = {}
    if stayed:
        shared = pd.crosstab(
            pd.Series([communities[user_id] for user_id in stayed]),
            pd.Series([before[user_id] for user_id in stayed]),
        )
        for row, column in zip(*linear_sum_assignment(shared, maximize=True), strict=True):
            if shared.iat[row, column]:
                lineages[int(shared.index[row])] = int(shared.columns[column])
    unmatched = sorted(set(communities.values()) - set(lineages))
    return lineages | {community: highest + n for n, community in enumerate(unmatched, 1)}
