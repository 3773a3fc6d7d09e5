"""Array types and helpers, and the tests' level. Column statistics tolerate a user with no post."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

SIGNIFICANCE = 0.05
HOUR_SECONDS, DAY_SECONDS = 3600, 86_400
_MESSAGES_AT_ONCE = 100_000


def zero_filled(Y: Floats) -> Floats:
    return np.where(np.isnan(Y), 0.0, Y)


def n_posts(Y: Floats) -> Ints:
    counts: Ints = (~np.isnan(Y)).sum(axis=0)
    return counts


def user_means(Y: Floats) -> Floats:
    """Each column's mean over its observed cells, and 0 if it has none."""
    means: Floats = zero_filled(Y).sum(axis=0) / np.maximum(n_posts(Y), 1)
    return means


def delayed(series: Floats) -> Floats:
    """Row t is row t - 1, and the first is 0."""
    return np.vstack([np.zeros_like(series[:1]), series[:-1]])


def ratio(numerator: NDArray[Any], denominator: NDArray[Any]) -> Floats:
    """The quotient, and 0 where the denominator is."""
    quotient: Floats = numerator / np.where(denominator == 0, np.inf, denominator)
    return quotient


def varies(Y: Floats) -> Mask:
    """Which users have two scores that differ by more than rounding."""
    high, low = np.fmax.reduce(Y, axis=0), np.fmin.reduce(Y, axis=0)
    differ: Mask = high - low > 1e-12 * np.maximum(np.abs(high), np.abs(low))
    return differ


def principal_components(x: Floats) -> tuple[Floats, Floats]:
    """The positive eigenvalues of xᵀx, largest first, and their eigenvectors as columns."""
    wide = x.shape[1] > x.shape[0]
    values, vectors = np.linalg.eigh(x @ x.T if wide else x.T @ x)
    kept = np.flatnonzero(values > 1e-9 * max(values[-1], 1))[::-1]
    values, vectors = values[kept], vectors[:, kept]
    return values, x.T @ vectors / np.sqrt(values) if wide else vectors


def numbered(ids: Ints) -> tuple[Ints, Ints]:
    """The distinct ids, rising, and each one's place among them. `np.unique` takes far longer."""
    rising = np.sort(ids)
    rising = rising[np.append(True, rising[1:] != rising[:-1])[: len(ids)]]
    are_places = np.array_equal(rising, np.arange(len(rising)))
    return rising, ids if are_places else np.searchsorted(rising, ids)


def whole_authors(starts: Ints) -> Iterator[tuple[int, int]]:
    """Ranges of authors with few enough messages to work on at once.

    Author i has the messages from starts[i] to starts[i + 1], so `starts` has one entry more.
    """
    first = 0
    while first < len(starts) - 1:
        fitting = np.searchsorted(starts, starts[first] + _MESSAGES_AT_ONCE, side="right") - 1
        end = max(int(fitting), first + 1)
        yield first, end
        first = end
