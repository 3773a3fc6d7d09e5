"""Logistic regression on a lexicon's own matches, so that its weights are the coefficients."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, sparse, special

from lexicons.batch import Matcher
from lexicons.lexicon import BATCH
from lexicons.rules import GAIN, Rules

# The log odds of a bullish message for each unit of a mean weight.
_MEAN_GAIN = 8
# Messages added to each class, so that a rare term leans little.
_SMOOTHING = 5

Flags = NDArray[np.bool_]
Floats = NDArray[np.float64]


def match_matrix(terms: Sequence[str], texts: Sequence[str], rules: Rules) -> sparse.csr_array:
    """Texts x terms: the matrix that turns weights into the log odds of a bullish message."""
    matcher, parts = Matcher(terms, rules), []
    for start in range(0, len(texts), BATCH):
        for n_texts, rows, columns in matcher.matches(texts[start : start + BATCH]):
            counts = np.bincount(rows)[rows]
            shares = 2 * GAIN / np.sqrt(counts) if rules.logistic else _MEAN_GAIN / counts
            places = rows.astype(np.int32), columns.astype(np.int32)
            parts.append(sparse.csr_array((shares, places), (n_texts, len(terms))))
    return sparse.vstack(parts, format="csr")


def log_count_ratios(matrix: sparse.csr_array, bullish: Flags, importance: Floats) -> Floats:
    """For each term, the log of its bullish over its bearish messages, as in naive Bayes."""
    holds = (matrix > 0).astype(float).T
    for_rise, for_fall = holds @ (importance * bullish), holds @ (importance * ~bullish)
    ratios: Floats = np.log((for_rise + _SMOOTHING) / (for_fall + _SMOOTHING))
    return ratios


def term_mass(matrix: sparse.csr_array, importance: Floats) -> Floats:
    """How much of the texts each term carries; 0 for one that they do not hold."""
    mass: Floats = matrix.power(2).T @ importance
    return mass


def fit_weights(
    matrix: sparse.csr_array, bullish: Flags, importance: Floats, prior: Floats, ridges: Floats
) -> Floats:
    """Each term's weight in [-1, 1].

    Minimises the weighted log loss plus Σ ridge/2 · (weight - prior)². There is no intercept, so
    that 0 is neutral.
    """
    signs = np.where(bullish, 1.0, -1.0)
    # In these units every weight has about the same curvature, and the search needs few steps.
    unit = 1 / np.sqrt(term_mass(matrix, importance) / 6 + ridges)

    def loss(steps: Floats) -> tuple[float, Floats]:
        change = unit * steps
        margins = signs * (matrix @ (prior + change))
        value = (ridges * change**2).sum() / 2 - (importance * special.log_expit(margins)).sum()
        slope = ridges * change - matrix.T @ (importance * signs * special.expit(-margins))
        return value, unit * slope

    bounds = optimize.Bounds((-1 - prior) / unit, (1 - prior) / unit)
    options = {"maxiter": 500, "ftol": 1e-10}
    found = optimize.minimize(
        loss, np.zeros(len(prior)), jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    weights: Floats = np.clip(prior + unit * found.x, -1, 1)
    return weights
