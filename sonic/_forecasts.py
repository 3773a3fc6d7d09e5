"""One-period forecasts, and their errors on the last 30% of the periods."""

import numpy as np

from sonic._arrays import Floats, ratio, user_means, zero_filled
from sonic._leaders.adjusted import AdjustedFit, fit_adjusted
from sonic._leaders.evidence import FIRST_SHUFFLES
from sonic._leaders.residuals import can_be_tested, running_means
from sonic._model.lasso import lasso
from sonic._model.moments import Moments
from sonic._model.paper import fit_paper, stretch_moments

TRAINING_PERCENT = 70  # rounded up to whole periods
LARGEST_DEVIATION = 5.0  # standard deviations


def paper_forecasts(theta: Floats, Y: Floats, n_fitted: int) -> Floats:
    """Row t forecasts period t + 1. A silent user counts with their mean in the fitted periods."""
    return np.where(np.isnan(Y), user_means(Y[:n_fitted]), Y) @ theta.T


def adjusted_forecasts(fit: AdjustedFit, Y: Floats, n_fitted: int) -> Floats:
    """Row t forecasts period t + 1: the running mean, moved by the leaders and by three terms.

    The terms are the user's last deviation, the way back to their long-run mean and the crowd's
    last deviation. Their weights are the same for every user, since a user's own few periods would
    add more noise than they remove. Only leaders with evidence count.
    """
    levels, posts = running_means(Y), np.cumsum(~np.isnan(Y), axis=0)
    deviations = np.where(posts > 1, Y - levels[:-1], np.nan)
    scale = np.sqrt(user_means(deviations[:n_fitted] ** 2)) * can_be_tested(Y[:n_fitted])
    deviations = np.clip(ratio(deviations, scale), -LARGEST_DEVIATION, LARGEST_DEVIATION)
    last, leaders = zero_filled(deviations), fit.evidence.leaders
    effects = fit.solution.effects[:, leaders][fit.solution.labels]
    effects[leaders, np.arange(len(leaders))] = 0  # a leader's effect on themselves is persistence
    led = last[:, leaders] @ effects.T

    to_long_run = ratio(ratio(np.cumsum(zero_filled(Y), axis=0), posts) - levels[1:], scale)
    crowd = np.broadcast_to(user_means(deviations.T)[:, None], Y.shape)
    terms = np.stack([last, to_long_run, crowd], axis=2)
    unexplained = deviations[1:n_fitted] - led[: n_fitted - 1]
    seen = ~np.isnan(unexplained)
    weights = np.linalg.lstsq(terms[: n_fitted - 1][seen], unexplained[seen], rcond=1e-6)[0]
    forecasts: Floats = levels[1:] + scale * (led + terms @ weights)
    return forecasts


def compare_forecasts(
    Y: Floats, controls: Floats | None, n_communities: int | None, penalty: float | None, seed: int
) -> tuple[dict[str, float], dict[str, float]]:
    """Each model's error on the held-out cells, and the paper's own loss for its four models.

    Everything that is estimated, K, λ and the leaders included, comes from the training periods.
    """
    split = -(-TRAINING_PERCENT * len(Y) // 100)
    training, held_out = Y[:split], Y[split:]
    thetas = _paper_models(training, n_communities, penalty, seed)
    forecasts = {name: paper_forecasts(theta, Y, split) for name, theta in thetas.items()}
    forecasts["own_mean"] = np.broadcast_to(user_means(training), Y.shape)
    forecasts["running_mean"] = running_means(Y)[1:]
    known = None if controls is None else controls[:split]
    adjusted = fit_adjusted(training, known, n_communities, FIRST_SHUFFLES, seed)
    forecasts["adjusted"] = adjusted_forecasts(adjusted, Y, split)
    errors = {
        name: float(user_means((held_out - forecast[split - 1 : -1]) ** 2).sum())
        for name, forecast in forecasts.items()
    }
    return errors, _paper_losses(thetas, Moments.of(held_out))


def _paper_models(
    training: Floats, n_communities: int | None, penalty: float | None, seed: int
) -> dict[str, Floats]:
    moments = stretch_moments(training)
    fit, _ = fit_paper(training, moments, n_communities, penalty, seed)
    gram, targets = moments.repaired_covariance(), moments.lagged().T
    return {
        "zero": np.zeros_like(gram),
        "var": targets @ np.linalg.pinv(gram, 1e-10, hermitian=True),
        "sparse_var": lasso(gram, targets, fit.penalty)[0],
        "sonic": fit.effects[fit.labels],
    }


def _paper_losses(thetas: dict[str, Floats], test: Moments) -> dict[str, float]:
    """tr Σ̂ - 2 tr(ΘÂ) + tr(ΘΣ̂Θᵀ), on the moments of the held-out periods."""
    covariance, lagged = test.covariance(), test.lagged()
    return {
        name: float(np.trace(covariance) + (theta * (theta @ covariance - 2 * lagged.T)).sum())
        for name, theta in thetas.items()
    }
