import dataclasses

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.crowds import Crowd
from sonic import Sonic, analyse, lead_test
from sonic._forecasts import adjusted_forecasts
from sonic._leaders.adjusted import fit_adjusted
from sonic._leaders.residuals import running_means

CROWD = Crowd(30, 100).draw(0.6, 0)


@pytest.fixture(scope="module")
def analysis():
    return analyse(CROWD.Y)


def numbers(result):
    if isinstance(result, dict):
        return np.concatenate([numbers(value) for value in result.values()])
    return np.empty(0) if result is None or isinstance(result, tuple) else np.ravel(result)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_agrees_with_the_estimator_and_the_test(analysis):
    model = Sonic().fit(CROWD.Y)
    np.testing.assert_array_equal(analysis.paper.effects[analysis.paper.labels], model.theta_)
    np.testing.assert_allclose(analysis.paper.forecast, model.predict(CROWD.Y[-1]))
    np.testing.assert_array_equal(analysis.p_values, lead_test(CROWD.Y).p_values)


def test_is_sure_of_clear_leaders_and_their_followers(analysis):
    adjusted = analysis.adjusted
    assert set(np.flatnonzero(adjusted.strength)) == set(CROWD.leaders)
    assert adjusted.stable
    assert adjusted.influencer_agreement[CROWD.leaders].tolist() == [1, 1]
    assert np.delete(adjusted.membership_agreement, CROWD.leaders).min() > 0.8
    assert adjusted.effects.max(axis=1) == pytest.approx([0.5, 0.5], abs=0.12)


def test_with_no_leader_shows_the_closest_user_and_says_that_it_is_unsure():
    result = analyse(Crowd(30, 80).draw(0, 1).Y, 2)
    assert result.p_values.min() > 0.05
    assert np.flatnonzero(result.adjusted.strength).tolist() == [result.p_values.argmin()]
    assert result.adjusted.membership_agreement.mean() < 0.9
    assert any("may well be chance" in note for note in result.notes)
    assert result.forecast_errors["adjusted"] < 1.02 * result.forecast_errors["running_mean"]


def test_leaders_make_the_forecast_clearly_better(analysis):
    assert analysis.forecast_errors["adjusted"] < 0.9 * analysis.forecast_errors["running_mean"]


def test_baseline_errors_are_those_of_the_observed_held_out_cells(analysis):
    panel = pd.DataFrame(CROWD.Y)
    assert analysis.forecast_errors["zero"] == pytest.approx((panel[70:] ** 2).mean().sum())
    own_mean = ((panel[70:] - panel[:70].mean()) ** 2).mean().sum()
    assert analysis.forecast_errors["own_mean"] == pytest.approx(own_mean)
    running = ((panel - panel.ewm(alpha=0.1, ignore_na=True).mean().shift())[70:] ** 2).mean().sum()
    assert analysis.forecast_errors["running_mean"] == pytest.approx(running, rel=1e-3)


def test_the_papers_model_is_judged_as_fitted_on_the_training_periods():
    Y = np.nan_to_num(CROWD.Y)
    result, model = analyse(Y, 2), Sonic(2).fit(Y[:70])
    error = ((Y[70:] - model.predict(Y[69:-1])) ** 2).mean(axis=0).sum()
    assert result.forecast_errors["sonic"] == pytest.approx(error)
    assert result.paper_losses["sonic"] == pytest.approx(error, rel=0.05)
    theta = np.linalg.solve(Y[:70].T @ Y[:70] / 70, Y[:69].T @ Y[1:70] / 69)
    error = ((Y[70:] - Y[69:-1] @ theta) ** 2).mean(axis=0).sum()
    assert result.forecast_errors["var"] == pytest.approx(error)


def test_forecasts_do_not_look_ahead():
    fit = fit_adjusted(CROWD.Y[:70], None, 2, 99, 0)
    altered = np.vstack([CROWD.Y[:70], -5 * CROWD.Y[:69:-1]])
    for forecast in (lambda Y: adjusted_forecasts(fit, Y, 70), lambda Y: running_means(Y)[1:]):
        np.testing.assert_array_equal(forecast(altered)[:70], forecast(CROWD.Y)[:70])


def test_the_detectable_effect_is_found_about_four_times_in_five():
    crowd = Crowd(30, 80, n_leaders=1, following=0.5)
    effect = np.mean([analyse(crowd.draw(0, seed).Y, 2).detectable_effect for seed in range(3)])
    planted = [crowd.draw(effect, seed) for seed in range(60)]
    found = [lead_test(p.Y, 2, n_shuffles=99).p_values[p.leaders[0]] <= 0.05 for p in planted]
    assert 0.65 <= np.mean(found) <= 0.93


def test_a_tiny_panel_could_detect_nothing():
    assert analyse(Crowd(5, 30, lowest_rate=0.4).draw(0, 0).Y, 2).detectable_effect is None


def test_notes_name_odd_users_and_a_penalty_that_zeroes_everything():
    panel = pd.DataFrame(CROWD.Y).assign(steady=0.5, rare=pd.Series([0.1, 0.3, -0.2]))
    result = analyse(panel, 2, penalty=50)
    notes = " ".join(result.notes)
    assert "never changes for user steady" in notes
    assert "user rare could not be tested" in notes
    assert "every effect in the paper's model is zero" in notes
    assert result.p_values[-2:].tolist() == [1, 1]
    assert result.adjusted.strength.any()


def test_refuses_a_tiny_penalty_where_only_the_windows_have_more_users_than_periods():
    Y = np.nan_to_num(Crowd(90, 100).draw(0, 0).Y)
    with pytest.raises(ValueError, match="too small for 90 users"):
        analyse(Y, penalty=1e-9)


def everyone(value):
    return lambda Y: np.full_like(Y, value)


def setting(index, value):
    def damage(Y):
        Y[index] = value
        return Y

    return damage


DAMAGES = [
    everyone(0.0),
    everyone(0.3),
    setting(np.s_[:, 0], 0.0),
    setting(np.s_[:-3, 1], np.nan),
    setting(np.s_[12:, 2], np.nan),
    setting(np.s_[:-9, 3], 0.1),
    setting(np.s_[5:15], np.nan),
    setting(np.s_[::2], np.nan),
    setting(np.s_[:-5], np.nan),
    setting(np.s_[12:], np.nan),
    setting(np.s_[7, 1], 1e6),
    lambda Y: Y[:, [0] * Y.shape[1]],
    lambda Y: np.column_stack([Y, Y[:, 0], np.roll(Y[:, 0], 1)]),
    lambda Y: np.cumsum(np.nan_to_num(Y), axis=0),
    np.sign,
]


@pytest.mark.filterwarnings("error")
@settings(max_examples=40)
@given(
    shape=st.sampled_from([(4, 30), (8, 50), (35, 31)]),
    damages=st.lists(st.sampled_from(DAMAGES), min_size=1, max_size=2),
    n_communities=st.sampled_from([None, 1, 2, 4]),
    seed=st.integers(0, 99),
)
def test_any_odd_panel_gives_finite_consistent_results(shape, damages, n_communities, seed):
    Y = Crowd(*shape, lowest_rate=0.3).draw(0.8, seed).Y
    for damage in damages:
        Y = damage(Y)
    Y[0, np.isnan(Y).all(axis=0)] = 0.2
    result = analyse(Y, n_communities)
    assert np.isfinite(numbers(dataclasses.asdict(result))).all()
    assert np.all((result.p_values > 0) & (result.p_values <= 1))
    assert result.adjusted.strength[result.p_values <= 0.05].all()
    for network in (result.paper, result.adjusted):
        theta = network.effects[network.labels]
        np.testing.assert_allclose(network.strength, np.linalg.norm(theta, axis=0))
        assert np.all(np.diff(np.bincount(network.labels)) <= 0)
