"""The paper's direct greedy search on F_λ: every move is priced by solving its LASSOs."""

import numpy as np

from sonic._arrays import Floats, Ints, Mask, ratio
from sonic._model.lasso import lasso
from sonic._model.problem import Problem

MAX_MOVES_PER_USER = 20


def search_directly(
    problem: Problem, starts: Ints, n_communities: int, penalty: float
) -> tuple[Floats, Floats, Mask]:
    """Improve each row of labels in place.

    Returns for each start its Vᵀ, its objective, and whether it came to rest.
    """
    results = [_descend(problem, labels, n_communities, penalty) for labels in starts]
    V, objectives, at_rest = map(np.array, zip(*results, strict=True))
    return V, objectives, at_rest


def _descend(
    problem: Problem, labels: Ints, n_communities: int, penalty: float
) -> tuple[Floats, float, bool]:
    users = np.arange(len(labels))
    V = np.zeros((n_communities, len(problem.gram)))
    minima = np.zeros(n_communities)
    toggled = np.zeros((n_communities, len(labels)))
    stale = list(range(n_communities))
    moves_left = MAX_MOVES_PER_USER * len(labels)
    while True:
        solved = True
        for k in stale:
            V[k], minima[k], toggled[k], converged = _price(problem, labels == k, penalty, V[k])
            solved &= converged
        change = toggled + toggled[labels, users]
        change[labels, users] = 0
        new, user = divmod(int(change.argmin()), len(labels))
        at_rest = bool(change[new, user] >= 1e-9 * minima.sum())
        if at_rest or not solved or moves_left == 0:
            return V, float(minima.sum()), at_rest and solved
        stale = [labels[user], new]
        labels[user] = new
        moves_left -= 1


def _price(
    problem: Problem, members: Mask, penalty: float, start: Floats
) -> tuple[Floats, float, Floats, bool]:
    """A community's v and minimum, and how the minimum changes as each user joins or leaves."""
    total, size = problem.by_user[members].sum(axis=0), members.sum()
    v, minimum, solved = lasso(problem.gram, ratio(total, np.sqrt(size))[None], penalty, start)
    step = np.where(members, -1.0, 1.0)[:, None]
    targets = ratio(total + step * problem.by_user, np.sqrt(size + step))
    _, minima, all_solved = lasso(problem.gram, targets, penalty, v)
    return v[0], minimum[0], minima - minimum[0], solved and all_solved
