import gzip

import pytest
from sqlalchemy import text

from pipeline.sources.prices import fetching
from tests.flows.conftest import KEY

CSV = "Date,Close\n2023-03-01,10\n2023-03-02,11\n"


def returns(store):
    query = text("SELECT symbol, daily_return FROM daily_prices WHERE daily_return IS NOT NULL")
    with store.connect() as connection:
        return sorted((symbol, round(value, 6)) for symbol, value in connection.execute(query))


def test_each_file_goes_in_whole_or_not_at_all(cli, store, tmp_path):
    (tmp_path / "BTC-USD.csv").write_text(CSV)
    (tmp_path / "unnamed.csv").write_text(CSV)
    rows = ["2023-03-01,AAL,5", "2023-03-02,AAL,6", "2023-03-01,UAL,5", "2023-03-02,UAL,oops"]
    (tmp_path / "long.csv").write_text("\n".join(["date,ticker,close", *rows]))
    code, out, err = cli("import-prices", "long.csv", "unnamed.csv", "BTC-USD.csv")
    assert (code, returns(store)) == (1, [("BTC.X", 0.1)])
    assert "2 daily prices of BTC.X, from 2023-03-01 to 2023-03-02; 2 new or changed" in out
    assert "Give --symbol" in err
    assert "0 new or changed" in cli("import-prices", "unnamed.csv", "--symbol", "btcusdt").out
    assert "Store it with sonic import-prices" in cli("import", "unnamed.csv").err


def test_with_no_file_and_no_address_the_command_names_both(cli):
    code, _, err = cli("import-prices")
    assert code == 1
    assert "Name a file, or set SONIC_PRICES_URL" in err


FAILURES = {
    "a notice": (200, [f'{{"Information": "The key {KEY} has reached its limit."}}'], "no table"),
    "nothing": (200, [""], "no table"),
    "a notice in a cell": (200, [f"{CSV}2023-03-03,{KEY} is over its limit\n"], "no price above"),
    "a cut-off file": (200, [gzip.compress(CSV.encode())[:-9]], "no table"),
    "an error": (429, [KEY], "status 429"),
    "a redirect": (302, [""], "Give the address that it leads to"),
    "a slow answer": (200, [CSV, *["\n"] * 100], "no whole answer"),
    "a long answer": (200, [CSV + "\n" * 2000], "no whole answer"),
}


@pytest.mark.parametrize("failure", FAILURES)
def test_a_failed_fetch_keeps_the_prices_and_the_key_and_stops_no_other_symbol(
    cli, sqlite_store, price_service, monkeypatch, notes, failure
):
    monkeypatch.setenv("SONIC_SYMBOLS", "AAL,UAL")
    monkeypatch.setattr(fetching, "MAX_ANSWER_BYTES", 1000)
    price_service["AAL"] = price_service["UAL"] = 200, [CSV]
    assert cli("import-prices", "--symbol", "AAL").code == 0
    *price_service["AAL"], cause = FAILURES[failure]
    if failure == "a slow answer":
        monkeypatch.setattr(fetching, "ANSWER_SECONDS", 1)
    code, out, err = cli("import-prices")
    assert (code, returns(sqlite_store)) == (0, [("AAL", 0.1), ("UAL", 0.1)])
    assert cause in " ".join(err.split())
    assert KEY not in out + err + notes.text


@pytest.mark.parametrize(
    ("address", "cause"),
    [
        ("http://127.0.0.1:PORT/{symbol}", "connection to SONIC_PRICES_URL failed"),
        ("http://127.0.0.1:PORT/AAL", "with {symbol} in it"),
        ("no address/{symbol}", "not an http or https address"),
    ],
)
def test_a_command_that_fetches_nothing_fails(cli, monkeypatch, closed_port, address, cause):
    monkeypatch.setenv("SONIC_PRICES_URL", f"{address.replace('PORT', str(closed_port))}?k={KEY}")
    code, _, err = cli("import-prices", "--symbol", "AAL")
    assert (code, KEY in err) == (1, False)
    assert cause in " ".join(err.split())
