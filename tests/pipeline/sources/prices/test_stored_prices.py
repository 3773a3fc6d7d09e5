from datetime import date

import numpy as np
import pandas as pd
import pytest
from sqlalchemy import make_url, text

from pipeline.sources.prices import closing_times, load_prices, save_prices, trading_days
from pipeline.store import open_store
from pipeline.store.copying import copy_store

DAYS = trading_days("AAL", date(2023, 1, 1), date(2023, 3, 31))
WALK = pd.DataFrame(
    {"close": 50 * np.exp(np.random.default_rng(0).normal(0, 0.02, len(DAYS)).cumsum())}, DAYS
)
RETURNS = WALK["close"] / WALK["close"].shift() - 1


def stored(store, symbol="AAL"):
    with store.connect() as connection:
        return load_prices(connection, symbol)


def test_the_trading_days_are_those_of_real_prices(reference_data):
    for name, column in (("MSFT.csv.gz", "Date"), ("layouts/AAPL_alphavantage.csv", "timestamp")):
        real = sorted(pd.to_datetime(pd.read_csv(reference_data / "prices" / name)[column]))
        assert list(trading_days("MSFT", real[0], real[-1])) == real


def test_a_day_ends_at_the_close_in_new_york_or_at_midnight_for_a_coin():
    days = pd.to_datetime(["2023-03-10", "2023-03-13", "2023-11-24"])
    assert list(closing_times("AAL", days).hour) == [21, 20, 18]
    assert closing_times("BTC.X", days)[0] == pd.Timestamp("2023-03-11", tz="UTC")


def test_a_return_spans_weekends_and_holidays_but_no_missing_day(store):
    days = pd.to_datetime(["2023-01-13", "2023-01-17", "2023-01-19", "2023-01-20"])
    table = pd.DataFrame({"close": [10, 11, 20, 19], "volume": [5, None, 7, 8]}, days)
    save_prices(store, {"AAL": table, "BTC.X": table})
    with store.connect() as connection:
        view = pd.read_sql(text("SELECT * FROM daily_prices ORDER BY symbol, day"), connection)
    expected = [np.nan, 0.1, np.nan, -0.05, np.nan, np.nan, np.nan, -0.05]
    np.testing.assert_allclose(view["daily_return"], expected)
    np.testing.assert_allclose(view["volume"][:4], [5, np.nan, 7, 8])
    np.testing.assert_allclose(stored(store)["close"], [10, 11, np.nan, 20, 19])
    assert stored(store, "MSFT").empty


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("overlap", [1, 10])
def test_files_with_different_adjustments_join_without_a_jump(sqlite_store, order, overlap):
    for part in [4 * WALK[: 30 + overlap], WALK[30:]][::order]:
        save_prices(sqlite_store, {"AAL": part})
    np.testing.assert_allclose(stored(sqlite_store)["daily_return"], RETURNS)
    np.testing.assert_allclose(stored(sqlite_store)["close"], WALK["close"])


def test_files_that_only_touch_have_no_return_between_them(sqlite_store):
    for part in (1.02 * WALK[:30], WALK[30:]):
        save_prices(sqlite_store, {"AAL": part})
    np.testing.assert_allclose(
        stored(sqlite_store)["daily_return"], RETURNS.mask(DAYS.isin([DAYS[30]]))
    )


def test_only_a_write_that_changes_something_is_counted(store):
    counts = [save_prices(store, {"AAL": part})["AAL"] for part in (WALK[:9], WALK[2:5], WALK[:11])]
    assert counts == [9, 0, 2]


@pytest.mark.parametrize("seed", range(3))
def test_no_mix_of_adjustments_and_gaps_makes_a_false_return(sqlite_store, seed):
    random, known = np.random.default_rng(seed), set()
    for _ in range(4):
        first = random.integers(40)
        rows = first + np.flatnonzero(random.random(20) < 0.8)
        save_prices(sqlite_store, {"AAL": random.uniform(0.2, 5) * WALK.iloc[rows]})
        known.update(rows[1:][np.diff(rows) == 1])
    found = stored(sqlite_store)["daily_return"].dropna()
    assert list(found.index) == list(DAYS[sorted(known)])
    np.testing.assert_allclose(found, RETURNS[found.index])


def test_a_copy_of_the_store_has_its_prices(sqlite_store, postgres_url):
    save_prices(sqlite_store, {"AAL": WALK})
    copy_store(sqlite_store, make_url(postgres_url))
    pd.testing.assert_frame_equal(stored(open_store(postgres_url)), stored(sqlite_store))
