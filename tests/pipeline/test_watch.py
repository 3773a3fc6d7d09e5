"""`sonic watch` on small simulated crowds whose events are planted."""

import sqlite3
from contextlib import closing
from datetime import UTC, date, datetime, timedelta
from itertools import count
from random import Random

import numpy as np
import pandas as pd
import pytest

from benchmarks import unusual as simulated
from lexicons import Lexicon
from pipeline.days import tallies
from pipeline.overview import load_overview
from pipeline.purge import purge_text, purge_user
from pipeline.scoring.stored import save_lexicon
from pipeline.simulated.server import SimulatedApi
from pipeline.sources.prices import save_prices
from pipeline.store import writing
from pipeline.store.tables.collection import covered_ranges
from tests.support import message, rows, save, save_history

TODAY = datetime.now(UTC).date()
MONDAY = date(2022, 5, 2)  # Day 28 is Memorial Day.
EVENTS = "SELECT symbol, CAST(day AS TEXT), kind, value, usual FROM unusual_days ORDER BY 1, 2, 3"
WATCHLIST = "SELECT symbol, CAST(day AS TEXT), n_authors, usual_authors FROM watchlist ORDER BY 1"
IDS = count(1)


def posts(day, n, symbol="XYZ", text="", bulls=0.5, first_user=1, hours=(0, 24)):
    """One by each of n authors, spread over the hours. Without a text, their tags are scored."""
    start = datetime.combine(day, datetime.min.time()) + timedelta(hours=hours[0])
    step = timedelta(seconds=3600 * (hours[1] - hours[0]) // n)
    return [
        message(
            next(IDS),
            first_user + at,
            str(start + at * step),
            text,
            symbols=(symbol,),
            label="bullish" if at < bulls * n else "bearish",
        )
        for at in range(n)
    ]


def crowd(sizes, first_day=MONDAY, **how):
    days = (first_day + timedelta(at) for at in range(len(sizes)))
    return [post for day, n in zip(days, sizes, strict=True) if n for post in posts(day, n, **how)]


def on(number):
    return MONDAY + timedelta(number)


def events(cli, store, *arguments):
    assert (said := cli("watch", *arguments)).code == 0, said.err
    return rows(store, EVENTS)


def test_the_table_the_page_and_the_views_agree(cli, store, home):
    first_day = TODAY - timedelta(30)
    news = posts(TODAY - timedelta(1), 48, text="$XYZ takeover <b>rumour", first_user=100)
    save_history(store, crowd([12] * 30, first_day, text="$XYZ plain talk") + news)
    save_history(store, crowd([12] * 30, first_day, symbol="CALM"))
    save_history(store, crowd([12] * 5 + [90], TODAY - timedelta(6), symbol="YOUNG"))
    save_history(store, crowd([12] * 20 + [60], symbol="GONE"))
    save(store, posts(first_day, 3, symbol="NAMED"))
    save_prices(store, {"GONE": pd.DataFrame({"close": [50, 51, 49.98]}, [on(17), on(18), on(21)])})
    code, out, _ = cli("watch")
    yesterday = str(TODAY - timedelta(1))
    assert rows(store, WATCHLIST) == [
        ("CALM", yesterday, 12, 12),
        ("GONE", str(on(20)), 60, 12),
        ("XYZ", yesterday, 60, 12),
        ("YOUNG", yesterday, 90, None),
    ]
    lines = [" ".join(line.split()) for line in out.splitlines()]
    assert code == 0
    assert lines[0] == f"XYZ was unusual on {yesterday}. " + (
        "That leaves out YOUNG (too little history) and GONE (stale)."
    )
    assert [line.split()[0] for line in lines[5:9]] == ["XYZ", "CALM", "YOUNG", "GONE"]
    assert "too little history" in lines[7]
    assert "busy, stale" in lines[8]
    page = (home / "reports/index.html").read_text()
    assert page.index('id="XYZ"') < page.index('id="CALM"')
    for shown in (out, page):
        assert "Typical words: rumour, takeover." in shown
        assert f"Stale: its history ends on {on(20)}" in shown
    assert "+2.0%" in cli("watch", "gone", "--day", on(18), "--output", "gone.html").out
    assert "XYZ" not in (home.parent / "gone.html").read_text()
    [(change,)] = rows(store, "SELECT daily_return FROM watchlist WHERE symbol = 'GONE'")
    assert change == pytest.approx(0.02)
    assert [event[:2] for event in rows(store, EVENTS) if event[2] == "busy"] == [
        ("GONE", str(on(20))),
        ("XYZ", yesterday),
    ]
    assert "not covered whole" in cli("watch", "GONE", "--day", "2001-01-01").out
    assert "No history of NAMED is stored" in cli("watch", "NAMED").err
    assert "has not ended yet" in cli("watch", "--day", TODAY).err


def test_mood_and_authors_are_counted_once_for_each_author(cli, sqlite_store):
    spam = [post._replace(user_id=99) for post in posts(on(22), 200, bulls=0)]
    turn = posts(on(24), 20, bulls=0) + posts(on(25), 20, bulls=1)
    save_history(sqlite_store, crowd([20] * 24) + spam + turn)
    assert events(cli, sqlite_store) == [
        ("XYZ", str(on(24)), "bearish", -1, pytest.approx(0, abs=0.01)),
        ("XYZ", str(on(25)), "bullish", 1, pytest.approx(0, abs=0.05)),
    ]


def test_weekends_holidays_gaps_and_half_days_are_no_events(cli, sqlite_store):
    """Nor are the days after them. The second crowd does not keep the holiday."""
    week = [24] * 5 + [4] * 2
    sizes = [*week * 4, 4, *week[1:], *[0] * 30, *week[2:], *week, 24]
    half = posts(on(len(sizes)), 90, hours=(0, 11))
    save_history(sqlite_store, crowd(sizes) + half + crowd(week * 5, symbol="ABC"))
    assert events(cli, sqlite_store) == []
    assert rows(sqlite_store, WATCHLIST)[1] == ("XYZ", str(on(len(sizes) - 1)), 24, 24)
    assert "quiet" in cli("watch", "XYZ", "--day", on(28)).out
    save_history(sqlite_store, posts(on(len(sizes)), 30, hours=(11, 24)))
    assert events(cli, sqlite_store) == [("XYZ", str(on(len(sizes))), "busy", 90, 24)]


@pytest.mark.parametrize("symbol", ["XYZ", "BTC.X"])
def test_the_usual_is_the_median_of_the_like_days_of_eight_weeks(cli, sqlite_store, symbol):
    sizes = range(12, 82)
    save_history(sqlite_store, crowd(sizes, symbol=symbol))
    for day in (66, 69):
        alike = [at for at in range(day - 56, day) if (at % 7 < 5) == (day % 7 < 5)]
        holidays = (28, 49, 63) if symbol == "XYZ" else ()
        usual = np.median([sizes[at] for at in alike if at not in holidays])
        cli("watch", "--day", on(day))
        assert rows(sqlite_store, WATCHLIST) == [(symbol, str(on(day)), sizes[day], usual)]


def test_a_day_is_whole_only_if_all_of_it_was_collected(cli, sqlite_store):
    save(sqlite_store, crowd([12] * 20 + [60, 60, 12]))
    noon = datetime(2022, 5, 22, 12, tzinfo=UTC)
    ranges = [(1, noon - timedelta(21), noon), (2, noon + timedelta(hours=1), noon + timedelta(2))]
    with writing(sqlite_store) as connection:
        for low, start, end in ranges:
            connection.execute(covered_ranges.insert().values(("XYZ", low, low, start, end)))
    assert events(cli, sqlite_store) == [("XYZ", str(on(21)), "busy", 60, 12)]


def test_later_days_change_nothing_and_only_they_are_read(cli, sqlite_store, monkeypatch):
    random = Random(0)
    sizes = [random.choice([10, 11, 12, 13, 14, 15, 16, 50]) for _ in range(40)]
    save_history(sqlite_store, crowd(sizes))
    before, read, tally = events(cli, sqlite_store), [], tallies.tally
    monkeypatch.setattr(tallies, "tally", lambda *day: read.append(day) or tally(*day))
    save_history(sqlite_store, crowd([50] * 12, on(40)))
    assert [event for event in events(cli, sqlite_store) if event[1] < str(on(40))] == before != []
    assert len(read) == 12
    assert cli("overview", "XYZ", "--start", on(30), "--end", on(42)).code == 0
    listed = {str(day.start.date()) for day in load_overview(sqlite_store, "XYZ").figures.unusual}
    inside = {day for _, day, *_ in rows(sqlite_store, EVENTS) if str(on(30)) <= day <= str(on(42))}
    assert listed <= inside
    assert len(listed) == min(len(inside), 5) > 0


def test_late_messages_purges_and_a_new_lexicon_are_allowed_for(cli, store):
    save_history(store, crowd([12] * 22, text="$XYZ good"))
    assert events(cli, store) == []
    save(store, posts(on(18), 27, text="$XYZ good", first_user=100))
    assert events(cli, store) == [("XYZ", str(on(18)), "busy", 39, 12)]
    purge_user(store, "100")
    assert rows(store, EVENTS) == [("XYZ", str(on(18)), "busy", 38, 12)]
    for weight in (0.5, -0.25):
        save_lexicon(store, Lexicon("renault", {"good": weight, "bad": -1.0}), "a test")
        events(cli, store)
        assert rows(store, "SELECT mood, usual_mood FROM watchlist") == [(weight, weight)]
    purge_text(store, datetime.now(UTC))
    assert events(cli, store) == [("XYZ", str(on(18)), "busy", 38, 12)]


def test_the_cache_of_days_may_be_emptied_by_hand(cli, sqlite_store, home):
    save_history(sqlite_store, crowd([12] * 22))
    assert events(cli, sqlite_store) == []
    with closing(sqlite3.connect(home / "sonic.db", isolation_level=None)) as shell:
        shell.execute("DELETE FROM day_columns")
    save(sqlite_store, posts(on(18), 28, first_user=100))
    assert events(cli, sqlite_store) == [("XYZ", str(on(18)), "busy", 40, 12)]


def test_news_is_told_once_in_one_message_and_old_history_never(cli, sqlite_store, webhook):
    save_history(sqlite_store, crowd([12] * 20 + [60], symbol="OLD"))
    save_history(sqlite_store, crowd([12] * 28 + [60, 12], TODAY - timedelta(30), symbol="PAST"))
    cli("watch")
    assert webhook.received == []
    for symbol in ("AAA", "BBB"):
        save_history(sqlite_store, crowd([12] * 29 + [60], TODAY - timedelta(30), symbol=symbol))
    for status, n_received in ((500, 0), (200, 1), (200, 1)):
        webhook.status = status
        assert cli("watch").code == 0
        assert len(webhook.received) == n_received
    [told] = webhook.received
    assert told["title"] == "Unusual: AAA and BBB"
    assert f"BBB was busy on {TODAY - timedelta(1)}: 60 authors (usually 12)" in told["message"]
    assert "BBB: http://127.0.0.1:4200/reports/#BBB" in told["message"]


def test_a_collection_tells_of_a_busy_day_as_it_passes_the_mark(
    cli, sqlite_store, webhook, monkeypatch, home
):
    def served(messages):
        return [
            {
                "id": each.id,
                "body": "$XYZ up",
                "created_at": each.created_at.replace(" ", "T") + "Z",
                "user": {"id": each.user_id, "username": each.username},
                "symbols": [{"symbol": "XYZ"}],
            }
            for each in messages
        ]

    with SimulatedApi(served(crowd([6] * 25 + [40] + [6] * 4, TODAY - timedelta(30)))) as api:
        monkeypatch.setenv("SONIC_API_URL", api.url)
        for first_user, n, n_received in ((1, 8, 0), (100, 30, 1), (200, 30, 1)):
            api.add(served(posts(TODAY, n, first_user=first_user, hours=(0, 0))))
            assert cli("collect", "XYZ").code == 0
            assert len(webhook.received) == n_received
    assert "so far 38 authors, against a usual 6" in webhook.received[0]["message"]
    assert "Today is busy already: 68 authors" in (home / "reports/index.html").read_text()


def test_the_overview_of_a_few_days_tries_the_rule_on_hours(cli, sqlite_store):
    burst = posts(on(3), 60, first_user=500, hours=(15, 16))
    save_history(sqlite_store, crowd([96] * 5) + burst)
    assert cli("overview", "XYZ").code == 0
    [hour] = load_overview(sqlite_store, "XYZ").figures.unusual
    assert (f"{hour.start:%d %H}", hour.seconds, hour.n_authors) == ("05 15", 3600, 64)


def test_steady_crowds_raise_few_alarms_and_a_tripling_is_found():
    rng = np.random.default_rng(0)
    for size, how in (
        (5, {}),
        (15, {"bullish": 0.9}),
        (50, {"weekend": 0.25}),
        (500, {"wobble": 0.15}),
    ):
        assert simulated.false_alarms(rng, size, n_days=4000, **how) <= 0.005
    assert simulated.power(rng, 20, 3, n_days=20_000) >= 0.95
