"""How well each user's own residual foretells the other users' next ones."""

import numpy as np

from sonic._arrays import Floats, Mask, principal_components, ratio
from sonic._leaders.residuals import Residuals
from sonic._runtime import in_parallel

# These two were chosen for power on simulated crowds. The test is valid whatever they are.
WEIGHT_POWER = 1.5
TOP_WEIGHT = 0.85  # times √N
CELLS_PER_BLOCK = 250_000


class LeadScores:
    """For each user, a weighted sum of squared covariances between their own residual and
    patterns in everyone's residuals one period later.

    One pattern is the crowd's average. The others are the principal components of what it
    leaves, where a community that moves together shows. The larger ones weigh more, up to a
    cap that keeps one strong mood from drowning the rest.
    """

    def __init__(self, own: Floats, later: Floats, seen: Mask) -> None:
        root_posts = np.sqrt(seen.sum(axis=1))
        crowd = ratio(later.sum(axis=1), root_posts)
        average = seen * ratio(crowd, root_posts)[:, None]
        rest = later - average * ratio((average * later).sum(axis=0), (average**2).sum(axis=0))
        values, vectors = principal_components(rest)
        cap = TOP_WEIGHT * np.sqrt(later.shape[1])
        weights = np.minimum(ratio(values * len(values), values.sum()) ** WEIGHT_POWER, cap)
        root = vectors * np.sqrt(weights / values)
        components = rest @ root

        self.own = own
        self.patterns = np.column_stack([components, ratio(crowd, np.sqrt(crowd @ crowd / cap))])
        # The square of a column's sum is the part of a score that the user owes to themselves.
        self.selves = own * ratio(components @ root.T, np.sqrt((root**2).sum(axis=1)))
        # A score's mean and standard deviation over all shuffles.
        kernel, squares = self.patterns @ self.patterns.T, own**2
        self.mean = np.diag(kernel) @ squares - (self.selves**2).sum(axis=0)
        np.fill_diagonal(kernel, 0)
        self.spread = np.sqrt(2 * (squares * (kernel**2 @ squares)).sum(axis=0))

    @classmethod
    def of(cls, residuals: Residuals) -> "LeadScores":
        return cls(residuals.own[:-1], residuals.whole[1:], residuals.seen[1:])

    def observed(self) -> Floats:
        """(N,)"""
        squares = ((self.own.T @ self.patterns) ** 2).sum(axis=1)
        scores: Floats = squares - self.selves.sum(axis=0) ** 2
        return scores

    def shuffled(self, signs: Floats) -> Floats:
        """(B, N): the scores with each period multiplied by its sign, for B rows of signs."""
        n_periods, n_users = self.own.shape
        flips, patterns, own = (a.astype(np.float32) for a in (signs, self.patterns, self.own))
        width = max(1, CELLS_PER_BLOCK // (len(signs) * patterns.shape[1]))

        def block(first: int) -> Floats:
            products = own[:, first : first + width, None] * patterns[:, None, :]
            sums = (flips @ products.reshape(n_periods, -1)).reshape(-1, *products.shape[1:])
            squares: Floats = np.einsum("bjk,bjk->bj", sums, sums)
            return squares

        blocks = in_parallel(block, range(0, n_users, width), cells=CELLS_PER_BLOCK)
        return np.hstack(blocks) - (signs @ self.selves) ** 2

    def standardised(self, scores: Floats) -> Floats:
        return ratio(scores - self.mean, self.spread)
