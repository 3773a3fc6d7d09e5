"""Common moods: the factors that users' scores share within a period."""

import numpy as np

from sonic._arrays import Floats, Mask, principal_components, ratio

MOST_MOODS = 5
# Of a user's variance. With no floor, the likelihood may make one user the mood itself.
_LEAST_NOISE = 0.1
_MOST_ROUNDS = 30
_SETTLED = 0.02


def common_moods(x: Floats, seen: Mask) -> tuple[Floats, Floats]:
    """Factors (T, r) and loadings (N, r), by Bartlett's weighted least squares.

    A user with little noise weighs more. Otherwise what they know of a lasting mood, beyond the
    others' average, would be left in their residual and pass for leading.
    """
    moods, loadings = _regress(x, seen, _principal_loadings(x))
    loadings, noise = _factor_analysis(x, seen, moods, loadings)
    weights = np.sqrt(ratio(np.full_like(noise, noise.mean()), noise))
    return _regress(x, seen, loadings * weights[:, None], weights)


def _regress(
    x: Floats, seen: Mask, loadings: Floats, weights: Floats | float = 1.0
) -> tuple[Floats, Floats]:
    moods = _ridge(seen, loadings, x * weights, 1e-3)
    moods = ratio(moods, moods.std(axis=0))
    return moods, _ridge(seen.T, moods, x.T, 1.0)


def _factor_analysis(
    x: Floats, seen: Mask, moods: Floats, loadings: Floats
) -> tuple[Floats, Floats]:
    """Loadings and each user's noise variance, by expectation maximisation from a first fit."""
    present, counts = seen.astype(float), np.maximum(seen.sum(axis=0), 1)
    variance, n_moods = (x**2).sum(axis=0) / counts, moods.shape[1]
    least, unit = _LEAST_NOISE * variance, np.eye(n_moods)
    noise = np.maximum((((x - moods @ loadings.T) * seen) ** 2).sum(axis=0) / counts, least)
    for _ in range(_MOST_ROUNDS):
        weighted = ratio(loadings, noise[:, None])
        precisions = present @ (weighted[:, :, None] * loadings[:, None]).reshape(len(noise), -1)
        covariances = _inverses(unit + precisions.reshape(-1, n_moods, n_moods))
        moods = (covariances * (x @ weighted)[:, None]).sum(axis=2)
        squares = (covariances + moods[:, :, None] * moods[:, None]).reshape(len(x), -1)
        grams, products = (present.T @ squares).reshape(-1, n_moods, n_moods), x.T @ moods
        loadings = (_inverses(grams + 1e-6 * unit) * products[:, None]).sum(axis=2)
        explained = (loadings * products).sum(axis=1) / counts
        before, noise = noise, np.maximum(variance - explained, least)
        if (np.abs(noise - before) <= _SETTLED * noise).all():
            break
    return loadings, noise


def _ridge(seen: Mask, design: Floats, targets: Floats, damping: float) -> Floats:
    """A regression for each row of `targets`, on the rows of `design` where it is `seen`."""
    width = design.shape[1]
    grams = seen @ (design[:, :, None] * design[:, None]).reshape(len(design), -1)
    inverses = _inverses(grams.reshape(-1, width, width) + damping * np.eye(width))
    coefficients: Floats = (inverses * (targets @ design)[:, None]).sum(axis=2)
    return coefficients


def _inverses(matrices: Floats) -> Floats:
    # Most panels have one mood, and dividing is many times faster.
    return 1 / matrices if matrices.shape[1] == 1 else np.linalg.inv(matrices).astype(float)


def _principal_loadings(x: Floats) -> Floats:
    """The principal components that stand out from noise; the plain average if none does."""
    n_periods, n_users = len(x), max(int(x.any(axis=0).sum()), 1)
    # Periods weigh alike, or a few wild ones would pass for moods and hide a leader in them.
    x = ratio(x, np.sqrt((x**2).sum(axis=1, keepdims=True)))
    values, vectors = principal_components(ratio(x, np.sqrt((x**2).sum(axis=0))))
    edge = _noise_edge(n_periods, n_users)
    # Among close followers a lone leader stands out too, so a mood must outweigh two users.
    least = min(edge, 2)
    count = 0
    for value in values[: min(MOST_MOODS, n_users // 4)]:
        if value <= max(edge * values[count:].sum() / (n_users - count), least):
            break
        count += 1
    return vectors[:, :count] if count else np.full((x.shape[1], 1), n_users**-0.5)


def _noise_edge(n_periods: int, n_users: int) -> float:
    """The largest eigenvalue that pure noise gives: Marchenko and Pastur's edge, and three of
    Tracy and Widom's steps beyond it."""
    roots = np.sqrt([n_periods, n_users])
    return float(roots.sum() * (roots.sum() + 3 * np.cbrt((1 / roots).sum())) / n_periods)
