"""The adjusted model: SONIC on the residuals, with the test choosing who may be an influencer."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from sonic._arrays import Floats, Ints
from sonic._leaders.evidence import Evidence, Window, weigh_evidence
from sonic._leaders.lead_scores import LeadScores
from sonic._leaders.residuals import MIN_POSTS, Residuals
from sonic._model.moments import Moments
from sonic._model.problem import Problem, Solution
from sonic._model.search import solve
from sonic._model.stability import WindowFits, community_counts, windows


@dataclass(frozen=True)
class AdjustedFit:
    evidence: Evidence
    solution: Solution
    windows: dict[int, WindowFits]


def fit_adjusted(
    Y: Floats, controls: Floats | None, n_communities: int | None, n_shuffles: int | None, seed: int
) -> AdjustedFit:
    whole = Window(Y, controls)
    evidence = weigh_evidence([whole], n_shuffles, seed)
    residuals, named = whole.baseline.residuals(), evidence.named
    # The paper's rule, for residuals whose noise level is 1 by construction.
    penalty = float(np.sqrt(np.log(Y.shape[1]) / len(Y)))
    counts = community_counts(n_communities, Y.shape[1])
    problems = [_window_problem(residuals[rows], len(named)) for rows in windows(len(Y))]
    fits = {k: WindowFits(problems, k, penalty, seed) for k in counts}

    problem, chosen = _problem(residuals, named), counts[0]
    if len(counts) > 1 and len(evidence.leaders):
        # Merging two real communities can be perfectly stable, so stability alone asks too few.
        needed = min(counts, key=lambda k: _bic(solve(problem, k, 0, seed), residuals, named))
        chosen = next((k for k in counts if k >= needed and fits[k].stable), needed)
    return AdjustedFit(evidence, _keeping_everyone(problem, chosen, penalty, seed), fits)


def _problem(residuals: Residuals, candidates: Ints) -> Problem:
    own, seen = residuals.own[:-1, candidates], residuals.seen
    moments = Moments.of(np.where(seen[:-1, candidates], own, np.nan))
    pairs = seen[:-1, candidates].T.astype(float) @ seen[1:]
    lagged = own.T @ residuals.whole[1:] / np.maximum(pairs, MIN_POSTS)
    return Problem(moments.repaired_covariance(), lagged, candidates, seen.sum(axis=0) > 0)


def _window_problem(residuals: Residuals, n_named: int) -> Problem:
    """A window picks its own influencers, or it would agree with the whole panel by design."""
    scorer = LeadScores.of(residuals)
    scores = np.where(scorer.spread > 0, scorer.standardised(scorer.observed()), -np.inf)
    return _problem(residuals, np.argsort(-scores, kind="stable")[: max(n_named, 1)])


def _keeping_everyone(problem: Problem, n_communities: int, penalty: float, seed: int) -> Solution:
    """Ease the penalty if it would drop a user whom the test named."""
    for share in (1, 1 / 2, 1 / 4, 1 / 8, 0):
        solution = solve(problem, n_communities, share * penalty, seed)
        if solution.strength[problem.candidates].all():
            break
    return solution


def _bic(fit: Solution, residuals: Residuals, leaders: Ints) -> float:
    """Schwarz's criterion, with the users drawn from a mixture of the fit's communities."""
    later, seen = residuals.whole[1:], residuals.seen[1:]
    used = fit.sizes > 0
    expected = residuals.own[:-1, leaders] @ fit.effects[used][:, leaders].T
    errors = (later**2).sum(axis=0) - 2 * expected.T @ later + expected.T**2 @ seen
    log_shares = np.log(fit.sizes[used] / len(fit.labels))[:, None]
    # The leaders' own last scores were taken out, which would make each a community of one.
    fits = np.delete(logsumexp(log_shares - errors / 2, axis=0), leaders)
    return float(len(used) * (len(leaders) + 1) * np.log(len(fit.labels)) - 2 * fits.sum())
