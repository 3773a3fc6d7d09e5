"""How well each user's own surprise foretells the others' next ones, against shuffled panels."""

from dataclasses import dataclass

import numpy as np

from sonic._arrays import Floats, Ints, ratio
from sonic._runtime import in_parallel
from sonic._surprises import Habits, Surprises

LEVEL = 0.05
RIDGE = 4.0
MOST_STEPS = 10
CELLS_PER_BLOCK = 500_000


class LeadScores:
    """A quadratic score uᵀHu for each user: u is their own surprise, and H is the hat matrix of
    a ridge regression on everyone else's surprises one period later.

    The ridge keeps a mood that moves the whole crowd from drowning a smaller community. It
    spares the crowd's average, since followers tend to move the same way.
    """

    def __init__(self, own: Floats, later: Floats) -> None:
        n_periods, n_users = later.shape
        ridge = RIDGE * n_periods * (np.eye(n_users) - 1 / (n_users + 1))
        root = np.linalg.inv(np.linalg.cholesky(later.T @ later + ridge))
        self.own = own
        self.features = later @ root.T  # H = features · featuresᵀ
        # Taking the square of this off uᵀHu leaves the user's own next surprise out of H.
        self.selves = own * (self.features @ root) / np.sqrt((root**2).sum(axis=0))
        hat, squares = self.features @ self.features.T, own**2
        self.mean = np.diag(hat) @ squares - (self.selves**2).sum(axis=0)
        np.fill_diagonal(hat, 0)
        self.spread = np.sqrt(2 * (squares * (hat**2 @ squares)).sum(axis=0))

    @classmethod
    def of(cls, surprises: Surprises) -> "LeadScores":
        return cls(surprises.own[:-1], surprises.whole[1:])

    def observed(self) -> Floats:
        """(N,), in standard deviations of the shuffled scores."""
        raw = ((self.own.T @ self.features) ** 2).sum(axis=1) - self.selves.sum(axis=0) ** 2
        return ratio(raw - self.mean, self.spread)

    def shuffled(self, signs: Floats) -> Floats:
        """(B, N): the scores with each period multiplied by its sign, for B rows of signs."""
        n_periods, n_users = self.own.shape
        flips, features, own = (a.astype(np.float32) for a in (signs, self.features, self.own))
        width = max(1, CELLS_PER_BLOCK // (len(signs) * features.shape[1]))

        def block(first: int) -> Floats:
            products = own[:, first : first + width, None] * features[:, None, :]
            sums = (flips @ products.reshape(n_periods, -1)).reshape(-1, *products.shape[1:])
            squares: Floats = np.einsum("bjk,bjk->bj", sums, sums)
            return squares

        raw = np.hstack(in_parallel(block, range(0, n_users, width))) - (signs @ self.selves) ** 2
        return ratio(raw - self.mean, self.spread)


@dataclass(frozen=True)
class Evidence:
    p_values: Floats
    named: Ints  # who has evidence of leading; if nobody has, the one who comes closest
    threshold: float  # the score that evidence takes, once the leaders' effects are removed
    remainder: Surprises  # with the leaders' effects removed

    @property
    def leaders(self) -> Ints:
        return np.flatnonzero(self.p_values <= LEVEL)


def weigh_evidence(habits: Habits, n_shuffles: int, seed: int) -> Evidence:
    """Compare each score with the largest of each shuffle, and step down.

    When the best user has evidence, their effect is removed from everyone and the rest are
    tested again. So a follower is not named for echoing a leader.
    """
    n_periods, n_users = habits.seen.shape
    signs = np.random.default_rng(seed).choice([-1.0, 1.0], (n_shuffles + 1, n_periods - 1))
    signs[0] = 1
    p_values, floor = np.ones(n_users), 0.0
    leaders: list[int] = []
    while True:
        surprises = habits.surprises(leaders)
        scorer = LeadScores.of(surprises)
        users = np.setdiff1d(np.flatnonzero(scorer.spread > 0), leaders)
        if len(users) == 0:
            return Evidence(p_values, np.array(leaders, dtype=np.int64), np.inf, surprises)
        scores = scorer.shuffled(signs)[:, users]
        largest = scores.max(axis=1)
        p_values[users] = np.maximum((largest[:, None] >= scores[0]).mean(axis=0), floor)
        best = int(users[scores[0].argmax()])
        if p_values[best] > LEVEL or len(leaders) == min(MOST_STEPS, n_periods // 10):
            break
        leaders.append(best)
        floor = p_values[best]
    named = np.flatnonzero(p_values <= LEVEL) if leaders else np.array([best])
    return Evidence(p_values, named, float(np.quantile(largest[1:], 1 - LEVEL)), surprises)
