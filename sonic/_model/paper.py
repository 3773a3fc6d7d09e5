"""The paper's model on a panel or on a stretch of one."""

import numpy as np

from sonic._arrays import Floats, n_posts
from sonic._model.moments import Moments
from sonic._model.problem import Problem, Solution
from sonic._model.search import solve
from sonic._model.stability import WindowFits, community_counts, smallest_stable, windows
from sonic._runtime import in_parallel

# Dividing by a smaller p̂ would let a few posts outweigh everyone else's.
RARE = 0.1


def stretch_moments(Y: Floats) -> Moments:
    """The moments of a window or split, without the users who hardly posted in it."""
    return Moments.of(np.where(n_posts(Y) < RARE * len(Y), np.nan, Y))


def check_solvable(moments: Moments, penalty: float | None, shortest_stretch: int) -> None:
    """Refuse a penalty at which the LASSOs would take minutes or hours to fit pure noise.

    That takes more users than the shortest stretch to be fitted has periods. It comes soonest
    where Σ̂ is singular, unless the penalty is exactly 0 and no weight has to be chosen.
    """
    n_periods, n_users = moments.X.shape
    variance = (moments.X**2).sum() / n_users
    least = 0.05 * variance * np.sqrt(np.log(n_users) / n_periods)
    if penalty is None or penalty >= least:
        return
    singular = penalty > 0 and moments.floor < 1e-3 * variance
    if n_users > max(shortest_stretch, 40 if singular else 200):
        raise ValueError(
            f"A penalty of {penalty:g} is too small for {n_users} users over only {n_periods} "
            f"periods. Use at least {1.05 * least:.2g}, or leave it out for the paper's rule."
        )


def paper_windows(
    Y: Floats, moments: Moments, n_communities: int | None, penalty: float | None, seed: int
) -> dict[int, WindowFits]:
    """The window fits for each possible K, each with the penalty of the whole panel."""
    penalties = {
        k: moments.penalty(k) if penalty is None else penalty
        for k in community_counts(n_communities, Y.shape[1])
    }
    problems = in_parallel(
        lambda rows: Problem.of(stretch_moments(Y[rows])), windows(len(Y)), cells=Y.size * 10
    )
    return {k: WindowFits(problems, k, penalties[k], seed) for k in penalties}


def fit_paper(
    Y: Floats, moments: Moments, n_communities: int | None, penalty: float | None, seed: int
) -> tuple[Solution, dict[int, WindowFits]]:
    fits = paper_windows(Y, moments, n_communities, penalty, seed)
    chosen = smallest_stable(fits)
    return solve(Problem.of(moments), chosen, fits[chosen].penalty, seed), fits
