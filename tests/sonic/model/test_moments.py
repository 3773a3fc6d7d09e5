import numpy as np
import pytest

from benchmarks.crowds import Crowd, paper_network
from benchmarks.plain_sonic import plain_moments
from sonic._model.moments import Moments


def floored(matrix, floor):
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.maximum(values, floor) @ vectors.T


def test_follow_the_papers_formulas():
    Y = Crowd().draw(0.3, 0).Y
    covariance, lagged = plain_moments(Y)
    np.testing.assert_allclose(Moments.of(Y).covariance(), covariance, atol=1e-14)
    np.testing.assert_allclose(Moments.of(Y).lagged(), lagged, atol=1e-14)


def test_are_unbiased_under_masking():
    rng = np.random.default_rng(0)
    full = 1 + paper_network(4, 2, 300).Y
    rates = [0.4, 0.6, 0.8, 1.0]
    masked = [
        Moments.of(np.where(rng.random(full.shape) < rates, full, np.nan)) for _ in range(800)
    ]
    covariance = np.mean([moments.covariance() for moments in masked], axis=0)
    lagged = np.mean([moments.lagged() for moments in masked], axis=0)
    np.testing.assert_allclose(covariance, full.T @ full / 300, atol=0.025)
    np.testing.assert_allclose(lagged, full[:-1].T @ full[1:] / 299, atol=0.025)


def test_the_repair_floors_negative_eigenvalues():
    moments = Moments.of(Crowd(lowest_rate=0.4).draw(0, 0).Y)
    assert np.linalg.eigvalsh(moments.covariance())[0] < 0 < moments.floor
    expected = floored(moments.covariance(), moments.floor)
    np.testing.assert_allclose(moments.repaired_covariance(), expected, atol=1e-12)


@pytest.mark.parametrize(("n_periods", "rate"), [(10, 1.0), (20_000, 0.6)])
def test_the_repair_leaves_a_full_or_long_panel_alone(n_periods, rate):
    moments = Moments.of(paper_network(20, 2, n_periods, rate).Y)
    np.testing.assert_allclose(moments.repaired_covariance(), moments.covariance(), atol=1e-12)


def test_the_short_cuts_for_many_users_come_close_to_the_full_spectrum():
    Y = Crowd(320, 60, lowest_rate=0.5).draw(0.3, 0).Y
    moments = Moments.of(Y)
    expected = floored(moments.covariance(), moments.floor)
    repaired = moments.repaired_covariance()
    error = np.linalg.norm(repaired - expected)
    assert error < 0.01 * np.linalg.norm(expected)
    assert error < 0.1 * np.linalg.norm(moments.covariance() - expected)
    assert np.linalg.eigvalsh(repaired)[0] == pytest.approx(moments.floor)
    third = np.linalg.eigvalsh(plain_moments(Y)[0])[-3]
    p_min = np.mean(~np.isnan(Y), axis=0).min()
    assert moments.penalty(3) == pytest.approx(third * np.sqrt(np.log(320) / (60 * p_min**2)))


def test_the_penalty_skips_the_common_spike_and_stays_positive():
    moments = Moments.of(Crowd(30, 12).draw(0, 0).Y)
    assert moments.penalty(1) == moments.penalty(2) > moments.penalty(30) > 0
