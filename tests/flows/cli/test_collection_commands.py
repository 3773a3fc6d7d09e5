import signal
import subprocess
import sys
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import pytest

from pipeline.days.remedies import time_to_collect
from pipeline.settings import Settings
from tests.pipeline.markets import history
from tests.pipeline.markets import post as post_on_day
from tests.pipeline.sources.collecting.api import FaultyApi, post
from tests.support import message, rows, save_history


@pytest.fixture
def api(monkeypatch):
    """A message a minute up to now, each also naming OTHER."""
    now = datetime.now(UTC)
    recent = [post(n, now - timedelta(minutes=300 - n), ("XYZ", "OTHER")) for n in range(1, 301)]
    with FaultyApi(recent) as api:
        monkeypatch.setenv("SONIC_API_URL", api.url)
        yield api


def test_status_after_a_first_page_says_how_long_the_rest_will_take(cli, store, api):
    collected = cli("collect", "$xyz", "--max-requests", "2")
    assert collected.code == 0
    assert "XYZ (Simulated): 60 new messages in 2 requests. Stopped early" in collected.out
    code, out, _ = cli("status")
    assert code == 0
    assert "messages      60" in out
    assert "0 weeks in a row: 50 more needed" in out
    # 350 days of 1,440 messages at 6,000 an hour are 3.5 days.
    assert any(f"about {days} days at 200 requests an hour" in out for days in (3, 4))
    assert "OTHER" not in out


def test_collect_can_stop_at_the_budget(cli, api, monkeypatch):
    monkeypatch.setenv("SONIC_REQUESTS_PER_HOUR", "1")
    code, out, _ = cli("collect", "XYZ", "--no-wait")
    assert (code, len(api.seen)) == (0, 1)
    assert "budget of 1 request an hour is spent" in out


def test_collect_explains_its_wait_and_ctrl_c_keeps_the_pages(sqlite_store, api, monkeypatch):
    monkeypatch.setenv("SONIC_REQUESTS_PER_HOUR", "2")
    # A shell starts background jobs with SIGINT ignored, and children inherit that.
    script = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "from flows.cli.main import main; main(['collect', 'XYZ'])"
    )
    with subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.PIPE, text=True) as run:
        first = run.stderr.readline()
        run.send_signal(signal.SIGINT)
        rest = run.stderr.read()
    assert first.startswith("Waiting 6")
    assert (run.returncode, rest.splitlines()[-1].split(".")[0]) == (130, "Stopped")
    assert rows(sqlite_store, "SELECT count(*) FROM messages") == [(60,)]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["collect", "BTC-USD"], "try BTC.X"),
        (["collect", "../x"], "not a StockTwits symbol"),
        (["collect", "XYZ", "--back-to", "01/02/2024"], "like 2024-01-31"),
        (["collect", "XYZ", "--max-requests", "0"], "--max-requests"),
        (["purge"], "Say what to remove"),
        (["purge", "--older-than", "-3"], "like 30d"),
        (["purge", "--older-than", "2024"], "like 30d"),
        (["purge", "--older-than", "9999-01-01"], "in the future"),
        (["purge", "--older-than", "30", "--user", "1"], "one at a time"),
        (["purge", "--user", "nobody"], "no user 'nobody'"),
    ],
)
def test_bad_input_gets_one_message(cli, api, arguments, words):
    code, out, err = cli(*arguments)
    assert code != 0
    assert out == ""
    assert words in err


@pytest.mark.parametrize(
    ("age", "purged"), [("30", 1), ("10 days", 2), ("3w", 1), ("2020-01-01", 0)]
)
def test_ages(cli, sqlite_store, age, purged):
    today = (datetime.now(UTC).date() - date(2022, 1, 3)).days
    save_history(sqlite_store, [post_on_day(1, today - ago, "up") for ago in (1, 15, 40)])
    assert "Not touched: copies of reports" in cli("purge", "--older-than", age).out
    assert rows(sqlite_store, "SELECT count(*) FROM messages WHERE body IS NULL") == [(purged,)]


def test_status_of_an_empty_store_says_how_to_start(cli, home):
    code, out, _ = cli("status")
    assert code == 0
    assert "sonic collect SYMBOL" in out
    assert f"Database: {home / 'sonic.db'}" in out


def test_status_of_many_symbols_shows_the_largest_or_those_asked_for(cli, sqlite_store):
    symbols = [f"S{n:02}" for n in range(25)]
    save_history(sqlite_store, [message(n, symbols=tuple(symbols[: n + 1])) for n in range(25)])
    out = cli("status").out
    assert [symbol for symbol in symbols if f"{symbol}\n" in out] == symbols[:20]
    assert "Not shown: 5 smaller symbols" in out
    assert cli("status", "$s24").out.startswith("S24\n  messages      1\n")


def test_status_counts_the_weeks_as_a_fit_does(cli, store):
    hole = ("2022-03-07", "2022-03-21")
    save_history(store, [m for m in history([1] * 2, 55) if not hole[0] < m.created_at < hole[1]])
    out = cli("status").out
    assert "imported      2022-01-03 to 2023-01-22" in out
    assert "gaps          2022-03-07 to 2022-03-20 (14 days)" in out
    assert "44 weeks in a row: 6 more needed" in out
    assert "XYZ has 44 weeks" in cli("fit", "XYZ").err


def test_status_shows_ready_scores_and_the_latest_run(cli, sqlite_store):
    days = [date(2022, 1, 3) + timedelta(days=n) for n in range(364)]
    lines = [["user_id", *days]]
    lines += [
        [user, *((user + n) ** 2 % 97 / 100 + 0.01 for n in range(364))] for user in range(1, 11)
    ]
    Path("panel.csv").write_text("\n".join(",".join(map(str, line)) for line in lines))
    assert cli("import-panel", "panel.csv", "--symbol", "ABC").code == 0
    assert cli("fit", "ABC", "--k", "2").code == 0
    out = cli("status").out
    assert "ready scores  2022-01-03 to 2023-01-01" in out
    assert "52 weeks in a row: enough" in out
    assert "10 users x 52 weeks, lexicon imported" in out


def test_the_time_to_collect_follows_the_rate_and_the_budget(sqlite_store):
    save_history(sqlite_store, [post_on_day(u, day, "up") for day in range(5) for u in range(60)])
    slow = Settings(requests_per_hour=10)
    with sqlite_store.connect() as connection:
        assert time_to_collect(connection, slow, "ABC", 7) is None
        assert [time_to_collect(connection, slow, "XYZ", days) for days in (4, 25, 360)] == [
            f"{length} at 10 requests an hour"
            for length in ("under an hour", "about 5 hours", "about 3 days")
        ]


@pytest.mark.parametrize(("argument", "shown"), [("status", "XYZ"), ("--help", "Usage")])
def test_status_and_help_load_no_heavy_library(sqlite_store, argument, shown):
    save_history(sqlite_store, history([1], weeks=2))
    script = (
        "import atexit, sys; atexit.register(lambda: print(*sys.modules));"
        f"from flows.cli.main import main; main([{argument!r}])"
    )
    out = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    modules = set(out.splitlines()[-1].split())
    assert shown in out
    assert "typer" in modules
    assert modules & {"pandas", "numpy", "prefect", "nltk", "numba", "requests"} == set()
