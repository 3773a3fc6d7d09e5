"""The adjusted model: SONIC on the surprises, with the test choosing who may be an influencer."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sonic._arrays import Floats, Ints, ratio
from sonic._evidence import Evidence, weigh_evidence
from sonic._lead_scores import LeadScores
from sonic._moments import Moments
from sonic._problem import Problem, Solution
from sonic._search import solve
from sonic._stability import WindowFits, community_counts, fit_windows, smallest_stable, windows
from sonic._surprises import Habits, Surprises

MOST_HALVINGS = 10


@dataclass(frozen=True)
class AdjustedFit:
    evidence: Evidence
    solution: Solution
    windows: dict[int, WindowFits]


def fit_adjusted(Y: Floats, n_communities: int | None, n_shuffles: int, seed: int) -> AdjustedFit:
    habits = Habits(Y)
    evidence = weigh_evidence(habits, n_shuffles, seed)
    surprises, named = habits.surprises(), evidence.named
    # The paper's rule, for surprises whose noise level is 1 by construction.
    penalty = float(np.sqrt(np.log(Y.shape[1]) / len(Y)))
    problems = [_window_problem(surprises[rows], len(named)) for rows in windows(len(Y))]
    counts = community_counts(n_communities, Y.shape[1])
    fits = fit_windows(problems, dict.fromkeys(counts, penalty), seed)
    chosen = _choose_count(fits, len(named))
    problem = _problem(surprises, named)
    for halvings in range(MOST_HALVINGS + 1):
        solution = solve(problem, chosen, penalty / 2**halvings * (halvings < MOST_HALVINGS), seed)
        if solution.strength[named].all():
            break
    return AdjustedFit(evidence, solution, fits)


def _choose_count(fits: Mapping[int, WindowFits], n_leaders: int) -> int:
    return smallest_stable(fits)


def _window_problem(surprises: Surprises, n_named: int) -> Problem:
    """A window picks its own influencers, or it would agree with the whole panel by design."""
    scorer = LeadScores.of(surprises)
    ranking = np.argsort(-scorer.standardised(scorer.observed()), kind="stable")
    return _problem(surprises, ranking[: max(n_named, 1)])


def _problem(surprises: Surprises, candidates: Ints) -> Problem:
    own, seen = surprises.own[:-1, candidates], surprises.seen
    moments = Moments.of(np.where(seen[:-1, candidates], own, np.nan))
    pairs = seen[:-1, candidates].T.astype(float) @ seen[1:]
    lagged = ratio(own.T @ surprises.whole[1:], np.maximum(pairs, 10))
    return Problem(moments.repaired_covariance(), lagged, candidates, seen.any(axis=0))
