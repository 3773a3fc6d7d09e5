"""Comparing two clusterings of the same users."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment

from sonic._arrays import Mask


def clustering_distance(labels: ArrayLike, other: ArrayLike) -> int:
    """The fewest users who must change community to turn one clustering into the other.

    Each argument holds one label for each user. What the communities are called does not matter.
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
