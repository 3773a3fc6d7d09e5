"""The paper's model on a panel or on a stretch of one."""

import numpy as np

from sonic._arrays import Floats, n_posts
from sonic._moments import Moments
from sonic._problem import Problem, Solution
from sonic._runtime import in_parallel
from sonic._search import solve
from sonic._stability import WindowFits, community_counts, fit_windows, smallest_stable, windows

# Dividing by a smaller p̂ would let a few posts outweigh everyone else's.
RARE = 0.1


def stretch_moments(Y: Floats) -> Moments:
    """The moments of a window or split, without the users who hardly posted in it."""
    return Moments.of(np.where(n_posts(Y) < RARE * len(Y), np.nan, Y))


def paper_windows(
    Y: Floats, moments: Moments, n_communities: int | None, penalty: float | None, seed: int
) -> dict[int, WindowFits]:
    """The window fits for each possible K, each with the penalty of the whole panel."""
    penalties = {
        k: moments.penalty(k) if penalty is None else penalty
        for k in community_counts(n_communities, Y.shape[1])
    }
    problems = in_parallel(lambda rows: Problem.of(stretch_moments(Y[rows])), windows(len(Y)))
    return fit_windows(problems, penalties, seed)


def fit_paper(
    Y: Floats, moments: Moments, n_communities: int | None, penalty: float | None, seed: int
) -> tuple[Solution, dict[int, WindowFits]]:
    fits = paper_windows(Y, moments, n_communities, penalty, seed)
    chosen = smallest_stable(fits)
    return solve(Problem.of(moments), chosen, fits[chosen].solutions[0].penalty, seed), fits
