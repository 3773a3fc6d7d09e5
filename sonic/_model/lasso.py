"""The LASSO in Gram form: minimise ½ vᵀGv - bᵀv + λ‖v‖₁ by an active-set method."""

import math

import numpy as np

from sonic._arrays import Floats, Ints, Mask
from sonic._runtime import kernel, kernel_part

TOLERANCE = 1e-9  # on the optimality conditions, relative to the largest |b|
MAX_ROUNDS = 200
MAX_SWEEPS = 200


def lasso(
    gram: Floats, targets: Floats, penalty: float, start: Floats | None = None
) -> tuple[Floats, Floats, bool]:
    """One LASSO for each row of `targets`: the solutions, their minima, and if all converged."""
    weights = np.zeros(targets.shape)
    if start is not None:
        weights[:] = start
    minima, solved = solve_rows(gram, np.ascontiguousarray(targets), float(penalty), weights)
    return weights, minima, bool(solved.all())


def solve_rows(gram: Floats, targets: Floats, penalty: float, V: Floats) -> tuple[Floats, Mask]:
    """Solve in place, starting from V. Returns each row's minimum and whether it converged."""
    n = len(gram)
    limits = TOLERANCE * np.abs(targets).max(axis=1)
    V[limits == 0] = 0
    minima, violations = np.zeros((2, len(V)))
    # The system backs only the part of the workspace that an active set reaches.
    work = np.empty(2 * n * n), np.empty((4, n)), np.empty(n, np.int64)
    _solve_rows(gram, targets, penalty, limits, V, minima, violations, *work)
    return minima, violations <= limits


@kernel
def _solve_rows(
    G: Floats,
    B: Floats,
    penalty: float,
    limits: Floats,
    V: Floats,
    minima: Floats,
    violations: Floats,
    blocks: Floats,
    work: Floats,
    active: Ints,
) -> None:
    n, slack = len(G), work[3]  # slack is b - Gv
    for k in range(len(B)):
        b, v, limit = B[k], V[k], limits[k]
        for round_ in range(MAX_ROUNDS):
            size: int = np.int64(0)  # type: ignore[assignment]  # a plain 0 compiles parts twice
            worst, minimum = 0.0, 0.0
            for i in range(n):
                slack[i] = b[i]
            for j in range(n):
                if v[j] != 0.0:
                    active[size] = j
                    size += 1
                    _subtract(slack, v[j], G[j], n)
            for a in range(size):
                j = active[a]
                gap = abs(slack[j] - math.copysign(penalty, v[j]))
                worst = gap if gap > worst else worst
                minimum += penalty * abs(v[j]) - 0.5 * v[j] * (b[j] + slack[j])
            # The zeros that most want to move join in, until the active set has about doubled.
            # After a warm start, the old weights settle before anyone is judged against them.
            for _ in range(size + 3 if round_ > 0 or worst <= limit else 0):
                j, pull = -1, penalty + limit
                for i in range(n):
                    if abs(slack[i]) > pull and v[i] == 0.0 and G[i, i] > 0.0:
                        j, pull = i, abs(slack[i])
                if j < 0:
                    break
                worst = pull - penalty if pull - penalty > worst else worst
                v[j], active[size] = math.copysign(pull - penalty, slack[j]) / G[j, j], j
                size += 1
                _subtract(slack, v[j], G[j], n)
            minima[k], violations[k] = minimum, worst
            if worst <= limit:
                break
            for a in range(size):
                work[0, a], work[1, a] = slack[active[a]], v[active[a]]
                for c in range(size):
                    blocks[a * size + c] = G[active[a], active[c]]
            _settle(blocks, work[0], work[1], work[2], size, penalty, 0.1 * limit + 1e-3 * worst)
            for a in range(size):
                v[active[a]] = work[1, a]


@kernel_part
def _subtract(x: Floats, weight: float, y: Floats, n: int) -> None:
    for i in range(n):
        x[i] -= weight * y[i]


@kernel_part
def _settle(
    G: Floats, slack: Floats, v: Floats, step: Floats, n: int, penalty: float, limit: float
) -> None:
    """Coordinate descent on the n x n block at the start of G, with a jump now and then."""
    for sweep in range(1, MAX_SWEEPS):
        settled = True
        for j in range(n):
            curvature = G[j * n + j]
            pull = slack[j] + curvature * v[j]
            new = (pull - math.copysign(penalty, pull)) / curvature if abs(pull) > penalty else 0.0
            if new != v[j]:
                settled &= abs(new - v[j]) * curvature <= limit
                _subtract(slack, new - v[j], G[j * n :], n)
                v[j] = new
        if settled:
            break
        blocked = sweep % (1 + n // 4) == 0  # by then the sweeps have cost about as much as a jump
        while blocked:
            blocked = _jump(G, G[n * n :], slack, v, step, n, penalty)


@kernel_part
def _jump(
    G: Floats, L: Floats, slack: Floats, v: Floats, step: Floats, n: int, penalty: float
) -> bool:
    """Head straight for the minimum at the present signs. True if a weight reached zero first.

    Uncentred scores are so alike that sweeps alone would crawl.
    """
    # L is the transpose of Cholesky's factor, with its diagonal inverted and 0 for the zeros.
    for j in range(n):
        step[j] = slack[j] - math.copysign(penalty, v[j])
    for j in range(n):
        _factor_row(G, L, v, j, n, penalty)
        step[j] *= L[j * n + j]
        _subtract(step[j + 1 :], step[j], L[j * n + j + 1 :], n - j - 1)
    share, blocked = 1.0, -1
    for j in range(n - 1, -1, -1):
        row = L[j * n :]
        for a in range(j + 1, n):
            step[j] -= row[a] * step[a]
        step[j] *= row[j]
        if penalty > 0.0 and 0.0 < -v[j] / step[j] < share:
            share, blocked = -v[j] / step[j], j
    for j in range(n):
        change = -v[j] if j == blocked else share * step[j]
        v[j] += change
        _subtract(slack, change, G[j * n :], n)
    return blocked >= 0


@kernel_part
def _factor_row(G: Floats, L: Floats, v: Floats, j: int, n: int, penalty: float) -> None:
    row, original = L[j * n + j :], G[j * n + j :]
    for i in range(n - j):
        row[i] = original[i]
    for a in range(j if v[j] != 0.0 else 0):
        if L[a * n + j] != 0.0:
            _subtract(row, L[a * n + j], L[a * n + j :], n - j)
    # A user who is a blend of others leaves no pivot. A trace of one sends the step along the
    # flat direction until a weight reaches zero. With no penalty, the user stays put.
    trace = 1e-10 * original[0]
    scale = 1.0 / math.sqrt(row[0]) if v[j] != 0.0 and row[0] > trace else 0.0
    for i in range(n - j):
        row[i] *= scale
    row[0] = 1.0 / math.sqrt(trace) if scale == 0.0 and v[j] != 0.0 and penalty > 0.0 else scale
