"""The paper's Algorithm 1: LASSOs for fixed labels, then greedy label moves, by turns."""

import math

import numpy as np

from sonic._arrays import Floats, Ints
from sonic._lasso import descend_rows
from sonic._problem import Problem
from sonic._runtime import kernel

MAX_TURNS = 1000
MAX_PASSES = 3  # over the users, between two rounds of LASSOs


def alternate(
    problem: Problem, labels: Ints, n_communities: int, penalty: float, max_turns: int = MAX_TURNS
) -> tuple[Floats, float, bool]:
    """Improve `labels` in place. Returns Vᵀ, the objective, and whether the search came to rest."""
    V = np.zeros((n_communities, len(problem.gram)))
    objective, converged = _alternate(
        problem.gram, problem.lagged, problem.by_user, penalty, max_turns, labels, V
    )
    return V, objective, converged


@kernel
def _alternate(
    G: Floats, A: Floats, At: Floats, penalty: float, max_turns: int, labels: Ints, V: Floats
) -> tuple[float, bool]:
    K, P = V.shape
    N = len(labels)
    totals, targets = np.empty((K, P)), np.empty((K, P))
    sizes, minima = np.empty(K), np.empty(K)
    counted = np.empty(N, np.int64)  # the labels that `totals` and `sizes` reflect
    for k in range(K):
        sizes[k] = 0.0
        for j in range(P):
            totals[k, j] = 0.0
    for i in range(N):
        counted[i] = -1
    objective = 0.0
    for turn in range(max_turns):
        for i in range(N):
            old, new = counted[i], labels[i]
            if old == new:
                continue
            counted[i] = new
            sizes[new] += 1.0
            for j in range(P):
                totals[new, j] += At[i, j]
            if old >= 0:
                sizes[old] -= 1.0
                for j in range(P):
                    totals[old, j] -= At[i, j]
        for k in range(K):
            scale = 1.0 / math.sqrt(sizes[k]) if sizes[k] > 0.0 else 0.0
            for j in range(P):
                targets[k, j] = scale * totals[k, j]
            if scale == 0.0:
                for j in range(P):
                    V[k, j] = 0.0
        solved = descend_rows(G, targets, penalty, V, minima)
        objective = 0.0
        for k in range(K):
            objective += minima[k]
        if turn == max_turns - 1:
            break
        if not _move_labels(A, V, minima, penalty, -1e-9 * objective, labels) or not solved:
            for i in range(N):
                labels[i] = counted[i]
            return objective, solved
    return objective, False


@kernel
def _move_labels(
    A: Floats, V: Floats, minima: Floats, penalty: float, least_gain: float, labels: Ints
) -> bool:
    """Move each user to the community that lowers the objective most. Returns if anyone moved.

    Each v keeps its direction but may change its length. At the best length, a community of n
    users whose vᵀÂ sum to s is worth (s/√n - λ‖v‖₁)₊² / (2 vᵀΣ̂v), so a move is priced in O(1).
    """
    K, P = V.shape
    N = len(labels)
    fit = np.empty((K, N))  # vᵀÂ, and below it λ‖v‖₁, both over sqrt(2 vᵀΣ̂v)
    cost, total, size = np.empty(K), np.empty(K), np.empty(K)
    worth, root_with_one_more = np.empty(K), np.empty(K)
    for k in range(K):
        cost[k], total[k], size[k] = 0.0, 0.0, 0.0
        for i in range(N):
            fit[k, i] = 0.0
        for j in range(P):
            if V[k, j] != 0.0 and minima[k] < 0.0:
                weight = V[k, j] / math.sqrt(-4.0 * minima[k])  # at a minimum, vᵀΣ̂v = -2 min
                cost[k] += penalty * abs(weight)
                for i in range(N):
                    fit[k, i] += weight * A[j, i]
    for i in range(N):
        total[labels[i]] += fit[labels[i], i]
        size[labels[i]] += 1.0
    for k in range(K):
        worth[k] = _worth(total[k], size[k], cost[k])
        root_with_one_more[k] = 1.0 / math.sqrt(size[k] + 1.0)

    moves = 0
    for _ in range(MAX_PASSES):
        moves_before = moves
        for i in range(N):
            old = new = labels[i]
            left = _worth(total[old] - fit[old, i], size[old] - 1.0, cost[old])
            best = worth[old] - left + least_gain
            for k in range(K):
                margin = max((total[k] + fit[k, i]) * root_with_one_more[k] - cost[k], 0.0)
                gain = margin * margin - worth[k]
                if gain > best and k != old:
                    best, new = gain, k
            if new != old:
                for k, change in ((old, -1.0), (new, 1.0)):
                    total[k] += change * fit[k, i]
                    size[k] += change
                    worth[k] = _worth(total[k], size[k], cost[k])
                    root_with_one_more[k] = 1.0 / math.sqrt(size[k] + 1.0)
                labels[i] = new
                moves += 1
        if moves == moves_before:
            break
    return moves > 0


@kernel
def _worth(total: float, size: float, cost: float) -> float:
    margin = max(total / math.sqrt(size) - cost, 0.0) if size > 0.0 else 0.0
    return margin * margin
