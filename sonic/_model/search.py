"""The best of many starts, with its communities numbered in a fixed way."""

from collections.abc import Callable

import numpy as np

from sonic._arrays import Floats, Ints, Mask, ratio
from sonic._model.alternating import alternate
from sonic._model.direct import search_directly
from sonic._model.problem import Problem, Solution
from sonic._runtime import in_parallel, n_threads

Search = Callable[[Problem, Ints, int, float], tuple[Floats, Floats, Mask]]
SEARCHES: dict[str, Search] = {"alternating": alternate, "direct": search_directly}
N_STARTS = 20


def solve(
    problem: Problem,
    n_communities: int,
    penalty: float,
    seed: int,
    n_starts: int = N_STARTS,
    search: Search = alternate,
) -> Solution:
    starts = draw_starts(problem, n_communities, n_starts, np.random.default_rng(seed))
    results = in_parallel(
        lambda share: search(problem, share, int(n_communities), float(penalty)),
        np.array_split(starts, min(n_starts, n_threads(problem.lagged.size))),
        cells=problem.lagged.size,
    )
    V, objectives, converged = map(np.concatenate, zip(*results, strict=True))
    best = objectives.argmin()
    labels, effects = _renumber(problem, starts[best], V[best])
    return Solution(labels, effects, float(penalty), float(objectives[best]), bool(converged[best]))


def draw_starts(
    problem: Problem, n_communities: int, n_starts: int, rng: np.random.Generator
) -> Ints:
    """Half the starts put each user with one of K strong candidates; the rest are random.

    The first takes the K strongest. The other seeded ones blur that ranking more and more.
    """
    n_users = len(problem.present)
    starts = rng.integers(n_communities, size=(n_starts, n_users))
    reach = problem.reach
    blur = np.linspace(0, 2 * reach.std(), (n_starts + 1) // 2)[:, None]
    rankings = np.argsort(blur * rng.standard_normal((len(blur), len(reach))) - reach, axis=1)
    for start, ranking in zip(starts, rankings, strict=False):
        start[:] = problem.pulls(ranking[:n_communities]).argmax(axis=0)
    return starts


def _renumber(problem: Problem, labels: Ints, V: Floats) -> tuple[Ints, Floats]:
    """Largest community first, then by first member. Those that follow nobody become one."""
    n_communities, n_users = len(V), len(labels)
    idle = np.count_nonzero(V, axis=1) == 0
    labels = np.where(idle[labels], idle.argmax(), labels)
    sizes = np.bincount(labels, minlength=n_communities)
    first_member = (labels == np.arange(n_communities)[:, None]).argmax(axis=1)
    order = np.lexsort((first_member, -sizes))
    effects = np.zeros((n_communities, n_users))
    effects[:, problem.candidates] = ratio(V, np.sqrt(sizes)[:, None])[order]
    return np.argsort(order)[labels], effects
