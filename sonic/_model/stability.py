"""How far a fit moves over the paper's six windows: distances, agreement and the choice of K."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment

from sonic._arrays import Floats, Ints, Mask, ratio
from sonic._model.problem import Problem, Solution
from sonic._model.search import N_STARTS, solve
from sonic._runtime import in_parallel

COMMUNITY_COUNTS = range(2, 7)
STABLE_SHARE = 0.1  # of the users may move; the paper accepts 3 of 36
MIN_PERIODS = 20  # with fewer, some of the six windows coincide


def windows(n_periods: int) -> list[slice]:
    """Three quarters of the periods, moved on by a twentieth at a time."""
    return [slice(j * n_periods // 20, (j + 15) * n_periods // 20) for j in range(6)]


def community_counts(n_communities: int | None, n_users: int) -> list[int]:
    if n_communities is not None:
        return [int(n_communities)]
    return [k for k in COMMUNITY_COUNTS if k <= n_users]


@dataclass(frozen=True)
class WindowFits:
    """One K, fitted on each window from cold starts when first asked for.

    A user counts only in the windows where they are present.
    """

    problems: Sequence[Problem]
    n_communities: int
    penalty: float
    seed: int

    @cached_property
    def solutions(self) -> list[Solution]:
        return in_parallel(
            lambda problem: solve(problem, self.n_communities, self.penalty, self.seed),
            self.problems,
            cells=self.problems[0].lagged.size * N_STARTS,
        )

    @property
    def present(self) -> list[Mask]:
        return [problem.present for problem in self.problems]

    @cached_property
    def distances(self) -> Ints:
        """From the first window's clustering to each of the other five."""
        first = self.solutions[0].labels
        shared = [self.present[0] & present for present in self.present[1:]]
        return np.array(
            [
                clustering_distance(first[users], later.labels[users])
                for later, users in zip(self.solutions[1:], shared, strict=True)
            ]
        )

    @property
    def divided(self) -> bool:
        return self.n_communities == 1 or all(fit.sizes[1] for fit in self.solutions)

    @property
    def stable(self) -> bool:
        """Few users move, and not merely because the fits put everyone together."""
        allowed = max(1.0, STABLE_SHARE * len(self.present[0]))
        return self.divided and bool(self.distances.max() <= allowed)

    def membership_agreement(self, labels: Ints) -> Floats:
        agreeing = np.zeros(len(labels))
        for fit, users in zip(self.solutions, self.present, strict=True):
            agreeing[users] += stays(labels[users], fit.labels[users])
        return ratio(agreeing, np.sum(self.present, axis=0))

    def influencer_agreement(self) -> Floats:
        naming = np.sum([fit.strength > 0 for fit in self.solutions], axis=0)
        return ratio(naming, np.sum(self.present, axis=0))


def smallest_stable(fits: Mapping[int, WindowFits]) -> int:
    """The smallest stable K. Failing that, the one that moves least of those with an influencer."""
    for k in sorted(fits):
        if fits[k].stable:
            return k
    alive = [k for k in fits if all(fit.effects.any() for fit in fits[k].solutions)]
    return min(alive or fits, key=lambda k: fits[k].distances.sum())


def clustering_distance(labels: ArrayLike, other: ArrayLike) -> int:
    """The fewest users who must change community to turn one clustering into the other.

    Each argument holds one label for each user. What the communities are called does not matter.

    Example:
        >>> sonic.clustering_distance([0, 0, 1, 1], ["b", "b", "a", "b"])
        1
    """
    return int((~stays(labels, other)).sum())


def stays(labels: ArrayLike, other: ArrayLike) -> Mask:
    """Who is in the same community in both, once the communities are best matched."""
    labels, other = np.asarray(labels), np.asarray(other)
    if labels.ndim != 1 or labels.shape != other.shape:
        raise ValueError(
            f"The clusterings have the shapes {labels.shape} and {other.shape}. "
            "Pass two lists with one label for each of the same users."
        )
    names, rows = np.unique(labels, return_inverse=True)
    other_names, columns = np.unique(other, return_inverse=True)
    shared = np.zeros((len(names), len(other_names)))
    np.add.at(shared, (rows, columns), 1)
    matched = np.zeros(shared.shape, dtype=bool)
    matched[linear_sum_assignment(shared, maximize=True)] = True
    return matched[rows, columns]
