from datetime import timedelta
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import sonic
from pipeline.fit import fit_panel
from pipeline.fit.runs import load_run
from pipeline.report.changes import command_parts
from pipeline.sources.prices import save_prices, trading_days
from tests.pipeline.markets import MONDAY, history, plan
from tests.support import rows, save_history

DAYS = trading_days("XYZ", MONDAY - timedelta(7), MONDAY + timedelta(weeks=61))
CLOSES = pd.Series(np.exp(np.random.default_rng(0).normal(0, 0.02, len(DAYS)).cumsum()), DAYS)


def fitted(store, closes, **options):
    """The run, and the controls that the analysis was given."""
    save_history(store, history([0.9] * 10))
    save_prices(store, {"XYZ": closes.to_frame("close")})
    with mock.patch("sonic.analyse", wraps=sonic.analyse) as analyse:
        run = load_run(store, fit_panel(store, plan(store, k=2, **options)))
    return run, analyse.call_args.kwargs["controls"]


def test_each_weeks_return_is_the_control_and_new_prices_make_a_new_run(store):
    run, controls = fitted(store, CLOSES)
    np.testing.assert_allclose(controls, np.log(CLOSES.resample("W").last()).diff()[1:61])
    [(recorded, verdict)] = rows(store, "SELECT price_controls, verdict FROM latest_runs")
    assert recorded
    assert "once the price's returns are allowed for" in verdict
    assert "--no-price-controls" not in command_parts(run)

    assert fit_panel(store, plan(store, k=2), unless_unchanged=True) == run.id
    save_prices(store, {"XYZ": (CLOSES**2).to_frame("close")})
    assert fit_panel(store, plan(store, k=2), unless_unchanged=True) == run.id + 1


@pytest.mark.parametrize(
    ("closes", "options", "used", "note"),
    [
        (CLOSES, {"no_price_controls": True}, False, None),
        (CLOSES[:"2022-08"], {}, False, "the first of them 2022-09-01, so the test"),
        (CLOSES.drop(pd.Timestamp("2022-03-09")), {}, True, "no return on 2 of the panel's 288"),
    ],
)
def test_prices_that_fall_short_or_are_not_wanted(sqlite_store, closes, options, used, note):
    run, controls = fitted(sqlite_store, closes, **options)
    assert run.price_controls == (controls is not None) == ("price" in run.verdict) == used
    assert ("--no-price-controls" in command_parts(run)) != used
    assert [note in said for said in run.notes if "price" in said] == [True] * bool(note)
