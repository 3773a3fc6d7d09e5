from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import pytest

from pipeline.errors import SonicError
from pipeline.files import ReadOptions
from pipeline.sources.prices import holds_prices, price_symbol, trading_days
from pipeline.sources.prices.layouts import symbol_in_name
from pipeline.sources.prices.reading import read_prices

DAYS = trading_days("AAL", date(2023, 3, 1), date(2023, 3, 31)).rename("Date")
CLOSES = np.round(990 * np.exp(np.random.default_rng(1).normal(0, 0.02, len(DAYS)).cumsum()), 2)
VOLUMES = 1_230_000.0 + 10_000 * np.arange(len(DAYS))
PLAIN = pd.DataFrame({"Close": CLOSES, "Volume": VOLUMES}, DAYS)
BY_TICKER = pd.concat(
    {"AAL": PLAIN, "UAL": PLAIN[::-1].set_axis(DAYS)}, axis=1, names=["Ticker", "Price"]
)
BY_PRICE = BY_TICKER.swaplevel(axis=1).sort_index(axis=1)
LONG = BY_TICKER.stack("Ticker").reset_index()


@pytest.fixture
def read(tmp_path):
    def read(table, symbol="AAL", columns=None, name="saved.csv", **options):
        if isinstance(table, str):
            (tmp_path / name).write_text(table, encoding="utf-8")
            table = tmp_path / name
        return read_prices(table, name, symbol, columns or {}, ReadOptions(**options))

    return read


def written(header, row):
    rows = zip(DAYS, CLOSES, VOLUMES, strict=True)
    return "\n".join([header, *(row(day, close, int(volume)) for day, close, volume in rows)])


def german(number):
    return f"{number:,.2f}".translate(str.maketrans(",.", ".,"))


def assert_is_plain(days):
    assert list(days.index) == list(DAYS)
    np.testing.assert_allclose(days[["close", "volume"]], PLAIN)
    np.testing.assert_allclose(days["daily_return"][1:], CLOSES[1:] / CLOSES[:-1] - 1)


LAYOUTS = {
    "Date,Close,Adj Close,Volume": lambda d, c, v: f"{d:%F},{c + d.day},{c},{v}",
    "Date,Close,Volume,Stock Splits": lambda d, c, v: f"{d.tz_localize('Asia/Tokyo')},{c},{v},0",
    "Date\tClose*\tAdj Close**\tVolume": lambda d, c, v: (
        f"{d:%b %d, %Y}\t1\t{c:,}\t{v:,}\n{d:%b %d, %Y}\t0.24 Dividend"
    ),
    "Date, Close/Last, Volume": lambda d, c, v: f"{d:%m/%d/%Y}, ${c}, {v}",
    "Date,Price,Vol.,Change %": lambda d, c, v: f'{d:%d/%m/%y},"{c:,}",{v / 1e6}M,1%',
    "Datum;Zuletzt;Vol.": lambda d, c, v: f"{d:%d.%m.%Y};{german(c)};{german(v / 1e3)}K",
    "date,4. close,5. adjusted close,6. volume": lambda d, c, v: f"{d:%F},1,{c},{v}",
    "date,close,volume,adjClose,adjVolume": lambda d, c, v: f"{d:%F}T00:00:00.000Z,1,1,{c},{v}",
    "<TICKER>,<DATE>,<TIME>,<CLOSE>,<VOL>": lambda d, c, v: f"AAL.US,{d:%Y%m%d},000000,{c},{v}",
    ",t,o,c,v": lambda d, c, v: f"{d.day},{d.tz_localize('EST').timestamp():.0f}000,1,{c},{v}",
    "date,close,volume,Name": lambda d, c, v: f"{d:%F},{c},{v},AAL",
    "Price,Close,Volume\n Ticker , AAL , AAL\nDate,,": lambda d, c, v: f"{d:%F},{c},{v}",
    "time,close,Volume": lambda d, c, v: f"{d.tz_localize('CET').tz_convert(UTC)},{c},{v}",
    "Price,Date,Close,Volume\nTicker,,AAL,AAL": lambda d, c, v: f"{d.day},{d:%F},{c},{v}",
    "date,close (CNY),close (USD),volume": lambda d, c, v: f"{d:%F},{d.day},{c},{v}",
    "date,4a. close (EUR),5. volume": lambda d, c, v: f"{d:%F},{c},{v}",
    ",AAL.Close,AAL.Volume,AAL.Adjusted": lambda d, c, v: f"{d:%F},1,{v},{c}",
}


@pytest.mark.parametrize("header", LAYOUTS)
def test_each_sites_layout_gives_the_same_days(read, header, tmp_path):
    assert_is_plain(read(written(header, LAYOUTS[header]))["AAL"])
    assert holds_prices(tmp_path / "saved.csv")


@pytest.mark.parametrize("kind", ["frame", "csv", "xlsx", "parquet"])
@pytest.mark.parametrize(
    "table", [BY_PRICE, BY_TICKER, LONG], ids=["by price", "by ticker", "long"]
)
def test_tables_of_several_symbols_are_read_in_every_format(read, tmp_path, table, kind):
    if kind != "frame":
        getattr(table, f"to_{kind.replace('xlsx', 'excel')}")(tmp_path / f"saved.{kind}")
        table = tmp_path / f"saved.{kind}"
    prices = read(table, None)
    assert_is_plain(prices["AAL"])
    np.testing.assert_allclose(prices["UAL"]["close"], CLOSES[::-1])
    assert list(read(table, "ual")) == ["UAL"]


def test_a_workbook_may_have_a_sheet_for_each_symbol_or_for_each_part(read, tmp_path):
    def workbook(**sheets):
        with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
            for name, table in sheets.items():
                table.to_excel(book, sheet_name=name)
        return tmp_path / "book.xlsx"

    prices = read(workbook(UAL=2 * PLAIN, AAL=PLAIN), None)
    assert_is_plain(prices["AAL"])
    np.testing.assert_allclose(prices["UAL"]["close"], 2 * CLOSES)
    assert_is_plain(read(workbook(Early=PLAIN[:9], Late=PLAIN[9:]))["AAL"])
    assert_is_plain(read(workbook(Q1=PLAIN[:9], Q2=PLAIN[9:]), "AAL", {"symbol": ""})["AAL"])


def test_no_close_is_dropped_without_a_word_for_lacking_an_adjusted_one(read, notes):
    adjusted = (LONG["Close"] / 2).where((LONG["Ticker"] == "UAL") & (LONG["Date"] < DAYS[-3]))
    prices = read(LONG.assign(**{"Adj Close": adjusted}).to_csv(), None)
    assert_is_plain(prices["AAL"])
    np.testing.assert_allclose(prices["UAL"]["close"], CLOSES[:2:-1] / 2)
    assert "left out 3 rows with a close but no adjusted one" in notes.text


@pytest.mark.parametrize(
    "header", ["timestamp,price,market_cap,total_volume", "date,prices,market_caps,volume"]
)
def test_coingeckos_api_dates_a_close_at_the_midnight_after_it(read, header):
    text = f"{header}\n1677715200000,10,1,1\n1677801600000,11,1,1\n"  # 2 and 3 March
    assert read(text, "BTC.X")["BTC.X"]["daily_return"]["2023-03-02"] == pytest.approx(0.1)


def test_a_symbol_that_is_listed_late_is_found_far_down_a_wide_table(read):
    days = pd.date_range("2015-01-01", periods=3000)
    table = pd.DataFrame({f"Close_A{n}-USD": np.nan for n in range(20)} | {"Close_B1-USD": 1}, days)
    table.iloc[-2:, 0] = 5
    assert {name: len(days) for name, days in read(table, None).items()} == {
        "A0.X": 2,
        "B1.X": 3000,
    }


def test_a_table_of_closes_alone_and_chosen_columns_are_read(read):
    closes = BY_PRICE["Close"].rename(columns={"UAL": "V"})
    for table in (closes.to_csv(index_label="DATE"), closes.reset_index()):
        prices = read(table, None)
        assert list(prices) == ["AAL", "V"]
        np.testing.assert_allclose(prices["AAL"]["close"], CLOSES)
    chosen = {"date": "when", "close": "Kurs", "volume": "3"}
    assert_is_plain(
        read(PLAIN.to_csv(header=["Kurs", "n"], index_label="When"), "AAL", chosen)["AAL"]
    )
    assert_is_plain(read(BY_PRICE.drop(columns="UAL", level=1), "X", {"symbol": ""})["X"])


@pytest.mark.parametrize(
    ("name", "symbol"),
    [
        ("BTC-USD.csv.gz", "BTC.X"),
        ("BTCUSDT-1d-2023-01.zip", "BTC.X"),
        ("eth-usd-max.csv", "ETH.X"),
        ("BRK-B.csv", "BRK.B"),
        ("daily_adjusted_AAL.csv", "AAL"),
        ("AAL Historical Data (1).csv", "AAL"),
        ("Prices.csv", None),
        ("AAL_UAL.csv", None),
    ],
)
def test_a_files_name_gives_its_symbol_only_if_it_is_plain(tmp_path, name, symbol):
    assert symbol_in_name(tmp_path / name) == symbol


def test_pairs_with_the_dollar_are_coins():
    pairs = ["btc/usdt", "BNBUSD", "NASDAQ:AAL", "EURUSD", "USD", "BTC.X"]
    assert list(map(price_symbol, pairs)) == ["BTC.X", "BNB.X", "AAL", "EURUSD", "USD", "BTC.X"]


def half_hours(first, last):
    """Bars by their start. Those outside the session have a wild price."""
    clocks = pd.timedelta_range(f"{first}:00", f"{last}:00", freq="30min")
    is_regular = (clocks >= "9:30:00") & (clocks < "16:00:00")
    return pd.concat(
        pd.DataFrame(
            {
                "close": np.where(clocks == "15:30:00", close, 5),
                "volume": np.where(is_regular, volume / 13, 7),
            },
            (day + clocks).rename("timestamp"),
        )
        for day, close, volume in zip(DAYS, CLOSES, VOLUMES, strict=True)
    )


@pytest.mark.parametrize("hours", [("9:30", "15:30"), ("4:00", "19:30")])
def test_a_stocks_bars_are_joined_up_to_the_close_in_new_york(read, hours):
    bars = half_hours(*hours)
    in_utc = bars.tz_localize("America/New_York").tz_convert(UTC)
    for table in (bars, bars.shift(freq="30min"), in_utc[::-1], in_utc.tz_localize(None)):
        assert_is_plain(read(table.to_csv())["AAL"])
    in_tokyo = in_utc.tz_convert("Asia/Tokyo").tz_localize(None).to_csv()
    assert_is_plain(read(in_tokyo, timezone="Asia/Tokyo")["AAL"])
    with pytest.raises(SonicError, match="--timezone"):
        read(in_tokyo)
    assert read(bars[:"2023-03-31 13:00"])["AAL"].index[-1] == DAYS[-2]


def test_a_day_whose_bars_stop_early_is_a_gap(read, notes):
    bars = half_hours("9:30", "15:30")
    days = read(bars.drop(bars["2023-03-15 11:00":"2023-03-15 16:00"].index))["AAL"]
    assert list(days.index) == list(DAYS.drop("2023-03-15"))
    assert np.isnan(days["daily_return"]["2023-03-16"])
    assert "1 day of AAL whose bars stop early, such as 2023-03-15" in notes.text


def test_binances_hours_are_joined_into_whole_days_of_utc(read):
    start = int(datetime(2025, 1, 1, tzinfo=UTC).timestamp())
    rows = [f"{start + 3600 * h}000000,1,1,1,{100 + h},2,0,0,0,0,0,0" for h in range(60)]
    days = read("\n".join(rows), None, name="ETHUSDT-1h-2025-01.csv")["ETH.X"]
    assert days[["close", "volume"]].to_dict("split") == {
        "index": list(pd.date_range("2025-01-01", periods=2)),
        "columns": ["close", "volume"],
        "data": [[123, 48], [147, 48]],
    }


def test_a_day_that_has_not_ended_is_left_out(read):
    days = pd.date_range(end=datetime.now(UTC).date(), periods=3)
    assert list(read(pd.DataFrame({"Close": [1, 2, 3]}, days), "BTC.X")["BTC.X"]["close"]) == [1, 2]


def test_rows_with_no_price_leave_a_gap_and_filled_weekends_none(read, notes):
    text = PLAIN.asfreq("D").ffill().to_csv().replace(f",{CLOSES[5]},", ",null,") + "Total,5,5\n"
    days = read(text)["AAL"]
    assert list(days.index) == list(DAYS.delete(5))
    assert list(days.index[days["daily_return"].isna()]) == [DAYS[0], DAYS[6]]
    assert "no return on 1 day, such as 2023-03-09" in notes.text


@pytest.mark.parametrize("split", [1.5, 2, 4, 20, 0.1])
def test_a_split_is_warned_of_unless_the_volume_shows_news(read, notes, split):
    table = PLAIN.assign(Close=CLOSES * np.where(DAYS.day < 15, split, 1))
    read(table.assign(Volume=VOLUMES * np.where(DAYS.day == 15, 90, 1)))
    assert "split" not in notes.text
    read(table)
    assert "on 2023-03-15, which looks like an unadjusted split" in notes.text


def every(step):
    return pd.DataFrame({"Price": range(1, 31)}, pd.date_range("2020-01-01", periods=30, freq=step))


REFUSED = {
    "weekly bars of AAL": every("W-MON").to_csv(),
    "monthly bars of AAL": every("MS").to_csv(date_format="%m/%d/%Y", index_label="Date"),
    "'2023-03-31' is 'abc'": PLAIN.to_csv().replace(f",{CLOSES[-1]},", ",abc,"),
    "'-5', which is no price": "Date,Close\n2023-03-01,-5\n",
    "'2023-02-30' is no date": "Date,Close\n2023-02-28,5\n2023-02-30,5\n",
    "'2999-01-01' is no date": "Date,Close\n2999-01-01,5\n",
    "'0' is no date": PLAIN.reset_index(drop=True).to_csv(),
    "more cells than the header": PLAIN.to_csv() + "2023-04-03,1,005.5,70\n",
    "different closes of AAL for 2023-03-01": LONG.drop(columns="Ticker").to_csv(),
    "no column of closing prices among 'Date, Open'": "Date,Open\n2023-03-01,5\n",
    "'MSFT', and none of AAL": "Date,Ticker,Close\n2023-03-01,MSFT,5\n",
    "--date-order": "Date,Close\n01/02/2023,5\n",
    "no price with the date": "Date,Close\nnever,5\n",
    "holds no prices": "Date,Close\n",
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_file_that_cannot_be_trusted_is_refused_with_the_cause(read, cause):
    with pytest.raises(SonicError, match=cause):
        read(REFUSED[cause])


@pytest.mark.parametrize(
    ("name", "yahoo", "n_days", "usual_error"),
    [
        ("AAPL_alphavantage", "AAPL", 5314, 1e-5),
        ("AAPL_investing", "AAPL", 2518, 1e-3),
        ("AAPL_yfinance", "AAPL", 501, 1e-5),
        ("BTC_binance", "BTC-USD", 2301, 1e-2),
        ("BTC_coingecko", "BTC-USD", 3159, 1e-2),
        ("ONTX_nasdaq", "ONTX", 2518, 1e-2),
    ],
)
def test_real_files_give_yahoos_returns(
    read, reference_data, notes, name, yahoo, n_days, usual_error
):
    folder = reference_data / "prices"
    days = read(folder / "layouts" / f"{name}.csv", None)[price_symbol(yahoo)]
    right = pd.read_csv(folder / f"{yahoo}.csv.gz", index_col=0, parse_dates=True)["Adj Close"]
    errors = (days["daily_return"] - right.pct_change()).dropna().abs()
    assert len(days) == n_days
    assert errors.groupby(errors.index.year).median().max() < usual_error
    assert errors.max() < 0.2
    assert "split" not in notes.text
