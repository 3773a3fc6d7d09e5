"""What a run found, set beside what was planted."""

from dataclasses import dataclass

import pandas as pd

from pipeline.fit.runs import Run
from pipeline.simulated.crowd import Crowd
from sonic import clustering_distance, lead_test


@dataclass(frozen=True)
class Recovery:
    planted_leaders: set[int]
    found_leaders: set[int]
    followers_in_panel: int
    followers_placed: int
    """Those whom the adjusted model put in their own leader's community."""
    p_without_prices: pd.Series
    """By user: what the same test gives when it does not know the price."""


def compare_with_planted(crowd: Crowd, run: Run) -> Recovery:
    planted = pd.Series(crowd.followers)
    members = run.members[run.members["method"] == "adjusted"].set_index("user_id")
    in_panel = planted.index.intersection(members.index.tolist())
    misplaced = clustering_distance(planted[in_panel], members.loc[in_panel, "community"])
    return Recovery(
        set(planted),
        set(run.leaders["user_id"]),
        len(in_panel),
        len(in_panel) - misplaced,
        lead_test(run.panel, 1, run.seed).summary()["p_value"],
    )
