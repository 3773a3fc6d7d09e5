"""Runs with made-up results over a small invented history, so that every answer is known."""

from datetime import UTC, datetime

import numpy as np

import sonic
from pipeline.fit.save import save_run
from pipeline.messages import Profile
from pipeline.panels import read_panel
from tests.pipeline.markets import history, plan
from tests.support import save_history

ERRORS = {
    "zero": 8.0,
    "var": 1.3e27,
    "sparse_var": 3.5,
    "sonic": 3.0,
    "own_mean": 2.5,
    "running_mean": 2.0,
    "adjusted": 1.5,
}
SEEN = datetime(2024, 5, 6, tzinfo=UTC)


def save_market(store, n_users=10, names=None):
    """Users 1 to 4 have profiles. Odd users tag their posts bullish, and user 2 bearish."""
    posts = [
        m._replace(
            username=(names or {}).get(m.user_id, m.username),
            profile=Profile(SEEN, 1000 * m.user_id, 7, None) if m.user_id <= 4 else None,
            label="bullish" if m.user_id % 2 else "bearish" if m.user_id == 2 else None,
        )
        for m in history([0.9] * n_users)
    ]
    save_history(store, posts)
    return posts


def network(communities, effects):
    """`communities` has one per user, and `effects` is by (user, community); both count from 1."""
    labels, n_users = np.array(communities) - 1, len(communities)
    matrix = np.zeros((max(communities), n_users))
    for (user, community), effect in effects.items():
        matrix[community - 1, user - 1] = effect
    return sonic.Network(
        n_communities=len(matrix),
        penalty=0.05,
        objective=-1.0,
        labels=labels,
        effects=matrix,
        strength=np.linalg.norm(matrix[labels], axis=0),
        membership_agreement=np.ones(n_users),
        influencer_agreement=np.ones(n_users),
        stability={len(matrix): np.array([0, 1, 0, 1, 2])},
        stable=True,
        forecast=np.array(communities) / 8,
    )


def store_run(store, paper, adjusted, p_values, **options):
    panel_plan = plan(store, **options)
    analysis = sonic.Analysis(
        paper=paper,
        adjusted=adjusted,
        p_values=np.array([p_values.get(user_id, 0.9) for user_id in panel_plan.user_ids]),
        n_shuffles=999,
        detectable_effect=0.4,
        forecast_errors=ERRORS,
        paper_losses={"sonic": 2.75},
        notes=(),
    )
    return save_run(store, panel_plan, read_panel(store, panel_plan), analysis)


def run_without_leader(store):
    """The adjusted model lists user 9, who came closest."""
    communities = [1] * 6 + [2] * 4
    paper = network(communities, {(1, 1): 0.5, (2, 2): 0.25, (3, 2): -0.125})
    return store_run(store, paper, network(communities, {(9, 1): 0.1}), {9: 0.2})


def run_with_leader(store):
    """Against the run without: users 5 and 6 change sides, so the communities swap numbers."""
    communities = [2] * 4 + [1] * 6
    paper = network(communities, {(2, 1): 0.5, (1, 2): -0.25})
    return store_run(store, paper, network(communities, {(2, 2): 0.75}), {2: 0.004}, seed=1)
