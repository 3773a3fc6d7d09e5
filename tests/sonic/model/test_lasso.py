import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import Lasso

from sonic._model.lasso import lasso


def regression(n_rows, n_columns, level=0.0, seed=0):
    rng = np.random.default_rng(seed)
    X = level + rng.standard_normal((n_rows, n_columns))
    y = X[:, :3].sum(axis=1) + rng.standard_normal(n_rows)
    return X, y, X.T @ X / n_rows, X.T @ y / n_rows


@pytest.mark.parametrize("shape", [(200, 30), (40, 80)])
@pytest.mark.parametrize("level", [0, 3])
@pytest.mark.parametrize("penalty", [0.02, 0.3])
def test_agrees_with_scikit_learn(shape, level, penalty):
    X, y, gram, target = regression(*shape, level)
    peer = Lasso(penalty, fit_intercept=False, tol=1e-13, max_iter=10**6).fit(X, y)
    weights, _, converged = lasso(gram, target[None], penalty)
    assert converged
    np.testing.assert_allclose(weights[0], peer.coef_, atol=1e-6)


@given(
    n_rows=st.integers(2, 40),
    n_columns=st.integers(1, 40),
    level=st.sampled_from([0, 1, 30]),
    penalty=st.sampled_from([0, 1e-6, 0.01, 0.5, 1e4]),
    warm=st.booleans(),
    seed=st.integers(0, 999),
)
def test_meets_the_optimality_conditions(n_rows, n_columns, level, penalty, warm, seed):
    _, _, gram, target = regression(n_rows, n_columns, level, seed)
    start = np.random.default_rng(seed).standard_normal(n_columns) if warm else None
    (v,), (minimum,), converged = lasso(gram, target[None], penalty, start)
    slack, tolerance = target - gram @ v, 1e-8 * np.abs(target).max()
    assert converged
    assert np.all(np.abs(slack) <= penalty + tolerance)
    np.testing.assert_allclose(slack[v != 0], penalty * np.sign(v[v != 0]), atol=tolerance)
    expected = v @ gram @ v / 2 - target @ v + penalty * np.abs(v).sum()
    assert minimum == pytest.approx(expected, abs=tolerance)


def test_twins_share_one_weight_and_a_silent_user_gets_none():
    X, y, gram, target = regression(50, 5)
    wider = np.column_stack([X, X[:, 0], np.zeros(50)])
    (v,), _, converged = lasso(wider.T @ wider / 50, (wider.T @ y / 50)[None], 0.1)
    assert converged
    assert v[0] + v[5] == pytest.approx(lasso(gram, target[None], 0.1)[0][0, 0])
    assert v[6] == 0


def test_says_so_when_there_is_no_minimum():
    assert not lasso(np.ones((2, 2)), np.array([[1.0, -1.0]]), 0.1)[2]
