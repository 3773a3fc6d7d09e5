"""How well each user's own residual foretells the other users' next ones."""

import numpy as np

from sonic._arrays import Floats, Ints, Mask, principal_components, ratio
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

        self.own, self._loadings = own, vectors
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
        side = signs, self.own, self.patterns
        return _products(side, side) - (signs @ self.selves) ** 2

    def patterns_of(self, users: Ints) -> Floats:
        """(T, users + 1): these users' parts in the components, and then the crowd's average."""
        components, crowd = self.patterns[:, :-1], self.patterns[:, -1]
        return np.column_stack([components @ self._loadings[users].T, crowd])

    def standardised(self, scores: Floats) -> Floats:
        return ratio(scores - self.mean, self.spread)


class Agreement:
    """For the users of two windows: whether each foretells the same in both.

    A lead score is a sum of squares, so adding two would give no credit for moving the crowd, and
    the followers who stayed, in the same direction both times. These are the cross products that
    the score of one long panel would have, in units of the two scores' spreads.
    """

    def __init__(self, first: LeadScores, users: Ints, second: LeadScores, again: Ints) -> None:
        """`users` and `again` are the same people's columns in the first and second window."""
        own, later_own = (
            each.own[:, columns] / np.sqrt(each.spread[columns])
            for each, columns in ((first, users), (second, again))
        )
        patterns, later_patterns = first.patterns_of(users), second.patterns_of(again)
        self._selves = own * patterns[:, :-1], later_own * later_patterns[:, :-1]
        kernel = patterns @ later_patterns.T
        self.variance: Floats = 4 * (own**2 * (kernel**2 @ later_own**2)).sum(axis=0)
        if len(users) > len(later_own):  # the same products from fewer columns
            patterns, later_patterns = kernel, np.eye(len(later_own))
        self._first, self._second = (own, patterns), (later_own, later_patterns)

    def shuffled(self, signs: Floats, later_signs: Floats) -> Floats:
        """(B, users), with a mean of 0 over all shuffles."""
        selves = (signs @ self._selves[0]) * (later_signs @ self._selves[1])
        products = _products((signs, *self._first), (later_signs, *self._second))
        agreement: Floats = 2 * (products - selves)
        return agreement


_Side = tuple[Floats, Floats, Floats]  # signs (B, T), own residuals (T, N), patterns (T, K)


def _products(one: _Side, other: _Side) -> Floats:
    """(B, N): each user's covariances with the patterns on one side, times those on the other."""
    sides = [
        [a.astype(np.float32) for a in side] for side in (one, other)[: 1 + (other is not one)]
    ]
    width = max(1, CELLS_PER_BLOCK // (len(one[0]) * one[2].shape[1]))

    def block(first: int) -> Floats:
        sums = []
        for flips, own, patterns in sides:
            cells = own[:, first : first + width, None] * patterns[:, None, :]
            sums.append((flips @ cells.reshape(len(own), -1)).reshape(-1, *cells.shape[1:]))
        products: Floats = np.einsum("bjk,bjk->bj", sums[0], sums[-1])
        return products

    return np.hstack(in_parallel(block, range(0, one[1].shape[1], width), cells=CELLS_PER_BLOCK))
