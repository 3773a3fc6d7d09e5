"""The peers: the paper's Algorithm 1 written plainly over scikit-learn's LASSO, and a plain
shuffle test on top of SONIC."""

import warnings

import numpy as np
import pandas as pd
from sklearn.linear_model import Lasso

from sonic import Sonic


def plain_moments(Y):
    """Σ̂ and Â as the paper writes them."""
    rates = np.mean(~np.isnan(Y), axis=0)
    Z = np.nan_to_num(Y)
    observed = Z.T @ Z / len(Y)
    covariance = observed / np.outer(rates, rates)
    np.fill_diagonal(covariance, np.diag(observed) / rates)
    return covariance, Z[:-1].T @ Z[1:] / (len(Y) - 1) / np.outer(rates, rates)


def plain_fit(Y, n_communities, penalty, n_starts=20, seed=0):
    """The best (objective, labels) of random starts. Each turn solves K LASSOs and moves one user.

    To be fair to it, the LASSOs start warm and the N·K candidate moves are priced in NumPy.
    """
    covariance, lagged = plain_moments(Y)
    values, vectors = np.linalg.eigh(covariance)
    values = np.maximum(values, max(-values[0], 1e-6))
    # ½‖Xv - y‖² is ½ vᵀΣ̂v - vᵀÂz plus a constant, where X = Σ̂^½ and y = Σ̂^-½ Âz.
    X = np.asfortranarray(vectors * np.sqrt(values) @ vectors.T)
    responses = vectors / np.sqrt(values) @ vectors.T @ lagged
    starts = np.random.default_rng(seed).integers(n_communities, size=(n_starts, Y.shape[1]))
    fits = [_plain_start(X, responses, lagged, n_communities, penalty, start) for start in starts]
    return min(fits, key=lambda fit: fit[0])


def _plain_start(X, responses, lagged, n_communities, penalty, labels):
    users = np.arange(len(labels))
    lassos = [
        Lasso(penalty / len(X), fit_intercept=False, warm_start=True) for _ in range(n_communities)
    ]
    while True:
        members = np.eye(n_communities)[labels]
        sizes = members.sum(axis=0)
        Z = members / np.sqrt(np.maximum(sizes, 1))
        V = np.array([m.fit(X, responses @ z).coef_ for m, z in zip(lassos, Z.T, strict=True)])
        fit = lagged.T @ V.T
        totals = (fit * members).sum(axis=0)
        now = totals / np.sqrt(np.maximum(sizes, 1))
        left = (totals[labels] - fit[users, labels]) / np.sqrt(np.maximum(sizes[labels] - 1, 1))
        gains = (totals + fit) / np.sqrt(sizes + 1) - now + (left - now[labels])[:, None]
        gains[users, labels] = 0
        user, community = np.unravel_index(gains.argmax(), gains.shape)
        if gains[user, community] <= 1e-10:
            return 0.5 * ((X @ V.T) ** 2).sum() - now.sum() + penalty * np.abs(V).sum(), labels
        labels[user] = community


def plain_shuffle_test(Y, n_communities, seed, n_shuffles=39):
    """Take out each user's running mean and own lag, fit SONIC, and refit on reordered periods."""
    panel = pd.DataFrame(Y)
    deviations = panel - panel.ewm(alpha=0.1, ignore_na=True).mean().shift()
    deviations /= deviations.std()
    last = deviations.shift().fillna(0)
    slopes = (deviations * last).sum() / (last**2 * deviations.notna()).sum()
    residuals = (deviations - slopes * last).to_numpy()[3:]
    rng = np.random.default_rng(seed)
    with warnings.catch_warnings(action="ignore"):
        real = Sonic(n_communities, n_starts=3).fit(residuals)
        refit = Sonic(n_communities, real.penalty_, n_starts=3).fit
        largest = [refit(rng.permutation(residuals)).strength_.max() for _ in range(n_shuffles)]
    return (1 + (np.array(largest)[:, None] >= real.strength_).sum(axis=0)) / (1 + n_shuffles)
