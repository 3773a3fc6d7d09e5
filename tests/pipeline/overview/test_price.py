"""Mood and price, on invented streams whose answers are known."""

from datetime import date
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from pipeline.overview import load_overview
from pipeline.overview.price import correlate, daily_moods, mood_and_price, scaled_returns
from pipeline.overview.stream import Stream
from pipeline.report.price import price_finding
from pipeline.sources.prices import save_prices, trading_days
from tests.support import message, rows, save_history


def seconds(times):
    return pd.to_datetime(times).as_unit("s").astype("int64").to_numpy()


def stream(posts, *covered):
    times, authors, scores = zip(*posts, strict=True)
    bounds = seconds(list(covered)).reshape(-1, 2)
    return Stream(seconds(list(times)), np.array(authors), np.array(scores), None, None, bounds)


def test_a_stocks_day_ends_at_the_close_a_coins_at_midnight_and_an_author_counts_once():
    posts = [
        *[("2024-01-12 20:59", 0, 1.0)] * 3,  # Friday, a minute before the close
        ("2024-01-12 20:59", 1, 0.0),
        ("2024-01-12 21:01", 1, -1.0),
        ("2024-01-15 12:00", 2, -0.5),  # a holiday
        ("2024-01-16 12:00", 3, np.nan),
        ("2024-01-17 12:00", 0, 1.0),  # in a day that is half covered
    ]
    held = stream(posts, "2024-01-11 00:00", "2024-01-17 12:01")
    stock, coin = (
        daily_moods(held, symbol, trading_days(symbol, date(2024, 1, 11), date(2024, 1, 17)))
        for symbol in ("XYZ", "XYZ.X")
    )
    np.testing.assert_array_equal(stock[1:], [0.5, -0.75, np.nan])
    assert coin["2024-01-12"] == 0.25


def test_a_return_is_scaled_by_earlier_days_only_and_clipped():
    scaled = scaled_returns(pd.Series([0.01, -0.01] * 5 + [0.03, 0.9]))
    np.testing.assert_allclose(scaled[-3:], [-1, 3, 4])


def test_a_mood_that_echoes_a_trending_price_does_not_come_first():
    rng = np.random.default_rng(0)
    returns = pd.Series(rng.normal(size=600)).ewm(alpha=0.5).mean()
    mood = returns + rng.normal(0, 0.3, 600)
    leads = {lead.lead_days: lead for lead in correlate(mood, returns)}
    assert leads[1].correlation == pytest.approx(mood.corr(returns.shift(-1)))
    assert leads[1].low > 0.25
    assert [days for days, lead in leads.items() if lead.p_value <= 0.05] == [0]


def test_two_slow_series_that_are_unrelated_are_seldom_linked():
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(300, 200))).ewm(alpha=0.4).mean()
    same_days = [correlate(noise[n], noise[n + 100])[5] for n in range(100)]
    assert sum(lead.low > 0 or lead.high < 0 for lead in same_days) <= 15


DAYS = trading_days("XYZ", date(2022, 1, 3), date(2022, 8, 31))
RETURNS = pd.Series(np.random.default_rng(0).normal(0, 0.02, len(DAYS)), DAYS)
PRICES = (20 * (1 + RETURNS).cumprod()).to_frame("close")


@pytest.mark.parametrize(("symbol", "has_next_day"), [("XYZ", False), ("XYZ.X", True)])
def test_dates_without_times_cannot_show_that_a_stocks_mood_comes_first(symbol, has_next_day):
    posts = [(day, 0, score) for day, score in RETURNS.shift(-1).items()]
    held = stream(posts, "2022-01-01", "2022-09-01")
    found = mood_and_price(held, symbol, PRICES.assign(daily_return=RETURNS))
    assert (1 in [lead.lead_days for lead in found.leads]) == has_next_day


def save_tagged(store, lead):
    """Each day's tag is the direction of the return `lead` trading days later."""
    days = pd.date_range(DAYS[0], DAYS[-1])
    labels = RETURNS.shift(-lead).dropna().gt(0).map({True: "bullish", False: "bearish"})
    posts = [
        message(n, 1 + n % 3, f"{day:%F} 15:00:00", "hello", label=labels.get(day))
        for n, day in enumerate(days, 1)
    ]
    save_history(store, posts)


def said(cli, store, *flags):
    code, out, err = cli("overview", "XYZ", "--lexicon", "tags", "--output", "page.html", *flags)
    assert code == 0, err
    finding = price_finding(load_overview(store, "XYZ"))
    assert finding in " ".join(out.split())
    return finding


@pytest.mark.parametrize(
    ("lead", "words"), [(-2, "follows the price by 2 trading days"), (0, "moves with the price")]
)
def test_a_mood_that_is_not_first(cli, sqlite_store, lead, words):
    save_tagged(sqlite_store, lead)
    save_prices(sqlite_store, {"XYZ": PRICES})
    finding = said(cli, sqlite_store)
    assert words in finding
    assert finding.endswith("There is no evidence that it comes before the price.")


@pytest.mark.parametrize(("same_day", "is_doubted"), [(0, True), (2, False)])
def test_a_lead_that_outweighs_the_same_day_may_come_from_late_dates(same_day, is_doubted):
    moods = same_day * RETURNS + RETURNS.shift(-1)
    held = stream([(day, 0, mood) for day, mood in moods.items()], "2022-01-01", "2022-09-01")
    found = mood_and_price(held, "XYZ.X", PRICES.assign(daily_return=RETURNS))
    finding = price_finding(SimpleNamespace(figures=SimpleNamespace(price=found)))
    assert "It comes first, by 1 trading day" in finding
    assert ("dated a day late" in finding) == is_doubted


def test_new_prices_renew_the_words_the_page_and_the_view(cli, store):
    save_tagged(store, 1)
    assert "sonic import-prices FILE --symbol XYZ" in said(cli, store)
    save_prices(store, {"XYZ": PRICES})
    assert "It comes first, by 1 trading day (" in said(cli, store)
    assert Path("page.html").read_text().count('class="interval"') == 11
    found = rows(store, "SELECT lead_days, p_value < 0.01 FROM latest_mood_price ORDER BY 1")
    assert found == [(lead, lead == 1) for lead in range(-5, 6)]

    assert "it takes 30 covered trading days" in said(cli, store, "--start", "2022-08-10")
    assert rows(store, "SELECT * FROM latest_mood_price") == []
