"""Family-wise p-values: each user's lead score against the best score of each shuffled panel.

The test takes any number of windows of time, whose users may differ. One panel is one window.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from sonic._arrays import SIGNIFICANCE, Floats, Ints
from sonic._leaders.lead_scores import Agreement, LeadScores
from sonic._leaders.residuals import Baseline

MOST_STEPS = 10
# The baseline leaves a trace of a lasting mood, or of a reaction to the price, in some users. It
# is too faint to matter in one window, but it is the same in each. So the real panels' agreement
# counts for less than that of the shuffles, and for less still beyond a few windows, since the
# trace adds up. Both figures were chosen on simulated crowds.
AGREEMENT_SHARE, FEW_WINDOWS = 0.65, 4

FIRST_SHUFFLES = 999
# More are drawn while a p-value could lie in this range. At the last count, its standard error
# there is about 0.001, so that the verdict does not turn on the seed.
_NEAR_THE_LEVEL = (0.04, 0.07)
_STANDARD_ERRORS = 3.3
_MORE_SHUFFLES = (2_999, 9_999, 39_999)
_SHUFFLES_AT_ONCE = 1_000


class Window:
    """A panel. `users` numbers its columns, alike in all windows; by default from 0."""

    def __init__(self, Y: Floats, controls: Floats | None, users: Ints | None = None) -> None:
        self.Y, self.controls = Y, controls
        self.users = np.arange(Y.shape[1]) if users is None else users
        self.baseline = Baseline(Y, controls)

    def columns_of(self, users: Iterable[int]) -> list[int]:
        """Of those who are in this window, in the order given."""
        columns = {user: column for column, user in enumerate(self.users.tolist())}
        return [columns[user] for user in users if user in columns]


@dataclass(frozen=True)
class Evidence:
    p_values: Floats
    named: Ints  # who has evidence of leading; if nobody has, the one who comes closest
    removed: list[int]  # the leaders whose effects were taken out before the last step
    n_shuffles: int  # in the step that drew most

    @property
    def leaders(self) -> Ints:
        return np.flatnonzero(self.p_values <= SIGNIFICANCE)


def weigh_evidence(windows: Sequence[Window], n_shuffles: int | None, seed: int) -> Evidence:
    """Test everyone, and step down. Without `n_shuffles`, draw as many as the decision needs.

    When the best user has evidence, their effect is removed from everyone and the rest are
    tested again, so that nobody is named for echoing a leader.
    """
    n_users = 1 + max(window.users.max() for window in windows)
    n_periods = min(len(window.Y) for window in windows)
    rng, most_drawn = np.random.default_rng(seed), n_shuffles or FIRST_SHUFFLES
    signs = [draw_signs(most_drawn, len(window.Y), rng) for window in windows]
    p_values, floor = np.ones(n_users), 0.0
    removed: list[int] = []
    while True:
        test = ShuffleTest(windows, removed, signs)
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
    """The scores of the users who can be tested, and each shuffle's best score.

    Each window has its own shuffles. A user's score is the sum of their standardised scores in
    the windows and of the agreement between each two, scaled to a variance of 1.
    """

    def __init__(
        self, windows: Sequence[Window], removed: Sequence[int], signs: Sequence[Floats]
    ) -> None:
        self._windows = [_WindowScores(window, removed) for window in windows]
        tested = np.concatenate([window.users for window in self._windows])
        self.users, n_windows = np.unique(tested, return_counts=True)
        if len(self.users) == 0:
            return
        self._variance = n_windows.astype(float)
        self._shares = AGREEMENT_SHARE * np.sqrt(np.minimum(FEW_WINDOWS / n_windows, 1))
        self._pairs = []
        for (a, first), (b, second) in combinations(enumerate(self._windows), 2):
            both, i, j = np.intersect1d(first.users, second.users, return_indices=True)
            if len(both):
                pair = Agreement(first.scorer, first.columns[i], second.scorer, second.columns[j])
                places = np.searchsorted(self.users, both)
                self._pairs.append((a, b, places, pair))
                self._variance[places] += pair.variance
        scores = self._scores(signs, starts_with_real=True)
        self.observed: Floats = scores[0]
        self.maxima: Floats = scores[1:].max(axis=1)

    def p_values(self) -> Floats:
        beaten_by = len(self.maxima) - np.searchsorted(np.sort(self.maxima), self.observed)
        return (1 + beaten_by) / (1 + len(self.maxima))

    def draw_until(self, n_shuffles: int, rng: np.random.Generator) -> None:
        while (missing := n_shuffles - len(self.maxima)) > 0:
            n_rows = min(missing, _SHUFFLES_AT_ONCE)
            signs = [rng.choice([-1.0, 1.0], (n_rows, len(w.scorer.own))) for w in self._windows]
            self.maxima = np.append(self.maxima, self._scores(signs).max(axis=1))

    def _scores(self, signs: Sequence[Floats], starts_with_real: bool = False) -> Floats:
        sums, scales = np.zeros((len(signs[0]), len(self.users))), {}
        for number, window in enumerate(self._windows):
            if len(window.users):
                scores, scales[number] = window.scores(signs[number], starts_with_real)
                sums[:, np.searchsorted(self.users, window.users)] += scores
        for a, b, places, pair in self._pairs:
            agreement = pair.shuffled(signs[a], signs[b]) * np.sqrt(scales[a] * scales[b])
            agreement[0] *= self._shares[places] if starts_with_real else 1
            sums[:, places] += agreement
        pooled: Floats = sums / np.sqrt(self._variance)
        return pooled


class _WindowScores:
    """The standardised scores of one window's users.

    Scores are scaled down in a panel where the typical user scores high: drift that the baseline
    missed lifts everyone alike, which a leader does not.
    """

    def __init__(self, window: Window, removed: Sequence[int]) -> None:
        leaders = window.columns_of(removed)
        scorer = self.scorer = LeadScores.of(window.baseline.residuals(leaders))
        testable = np.flatnonzero((scorer.spread > 1e-9) & (scorer.mean > 1e-9))
        self.columns: Ints = np.setdiff1d(testable, leaders)
        self.users = window.users[self.columns]
        self._unfitted_share = 1 - window.baseline.fitted_periods / len(scorer.own)

    def scores(self, signs: Floats, starts_with_real: bool) -> tuple[Floats, Floats]:
        """A row for each row of signs, and the factor by which each was scaled."""
        scores = self.scorer.shuffled(signs)
        levels = self._typical_level(scores)
        if starts_with_real:
            self._usual_level = np.median(levels)
        lift = np.exp(np.maximum(levels - self._usual_level, 0))
        scores, scale = scores / lift, 1 / lift
        if starts_with_real:
            scores[0] *= self._unfitted_share
            scale[0] *= self._unfitted_share
        return self.scorer.standardised(scores)[:, self.columns], scale

    def _typical_level(self, scores: Floats) -> Floats:
        """In each panel, the mean log score of all but the highest tenth of the users."""
        logs = np.log(np.maximum(scores[:, self.columns] / self.scorer.mean[self.columns], 0.05))
        kept = np.sort(logs, axis=1)[:, : max(1, len(self.users) * 9 // 10)]
        levels: Floats = kept.mean(axis=1, keepdims=True)
        return levels
