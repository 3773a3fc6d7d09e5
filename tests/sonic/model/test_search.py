import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

from benchmarks.crowds import Crowd, paper_network
from benchmarks.plain_sonic import plain_fit, plain_moments
from sonic import Sonic, clustering_distance
from sonic._model.alternating import alternate
from sonic._model.direct import search_directly
from sonic._model.lasso import lasso
from sonic._model.moments import Moments
from sonic._model.problem import Problem

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def brute_force(Y, n_communities, penalty):
    """The least F_λ of all clusterings, with each LASSO solved by SciPy as v = v⁺ - v⁻."""
    covariance, lagged = plain_moments(Y)
    n = len(covariance)

    def minimum(members):
        target = lagged @ members / np.sqrt(max(members.sum(), 1))

        def risk(parts):
            v = parts[:n] - parts[n:]
            slope = covariance @ v - target
            return v @ (slope - target) / 2 + penalty * parts.sum(), np.r_[slope, -slope] + penalty

        return minimize(risk, np.zeros(2 * n), jac=True, bounds=[(0, None)] * 2 * n, tol=1e-13).fun

    minima = {s: minimum(np.array(s)) for s in itertools.product([False, True], repeat=n)}
    return min(
        sum(minima[tuple(label == k for label in labels)] for k in range(n_communities))
        for labels in itertools.product(range(n_communities), repeat=n)
    )


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("n_communities", [2, 3])
def test_both_searches_find_the_best_clustering_of_a_tiny_network(n_communities, seed):
    Y = paper_network(6, n_communities, 60, seed=seed).Y
    best = brute_force(Y, n_communities, 0.08)
    for search in ("alternating", "direct"):
        model = Sonic(n_communities, 0.08, search=search).fit(Y)
        assert model.objective_ == pytest.approx(best, abs=1e-8)


@settings(max_examples=25)
@given(st.integers(0, 999), st.integers(2, 6), st.sampled_from([0.0, 0.01, 0.1]))
def test_the_objective_never_rises(seed, n_communities, penalty):
    problem = Problem.of(Moments.of(Crowd(24, 50).draw(0.3, seed).Y))
    start = np.random.default_rng(seed).integers(n_communities, size=(1, 24))
    turns = [alternate(problem, start.copy(), n_communities, penalty, n) for n in range(1, 12)]
    objectives = np.concatenate([objective for _, objective, _ in turns])
    assert np.all(np.diff(objectives) <= 1e-12)
    assert objectives[-1] < objectives[0]
    assert not turns[0][2][0], "a search that was cut short does not claim to have converged"


def test_no_single_move_improves_the_direct_search():
    problem = Problem.of(Moments.of(paper_network(12, 3, 50, 0.8).Y))

    def risk(labels):
        members = np.eye(3)[labels]
        targets = (problem.lagged @ members / np.sqrt(np.maximum(members.sum(axis=0), 1))).T
        return lasso(problem.gram, targets, 0.1)[1].sum()

    labels = np.arange(12) % 3
    _, (objective,), (at_rest,) = search_directly(problem, labels[None], 3, 0.1)
    assert at_rest
    assert objective == pytest.approx(risk(labels))
    for user, k in itertools.product(range(12), range(3)):
        assert risk(np.where(np.arange(12) == user, k, labels)) >= objective - 1e-9


def test_is_at_least_as_good_as_the_plain_algorithm():
    Y = paper_network(24, 4, 150).Y
    assert Sonic(4, 0.15).fit(Y).objective_ <= plain_fit(Y, 4, 0.15, n_starts=5)[0] + 1e-9


@pytest.mark.parametrize(("n_communities", "allowed"), [(15, 5), (25, 1.5)])
def test_recovers_the_papers_simulation_from_cold_starts(n_communities, allowed):
    model = Sonic(n_communities, np.sqrt(np.log(100) / 400))
    networks = [paper_network(100, n_communities, 400, seed=seed) for seed in range(20)]
    misplaced = [clustering_distance(model.fit(n.Y).labels_, n.labels) for n in networks]
    assert np.mean(misplaced) <= allowed
