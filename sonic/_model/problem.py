"""What the searches are given, and what they return."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sonic._arrays import Floats, Ints, Mask, ratio
from sonic._model.moments import Moments


@dataclass(frozen=True)
class Problem:
    """The moments of ½ tr(VᵀΣ̂V) - tr(VᵀÂZ), for P possible influencers and N users."""

    gram: Floats  # (P, P), Σ̂ after repair
    lagged: Floats  # (P, N), Â
    candidates: Ints  # (P,), which users the possible influencers are
    present: Mask  # (N,), who posted at all

    @classmethod
    def of(cls, moments: Moments) -> "Problem":
        """The paper's problem, in which anyone may be an influencer."""
        everyone = np.arange(len(moments.rates))
        return cls(moments.repaired_covariance(), moments.lagged(), everyone, moments.rates > 0)

    @cached_property
    def by_user(self) -> Floats:
        """Âᵀ, laid out so that adding a user to a community reads one row."""
        return np.ascontiguousarray(self.lagged.T)

    def pulls(self, which: Ints) -> Floats:
        """How far candidates move each user. Of the 2P pulls, the first P are upward."""
        downward, rows = np.divmod(which, len(self.gram))
        sizes = np.sqrt(np.diag(self.gram)[rows])
        return ratio(self.lagged[rows], np.where(downward, -sizes, sizes)[:, None])

    @cached_property
    def reach(self) -> Floats:
        """(2P,): each pull on the community that it would move most, among all sets of users."""
        ordered = np.sort(self.pulls(np.arange(len(self.gram))), axis=1)
        roots = np.sqrt(np.arange(1, ordered.shape[1] + 1))
        upward = (np.cumsum(ordered[:, ::-1], axis=1) / roots).max(axis=1)
        downward = -(np.cumsum(ordered, axis=1) / roots).min(axis=1)
        return np.concatenate([upward, downward])


@dataclass(frozen=True)
class Solution:
    labels: Ints  # (N,)
    effects: Floats  # (K, N), so that Θ = effects[labels]
    penalty: float
    objective: float
    converged: bool

    @property
    def sizes(self) -> Ints:
        return np.bincount(self.labels, minlength=len(self.effects))

    @property
    def strength(self) -> Floats:
        """The norms of Θ's columns."""
        norms: Floats = np.sqrt(self.sizes @ self.effects**2)
        return norms
