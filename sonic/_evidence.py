"""Family-wise p-values: each user's lead score against the best score of each shuffled panel."""

from dataclasses import dataclass

import numpy as np

from sonic._arrays import Floats, Ints
from sonic._lead_scores import LeadScores
from sonic._surprises import Habits, Surprises

LEVEL = 0.05
MOST_STEPS = 10
# The intercept and the last mood were fitted on the real panel only, at a period's worth each.
FITTED_PERIODS = 2


@dataclass(frozen=True)
class Evidence:
    p_values: Floats
    named: Ints  # who has evidence of leading; if nobody has, the one who comes closest
    threshold: float  # the standardised score that one more leader would need
    remainder: Surprises  # with the leaders' effects removed

    @property
    def leaders(self) -> Ints:
        return np.flatnonzero(self.p_values <= LEVEL)


def weigh_evidence(habits: Habits, n_shuffles: int, seed: int) -> Evidence:
    """Test everyone, and step down.

    A shuffle flips the sign of whole periods at random. That breaks every link from one period
    to the next, and keeps who posted when, which periods were wild, and who moved together.
    When the best user has evidence, their effect is removed from everyone and the rest are
    tested again, so that nobody is named for echoing a leader.
    """
    n_periods, n_users = habits.seen.shape
    signs = np.random.default_rng(seed).choice([-1.0, 1.0], (n_shuffles + 1, n_periods - 1))
    signs[0] = 1  # the real panel
    p_values, floor = np.ones(n_users), 0.0
    leaders: list[int] = []
    while True:
        surprises = habits.surprises(leaders)
        scorer = LeadScores.of(surprises)
        users = np.setdiff1d(np.flatnonzero((scorer.spread > 1e-9) & (scorer.mean > 1e-9)), leaders)
        if len(users) == 0:
            return Evidence(p_values, np.array(leaders, dtype=np.int64), np.inf, surprises)
        scores = _compared_with_crowd(scorer, signs, users)
        largest = np.sort(scores[1:].max(axis=1))
        beaten_by = n_shuffles - np.searchsorted(largest, scores[0])
        p_values[users] = np.maximum((1 + beaten_by) / (1 + n_shuffles), floor)
        best = int(users[scores[0].argmax()])
        if p_values[best] > LEVEL or len(leaders) == min(MOST_STEPS, n_periods // 10):
            break
        leaders.append(best)
        floor = p_values[best]
    named = np.flatnonzero(p_values <= LEVEL) if leaders else np.array([best])
    return Evidence(p_values, named, float(np.quantile(largest, 1 - LEVEL)), surprises)


def _compared_with_crowd(scorer: LeadScores, signs: Floats, users: Ints) -> Floats:
    """Standardised scores, scaled down in any panel where the typical user scores high.

    Drift that the habits missed lifts everyone's score alike, which a leader does not.
    """
    scores = scorer.shuffled(signs)
    logs = np.log(np.maximum(scores[:, users] / scorer.mean[users], 0.05))
    typical = np.sort(logs, axis=1)[:, : max(1, len(users) * 9 // 10)].mean(axis=1, keepdims=True)
    scores /= np.exp(np.maximum(typical - np.median(typical), 0))
    scores[0] *= 1 - FITTED_PERIODS / signs.shape[1]
    return scorer.standardised(scores)[:, users]
