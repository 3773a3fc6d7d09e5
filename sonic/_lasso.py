"""The LASSO in Gram form: minimise ½ vᵀGv - bᵀv + λ‖v‖₁."""

import numpy as np

from sonic._arrays import Floats, Ints
from sonic._runtime import kernel

TOLERANCE = 1e-9  # on the optimality conditions, relative to the largest |b|
MAX_ROUNDS = 200
MAX_SWEEPS = 500


def lasso(
    gram: Floats, targets: Floats, penalty: float, start: Floats | None = None
) -> tuple[Floats, Floats, bool]:
    """One LASSO for each row of `targets`: the solutions, their minima, and if all converged."""
    targets = np.ascontiguousarray(targets)
    weights, minima = np.zeros_like(targets), np.empty(len(targets))
    if start is not None:
        weights[:] = start
    converged = descend_rows(gram, targets, float(penalty), weights, minima)
    return weights, minima, converged


@kernel
def descend_rows(G: Floats, B: Floats, penalty: float, V: Floats, minima: Floats) -> bool:
    """Coordinate descent from V, in place: a sweep over everyone, then many over the non-zeros."""
    n = len(G)
    slack = np.empty(n)  # b - Gv
    active = np.empty(n, np.int64)
    converged = True
    for k in range(len(B)):
        b, v = B[k], V[k]
        limit = 0.0
        for j in range(n):
            limit = max(limit, TOLERANCE * abs(b[j]))
            if G[j, j] <= 0.0:
                v[j] = 0.0
        worst = 0.0
        for _ in range(MAX_ROUNDS):
            for i in range(n):
                slack[i] = b[i]
            for j in range(n):
                weight = v[j]
                if weight != 0.0:
                    for i in range(n):
                        slack[i] -= weight * G[j, i]
            worst = _sweep(G, slack, penalty, v)
            if worst <= limit:
                break
            size = 0
            for j in range(n):
                if v[j] != 0.0:
                    active[size] = j
                    size += 1
            _settle(G, slack, penalty, v, active[:size], max(0.1 * limit, 1e-3 * worst))
        converged = converged and worst <= limit
        minima[k] = 0.0
        for j in range(n):
            if v[j] != 0.0:
                minima[k] += penalty * abs(v[j]) - 0.5 * v[j] * (b[j] + slack[j])
    return converged


@kernel
def _settle(
    G: Floats, slack: Floats, penalty: float, v: Floats, active: Ints, limit: float
) -> None:
    """Solve for the active coordinates alone, on a compact copy of their block of G."""
    size = len(active)
    block, part_slack, part = np.empty((size, size)), np.empty(size), np.empty(size)
    for a in range(size):
        part_slack[a], part[a] = slack[active[a]], v[active[a]]
        for c in range(size):
            block[a, c] = G[active[a], active[c]]
    for _ in range(MAX_SWEEPS):
        if _sweep(block, part_slack, penalty, part) <= limit:
            break
    for a in range(size):
        v[active[a]] = part[a]


@kernel
def _sweep(G: Floats, slack: Floats, penalty: float, v: Floats) -> float:
    """Minimise over each coordinate in turn. Returns the largest change of a gradient."""
    worst = 0.0
    for j in range(len(v)):
        if (v[j] == 0.0 and abs(slack[j]) <= penalty) or G[j, j] <= 0.0:
            continue
        pull = slack[j] + G[j, j] * v[j]
        new = (max(pull - penalty, 0.0) + min(pull + penalty, 0.0)) / G[j, j]
        step = new - v[j]
        v[j] = new
        worst = max(worst, abs(step) * G[j, j])
        for i in range(len(v)):
            slack[i] -= step * G[j, i]
    return worst
