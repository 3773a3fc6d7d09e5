"""Family-wise p-values: each user's lead score against the best score of each shuffled panel."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sonic._arrays import SIGNIFICANCE, Floats, Ints
from sonic._leaders.lead_scores import LeadScores
from sonic._leaders.residuals import Baseline

MOST_STEPS = 10

FIRST_SHUFFLES = 999
# More are drawn while a p-value could lie in this range. At the last count, its standard error
# there is about 0.001, so that the verdict does not turn on the seed.
_NEAR_THE_LEVEL = (0.04, 0.07)
_STANDARD_ERRORS = 3.3
_MORE_SHUFFLES = (2_999, 9_999, 39_999)
_SHUFFLES_AT_ONCE = 1_000


@dataclass(frozen=True)
class Evidence:
    p_values: Floats
    named: Ints  # who has evidence of leading; if nobody has, the one who comes closest
    removed: list[int]  # the leaders whose effects were taken out before the last step
    n_shuffles: int  # in the step that drew most

    @property
    def leaders(self) -> Ints:
        return np.flatnonzero(self.p_values <= SIGNIFICANCE)


def weigh_evidence(baseline: Baseline, n_shuffles: int | None, seed: int) -> Evidence:
    """Test everyone, and step down. Without `n_shuffles`, draw as many as the decision needs.

    When the best user has evidence, their effect is removed from everyone and the rest are
    tested again, so that nobody is named for echoing a leader.
    """
    n_periods, n_users = baseline.seen.shape
    rng, most_drawn = np.random.default_rng(seed), n_shuffles or FIRST_SHUFFLES
    signs = draw_signs(most_drawn, n_periods, rng)
    p_values, floor = np.ones(n_users), 0.0
    removed: list[int] = []
    while True:
        test = ShuffleTest(baseline, removed, signs)
        if len(test.users) == 0:
            return Evidence(p_values, np.array(removed or [0]), removed, most_drawn)
        is_last = len(removed) == min(MOST_STEPS, n_periods // 10)
        for wanted in () if n_shuffles else _MORE_SHUFFLES:
            # Only the best user is decided now, unless no step may follow.
            deciding = test.p_values() if is_last else test.p_values().min(keepdims=True)
            if not _in_doubt(deciding, len(test.maxima)):
                break
            test.draw_until(wanted, rng)
        most_drawn = max(most_drawn, len(test.maxima))
        p_values[test.users] = np.maximum(test.p_values(), floor)
        best = int(test.users[test.observed.argmax()])
        if p_values[best] > SIGNIFICANCE or is_last:
            named = np.flatnonzero(p_values <= SIGNIFICANCE) if removed else np.array([best])
            return Evidence(p_values, named, removed, most_drawn)
        removed.append(best)
        floor = p_values[best]


def _in_doubt(p_values: Floats, n_shuffles: int) -> bool:
    nearest = np.clip(p_values, *_NEAR_THE_LEVEL)
    errors = np.sqrt(nearest * (1 - nearest) / n_shuffles)
    return bool((np.abs(p_values - nearest) <= _STANDARD_ERRORS * errors).any())


def draw_signs(n_shuffles: int, n_periods: int, rng: np.random.Generator) -> Floats:
    """A row for the real panel, then one for each shuffle.

    A shuffle flips the sign of whole periods at random. That breaks every link from one period
    to the next, and keeps who posted when, which periods were wild, and who moved together.
    """
    signs = rng.choice([-1.0, 1.0], (n_shuffles + 1, n_periods - 1))
    signs[0] = 1
    return signs


class ShuffleTest:
    """The standardised scores of the users who can be tested, and each shuffle's best score.

    Scores are scaled down in a panel where the typical user scores high: drift that the baseline
    missed lifts everyone alike, which a leader does not.
    """

    def __init__(self, baseline: Baseline, removed: Sequence[int], signs: Floats) -> None:
        scorer = self._scorer = LeadScores.of(baseline.residuals(removed))
        testable = np.flatnonzero((scorer.spread > 1e-9) & (scorer.mean > 1e-9))
        self.users: Ints = np.setdiff1d(testable, removed)
        if len(self.users) == 0:
            return
        scores = scorer.shuffled(signs)
        self._usual_level = np.median(self._typical_level(scores))
        scores = self._rescaled(scores)
        scores[0] *= 1 - baseline.fitted_periods / signs.shape[1]
        scores = scorer.standardised(scores)[:, self.users]
        self.observed: Floats = scores[0]
        self.maxima: Floats = scores[1:].max(axis=1)

    def p_values(self) -> Floats:
        beaten_by = len(self.maxima) - np.searchsorted(np.sort(self.maxima), self.observed)
        return (1 + beaten_by) / (1 + len(self.maxima))

    def draw_until(self, n_shuffles: int, rng: np.random.Generator) -> None:
        while (missing := n_shuffles - len(self.maxima)) > 0:
            shape = min(missing, _SHUFFLES_AT_ONCE), len(self._scorer.own)
            scores = self._rescaled(self._scorer.shuffled(rng.choice([-1.0, 1.0], shape)))
            best = self._scorer.standardised(scores)[:, self.users].max(axis=1)
            self.maxima = np.append(self.maxima, best)

    def _typical_level(self, scores: Floats) -> Floats:
        """In each panel, the mean log score of all but the highest tenth of the users."""
        logs = np.log(np.maximum(scores[:, self.users] / self._scorer.mean[self.users], 0.05))
        kept = np.sort(logs, axis=1)[:, : max(1, len(self.users) * 9 // 10)]
        levels: Floats = kept.mean(axis=1, keepdims=True)
        return levels

    def _rescaled(self, scores: Floats) -> Floats:
        return scores / np.exp(np.maximum(self._typical_level(scores) - self._usual_level, 0))
