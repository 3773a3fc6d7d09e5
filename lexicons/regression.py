"""Logistic regression on a lexicon's own matches, so that its weights are the coefficients."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import optimize, sparse, special

from lexicons.batch import BatchScorer, Floats
from lexicons.lexicon import BATCH
from lexicons.rules import GAIN, Rules

# The log odds of a bullish message for each unit of a mean weight.
_MEAN_GAIN = 8


def match_matrix(terms: Sequence[str], texts: Sequence[str], rules: Rules) -> sparse.csr_array:
    """Texts x terms: the matrix that turns weights into the log odds of a bullish message."""
    scorer, parts = BatchScorer(dict.fromkeys(terms, 0.0), rules), []
    for start in range(0, len(texts), BATCH):
        batch = texts[start : start + BATCH]
        rows, columns = scorer.matches(batch)
        counts = np.bincount(rows)[rows]
        shares = 2 * GAIN / np.sqrt(counts) if rules.logistic else _MEAN_GAIN / counts
        places = rows.astype(np.int32), columns.astype(np.int32)
        parts.append(sparse.csr_array((shares, places), (len(batch), len(terms))))
    return sparse.vstack(parts, format="csr")


def fit_weights(
    prior: Mapping[str, float],
    texts: Sequence[str],
    bullish: Sequence[bool],
    importance: Floats,
    rules: Rules,
    ridge: float,
) -> tuple[dict[str, float], dict[str, float]]:
    """For each term of `prior`: its weight in [-1, 1], and how much of the texts it carries.

    Minimises the weighted log loss plus ridge/2 · ‖weights - prior‖². There is no intercept, so
    that 0 is neutral.
    """
    terms, start = list(prior), np.fromiter(prior.values(), float, len(prior))
    matrix, signs = match_matrix(terms, texts, rules), np.where(bullish, 1.0, -1.0)
    mass = matrix.power(2).T @ importance
    # In these units every weight has about the same curvature, and the search needs few steps.
    unit = 1 / np.sqrt(mass / 6 + ridge)

    def loss(steps: Floats) -> tuple[float, Floats]:
        change = unit * steps
        margins = signs * (matrix @ (start + change))
        value = ridge / 2 * (change**2).sum() - (importance * special.log_expit(margins)).sum()
        slope = ridge * change - matrix.T @ (importance * signs * special.expit(-margins))
        return value, unit * slope

    bounds = optimize.Bounds((-1 - start) / unit, (1 - start) / unit)
    options = {"maxiter": 500, "ftol": 1e-10}
    found = optimize.minimize(
        loss, np.zeros(len(terms)), jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    weights = np.clip(start + unit * found.x, -1, 1)
    return dict(zip(terms, weights.tolist(), strict=True)), dict(zip(terms, mass, strict=True))
