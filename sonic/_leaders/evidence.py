"""Family-wise p-values: each user's lead score against the best score of each shuffled panel."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sonic._arrays import Floats, Ints
from sonic._leaders.lead_scores import LeadScores
from sonic._leaders.residuals import Baseline

SIGNIFICANCE = 0.05
MOST_STEPS = 10
# The intercept and the last mood were fitted on the real panel only, at a period's worth each.
FITTED_PERIODS = 2


@dataclass(frozen=True)
class Evidence:
    p_values: Floats
    named: Ints  # who has evidence of leading; if nobody has, the one who comes closest
    removed: list[int]  # the leaders whose effects were taken out before the last step

    @property
    def leaders(self) -> Ints:
        return np.flatnonzero(self.p_values <= SIGNIFICANCE)


def weigh_evidence(baseline: Baseline, n_shuffles: int, seed: int) -> Evidence:
    """Test everyone, and step down.

    When the best user has evidence, their effect is removed from everyone and the rest are
    tested again, so that nobody is named for echoing a leader.
    """
    n_periods, n_users = baseline.seen.shape
    signs = draw_signs(n_shuffles, n_periods, np.random.default_rng(seed))
    p_values, floor = np.ones(n_users), 0.0
    removed: list[int] = []
    while True:
        users, scores = score_panels(baseline, removed, signs)
        if len(users) == 0:
            return Evidence(p_values, np.array(removed or [0]), removed)
        beaten_by = n_shuffles - np.searchsorted(np.sort(scores[1:].max(axis=1)), scores[0])
        p_values[users] = np.maximum((1 + beaten_by) / (1 + n_shuffles), floor)
        best = int(users[scores[0].argmax()])
        if p_values[best] > SIGNIFICANCE or len(removed) == min(MOST_STEPS, n_periods // 10):
            named = np.flatnonzero(p_values <= SIGNIFICANCE) if removed else np.array([best])
            return Evidence(p_values, named, removed)
        removed.append(best)
        floor = p_values[best]


def draw_signs(n_shuffles: int, n_periods: int, rng: np.random.Generator) -> Floats:
    """A row for the real panel, then one for each shuffle.

    A shuffle flips the sign of whole periods at random. That breaks every link from one period
    to the next, and keeps who posted when, which periods were wild, and who moved together.
    """
    signs = rng.choice([-1.0, 1.0], (n_shuffles + 1, n_periods - 1))
    signs[0] = 1
    return signs


def score_panels(baseline: Baseline, removed: Sequence[int], signs: Floats) -> tuple[Ints, Floats]:
    """The users who can be tested, and their standardised scores for each row of signs.

    Scores are scaled down in a panel where the typical user scores high: drift that the habits
    missed lifts everyone alike, which a leader does not.
    """
    scorer = LeadScores.of(baseline.residuals(removed))
    users = np.setdiff1d(np.flatnonzero((scorer.spread > 1e-9) & (scorer.mean > 1e-9)), removed)
    if len(users) == 0:
        return users, np.empty((len(signs), 0))
    scores = scorer.shuffled(signs)
    logs = np.log(np.maximum(scores[:, users] / scorer.mean[users], 0.05))
    typical = np.sort(logs, axis=1)[:, : max(1, len(users) * 9 // 10)].mean(axis=1, keepdims=True)
    scores /= np.exp(np.maximum(typical - np.median(typical), 0))
    scores[0] *= 1 - FITTED_PERIODS / signs.shape[1]
    return users, scorer.standardised(scores)[:, users]
