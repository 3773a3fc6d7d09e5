"""Testing the names of the pooled test again, with the checks that a run's names get.

The windows are laid end to end as one panel of all their users, so its halves are the earlier and
the later windows.
"""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd
from sqlalchemy import Engine

from pipeline.fit.checks import Check, other_scores, parts_of, run_each
from pipeline.panels import PanelPlan


def check_pooled(
    engine: Engine,
    plans: Sequence[PanelPlan],
    panels: Sequence[pd.DataFrame],
    returns: Sequence[pd.Series | None],
    leaders: list[int],
) -> pd.DataFrame:
    """The rows of `rolling_checks`."""
    panel = pd.concat(panels)
    whole = replace(
        plans[0],
        periods=panel.index.tolist(),
        user_ids=list(map(int, panel.columns)),
        feed_marks={user: mark for plan in plans for user, mark in plan.feed_marks.items()},
    )
    checks = [*_other_scores(engine, plans, panel), *parts_of(whole, panel.to_numpy(), leaders)]
    lengths = [len(each) for each in panels]
    return run_each(checks, panel, leaders, whole.options.seed, returns, lengths)


def _other_scores(engine: Engine, plans: Sequence[PanelPlan], panel: pd.DataFrame) -> list[Check]:
    """A window that lacks a kind of score, such as one whose text was purged, stays empty."""
    scores: dict[tuple[str, str], list[pd.DataFrame]] = {}
    weights: dict[tuple[str, str], list[pd.DataFrame]] = {}
    for plan in plans:
        for kind, choice, *cells in other_scores(engine, plan):
            for found, values in zip((scores, weights), cells, strict=True):
                table = pd.DataFrame(values, plan.periods, plan.user_ids)
                found.setdefault((kind, choice), []).append(table)
    return [
        Check(
            *which,
            pd.concat(scores[which]).reindex_like(panel).to_numpy(),
            pd.concat(weights[which]).reindex_like(panel).fillna(0).to_numpy(),
        )
        for which in scores
    ]
