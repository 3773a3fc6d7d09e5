"""The paper's Algorithm 1: LASSOs for fixed labels, then greedy label moves, by turns."""

import math

import numpy as np

from sonic._arrays import Floats, Ints, Mask, ratio
from sonic._model.lasso import solve_rows
from sonic._model.problem import Problem
from sonic._runtime import kernel, kernel_part

MAX_TURNS = 1000
MAX_PASSES = 3  # over the users, between two rounds of LASSOs


def alternate(
    problem: Problem, starts: Ints, n_communities: int, penalty: float, max_turns: int = MAX_TURNS
) -> tuple[Floats, Floats, Mask]:
    """Improve each row of labels in place, all in step.

    Returns for each start its Vᵀ, its objective, and whether it came to rest.
    """
    (n_starts, n_users), n_candidates = starts.shape, len(problem.gram)
    # Everything below has one row for each community of each start.
    by_start, n_rows = (n_starts, n_communities), n_starts * n_communities
    totals, V = np.zeros((2, n_rows, n_candidates))
    sizes, minima = np.zeros((2, n_rows))
    solved = np.ones(n_rows, dtype=bool)
    rows = starts + n_communities * np.arange(n_starts)[:, None]
    counted = np.full_like(rows, -1)
    work = np.empty((n_communities, n_users)), np.empty((5, n_communities))
    for turn in range(max_turns):
        changed = np.zeros(n_rows, dtype=bool)
        _recount(problem.by_user, rows, counted, totals, sizes, changed)
        stale = changed.nonzero()[0]
        targets, weights = ratio(totals[stale], np.sqrt(sizes[stale])[:, None]), V[stale]
        minima[stale], solved[stale] = solve_rows(problem.gram, targets, penalty, weights)
        V[stale] = weights
        all_solved = np.all(solved.reshape(by_start), axis=1)
        moving = changed.reshape(by_start).any(axis=1) & all_solved
        if not moving.any() or turn == max_turns - 1:
            break
        _move_labels(problem.lagged, V, minima, penalty, np.flatnonzero(moving), rows, *work)
    starts[:] = rows % n_communities
    return V.reshape(*by_start, -1), minima.reshape(by_start).sum(axis=1), all_solved & ~moving


@kernel
def _recount(
    by_user: Floats, rows: Ints, counted: Ints, totals: Floats, sizes: Floats, changed: Mask
) -> None:
    """Bring each community's size and sum of Â's columns from `counted` up to `rows`."""
    for i in range(rows.shape[1]):
        for start in range(len(rows)):
            if rows[start, i] == counted[start, i]:
                continue
            for side in range(1 + (counted[start, i] >= 0)):
                row, sign = (counted[start, i], -1.0) if side else (rows[start, i], 1.0)
                sizes[row] += sign
                changed[row] = True
                for j in range(totals.shape[1]):
                    totals[row, j] += sign * by_user[i, j]
            counted[start, i] = rows[start, i]


@kernel
def _move_labels(
    A: Floats,
    V: Floats,
    minima: Floats,
    penalty: float,
    starts: Ints,
    rows: Ints,
    fit: Floats,
    work: Floats,
) -> None:
    """Move each user to the community that lowers the objective most.

    Each v keeps its direction but may change its length. At the best length, a community of n
    users whose vᵀÂ sum to s is worth (s/√n - λ‖v‖₁)₊² / (2 vᵀΣ̂v), so a move is priced in O(1).
    `fit` holds vᵀÂ and `cost` λ‖v‖₁, both over sqrt(2 vᵀΣ̂v).
    """
    K, N = fit.shape
    cost, total, size, worth, with_one_more = work[0], work[1], work[2], work[3], work[4]
    for s in range(len(starts)):
        labels, first = rows[starts[s]], starts[s] * K
        least_gain = 0.0
        for k in range(K):
            cost[k], total[k], size[k] = 0.0, 0.0, 0.0
            for i in range(N):
                fit[k, i] = 0.0
            for j in range(len(A)):
                if V[first + k, j] != 0.0 and minima[first + k] < 0.0:
                    # At a LASSO's minimum, vᵀΣ̂v is -2 times that minimum.
                    weight = V[first + k, j] / math.sqrt(-4.0 * minima[first + k])
                    cost[k] += penalty * abs(weight)
                    for i in range(N):
                        fit[k, i] += weight * A[j, i]
            for i in range(N):
                if labels[i] == first + k:
                    total[k] += fit[k, i]
                    size[k] += 1.0
            worth[k] = _worth(total[k], size[k], cost[k])
            with_one_more[k] = 1.0 / math.sqrt(size[k] + 1.0)
            least_gain += 1e-9 * worth[k]

        last_move = -1
        for visit in range(MAX_PASSES * N):
            if visit > last_move + N:
                break
            i = visit % N
            old = new = labels[i] - first
            left = _worth(total[old] - fit[old, i], size[old] - 1.0, cost[old])
            best = worth[old] - left + least_gain
            for k in range(K):
                margin = (total[k] + fit[k, i]) * with_one_more[k] - cost[k]
                gain = (margin * margin if margin > 0.0 else 0.0) - worth[k]
                if gain > best and k != old:
                    best, new = gain, k
            for side in range(2 * (new != old)):
                k, sign = (old, -1.0) if side else (new, 1.0)
                total[k] += sign * fit[k, i]
                size[k] += sign
                worth[k] = _worth(total[k], size[k], cost[k])
                with_one_more[k] = 1.0 / math.sqrt(size[k] + 1.0)
                labels[i], last_move = first + new, visit


@kernel_part
def _worth(total: float, size: float, cost: float) -> float:
    margin = total / math.sqrt(size) - cost if size > 0.0 else 0.0
    return margin * margin if margin > 0.0 else 0.0
