"""What a user with a DataFrame gives and gets."""

from importlib.metadata import version

import numpy as np
import pandas as pd
import pytest
from sklearn.utils.estimator_checks import parametrize_with_checks

import sonic
from benchmarks.crowds import Crowd

WEEKS = pd.date_range("2023-01-02", periods=100, freq="7D")
CROWD = Crowd(12, 100, n_leaders=1).draw(0.6, 1)
PANEL = pd.DataFrame(CROWD.Y, WEEKS, [f"user_{n}" for n in range(12)])


def checks_that_cannot_apply(model):
    reasons = {"check_fit2d_predict1d": "A 1-D input is one period, from which it forecasts."}
    if model.n_communities is None:
        reasons["check_n_features_in_after_fitting"] = "15 periods hold no six windows to choose K."
    return reasons


@pytest.mark.parametrize("function", [sonic.analyse, sonic.lead_test])
def test_results_keep_the_columns_names(function):
    found, [leader] = function(PANEL), CROWD.leaders
    assert found.leaders == [f"user_{leader}"]
    assert function(PANEL.to_numpy()).leaders == [leader]
    summary = found.summary()
    assert summary.index.tolist() == PANEL.columns.tolist()
    assert summary["p_value"].tolist() == found.p_values.tolist()
    assert summary.query("leads").index.tolist() == found.leaders == [summary["strength"].idxmax()]
    assert f"user_{leader}" in repr(found)
    assert len(repr(found)) < 400


def test_the_version_is_the_packages():
    assert sonic.__version__ == version("stocktwits-sonic")


@pytest.mark.parametrize(
    "index",
    [
        WEEKS,
        *map(WEEKS.strftime, ("%Y-%m-%d", "%m/%d/%Y", "%d/%m/%Y", "%d.%m.%y", "%d %b %Y")),
        *map(WEEKS.strftime, ("%b %d, %Y", "%G-W%V", "%Y%m%d", "%Y-%m-%dT%H:%M:%SZ")),
        WEEKS.strftime("%Y%m%d").astype(int),
        WEEKS.to_period("W").astype(str),
        pd.CategoricalIndex(WEEKS),
        pd.MultiIndex.from_product([["XYZ"], WEEKS.astype(str)]),
    ],
    ids=lambda index: str(index[0]),
)
def test_dates_must_rise_however_they_are_written(index):
    panel, model = PANEL.set_axis(index), sonic.Sonic(1, 0.01)
    np.testing.assert_array_equal(model.fit(panel).theta_, model.fit(CROWD.Y).theta_)
    for disordered in (panel[::-1], panel.sample(frac=1, random_state=0)):
        with pytest.raises(ValueError, match="do not rise"):
            model.fit(disordered)


def test_dates_as_text_across_the_top_are_refused_and_row_numbers_are_no_dates():
    with pytest.raises(ValueError, match=r"Pass Y\.T"):
        sonic.Sonic(1).fit(PANEL.set_axis(WEEKS.astype(str)).T)
    assert sonic.lead_test(PANEL.set_axis(range(100, 0, -1))).leaders


with pytest.warns(UserWarning, match="does not inherit"):
    each_check = parametrize_with_checks(
        [sonic.Sonic(), sonic.Sonic(n_communities=2)],
        expected_failed_checks=checks_that_cannot_apply,
        xfail_strict=True,
    )


@each_check
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_scikit_learns_checks(estimator, check, monkeypatch):
    monkeypatch.setenv("SCIPY_ARRAY_API", "1")
    check(estimator)
