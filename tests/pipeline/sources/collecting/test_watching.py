"""Noticing that a collection fails, is stale or has met another instrument."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime, timedelta

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from pipeline.days.coverage import covered_days, midnight, stretches
from pipeline.errors import SonicError
from pipeline.sources.collecting import collect, collect_all
from pipeline.store import writing
from pipeline.store.tables.collection import covered_ranges
from pipeline.store.tables.messages import imported_days
from tests.pipeline.sources.collecting.api import (
    FaultyApi,
    edited,
    error,
    post,
    settings_for,
    stream,
)
from tests.pipeline.stored_runs import run_without_leader, save_market
from tests.support import rows
from tests.webhook import TOKEN


@pytest.fixture
def api(monkeypatch, clock):
    clock.moment = datetime.now(UTC)
    recent = [
        post(n, clock.moment - timedelta(hours=60 - n), ("XYZ", "OTHER")) for n in range(1, 50)
    ]
    with FaultyApi(recent) as api:
        monkeypatch.setenv("SONIC_API_URL", api.url)
        yield api


def test_one_message_when_it_starts_failing_and_one_when_it_recovers(cli, store, api, webhook):
    outputs = []
    for fails in (False, True, True, True, False, False):
        api.faults.extend([error(403)] * fails)
        outputs.append(cli("collect", "XYZ"))
        check = cli("status", "--check")
        assert (outputs[-1].code, check.code, "XYZ is failing" in check.err) == (fails,) * 3
        assert rows(store, "SELECT is_failing, is_stale FROM symbol_status") == [(fails, False)]
    assert [body["title"] for body in webhook.received] == [
        "XYZ: the collection is failing",
        "XYZ: the collection has recovered",
    ]
    assert "HTTP 403" in webhook.received[0]["message"]
    assert TOKEN not in str(outputs)
    assert rows(store, "SELECT count(*), count(error) FROM collections") == [(6, 3)]


def test_an_unusable_token_fails_the_check_as_well(cli, sqlite_store, api, webhook, monkeypatch):
    assert cli("collect", "XYZ").code == 0
    monkeypatch.setenv("SONIC_API_TOKEN", "Bearer abc")
    assert cli("collect", "XYZ").code == 1
    assert [body["type"] for body in webhook.received] == ["failure"]
    assert "XYZ is failing in its collection: SONIC_API_TOKEN" in cli("status", "--check").err


STATE = "SELECT is_failing, last_collected_at FROM symbol_status WHERE symbol = 'XYZ'"


@pytest.mark.parametrize(
    ("flags", "headers"),
    [(["--no-wait"], {}), (["--no-wait"], {"Retry-After": "900"}), (["--max-requests", 1], {})],
)
def test_throttling_is_no_recovery(cli, sqlite_store, api, webhook, clock, flags, headers):
    assert cli("collect", "XYZ").code == 0
    [(_, last_success)] = rows(sqlite_store, STATE)
    api.faults.extend([error(403), *[error(429, headers=headers)] * 99])
    for _ in range(3):
        clock.sleep(5)
        assert (cli("collect", "XYZ", *flags).code, cli("status", "--check").code) == (1, 1)
        assert rows(sqlite_store, STATE) == [(True, last_success)]
    assert [body["type"] for body in webhook.received] == ["failure"]
    api.faults.clear()
    assert cli("collect", "XYZ").code == cli("status", "--check").code == 0
    assert [body["type"] for body in webhook.received] == ["failure", "success"]


def test_throttling_fails_once_it_has_lasted_two_hours(store, api, clock):
    def failing():
        results = collect_all(store, settings_for(api), ["XYZ", "OTHER"])
        failed = [isinstance(result, SonicError) for result in results.values()]
        assert rows(store, "SELECT is_failing FROM symbol_status") == [(f,) for f in failed]
        return failed

    assert failing() == [False, False]
    [(_, last_success)] = rows(store, STATE)
    api.faults.extend([error(429, headers={"Retry-After": "600"})] * 99)
    for minutes in (50, 100, 150):
        clock.sleep(50 * 60)
        assert failing() == [minutes > 120] * 2
        assert rows(store, STATE)[0][1] == last_success


def test_a_spent_budget_is_neither_a_success_nor_a_failure(sqlite_store, api):
    settings = settings_for(api, requests_per_hour=1)
    assert collect(sqlite_store, settings, "XYZ").was_answered
    assert not collect(sqlite_store, settings, "OTHER").was_answered
    assert rows(sqlite_store, "SELECT symbol, error FROM collections") == [("XYZ", None)]


def test_stale_data_fails_the_check_and_an_analysis_says_how_old_it_is(cli, sqlite_store):
    save_market(sqlite_store)
    age = f"2023-02-26, {(datetime.now(UTC).date() - date(2023, 2, 26)).days:,} days ago"
    code, _, err = cli("status", "--check")
    assert (code, err) == (1, f"Error: XYZ is stale: its history ends on {age}.\n")
    run_without_leader(sqlite_store)
    assert age in rows(sqlite_store, "SELECT note FROM run_notes WHERE topic = 'age'")[0][0]


def test_a_collection_keeps_the_daily_sentiment_and_strays_can_be_told_apart(cli, store, api):
    assert cli("collect", "XYZ").code == 0
    daily = (
        "SELECT sum(n_messages), count(*) FILTER (WHERE NOT is_own_history) FROM daily_sentiment"
    )
    assert rows(store, daily) == [(49, 0)]
    assert cli("fit", "OTHER").code == 1
    assert rows(
        store, "SELECT DISTINCT is_own_history FROM daily_sentiment WHERE symbol = 'OTHER'"
    ) == [(False,)]
    summaries = "SELECT symbol, n_own_messages, n_stray_messages FROM symbol_summaries ORDER BY 1"
    assert rows(store, summaries) == [("OTHER", 0, 49), ("XYZ", 49, 0)]


def test_counts_are_renewed_when_a_message_is_seen_again(cli, sqlite_store, api):
    for total in (5, 3):
        api.faults.append(
            edited(lambda page, n=total: [page[0] | {"likes": {"total": n}}, *page[1:]])
        )
        cli("collect", "XYZ")
        query = "SELECT n_likes, n_replies FROM message_reactions WHERE message_id > 47 ORDER BY 1"
        assert rows(sqlite_store, query) == [(0, None), (total, None)]


def answering_as(instrument):
    def fault(api, request):
        request.send(200, json.dumps(api.answer(request.path)[1] | {"symbol": instrument}).encode())

    return fault


def test_a_ticker_that_has_passed_to_another_instrument_stops_it(cli, sqlite_store, api, clock):
    assert "XYZ (Simulated):" in cli("collect", "XYZ").out
    api.add([post(99, clock.moment)])
    api.faults.extend([answering_as({"id": 7, "symbol": "XYZ", "title": "Newcomer Inc."})] * 20)
    code, _, err = cli("collect", "XYZ")
    assert (code, "from Simulated" in err, "to Newcomer Inc." in err) == (1, True, True)
    assert rows(sqlite_store, "SELECT max(id) FROM messages") == [(49,)]
    assert cli("collect", "XYZ", "--new-instrument").code == cli("collect", "XYZ").code == 0
    assert "XYZ (Newcomer Inc.)" in cli("status").out


def test_a_fund_with_a_coins_name_gets_a_warning(cli, api, clock):
    api.add([post(99, clock.moment, ("ETH",))])
    assert "If you meant the coin, that is ETH.X" in cli("collect", "ETH").err
    assert "coin" not in cli("collect", "XYZ").err


@pytest.mark.parametrize("wait", [False, True])
def test_two_collectors_do_not_fetch_the_same_pages(store, wait, monkeypatch):
    monkeypatch.setattr(
        "pipeline.sources.collecting.clock.sleep", lambda _: threading.Event().wait(0.01)
    )
    with FaultyApi(stream(900)) as api, ThreadPoolExecutor(2) as pool:
        arguments = store, settings_for(api), "XYZ", date(2024, 1, 2), None, wait
        results = [job.result() for job in [pool.submit(collect, *arguments) for _ in "12"]]
    older = [path for path, _ in api.seen if "max=" in path]
    assert len(older) == len(set(older)) == 29
    assert sum(result.new for result in results) == 900


@settings(max_examples=15, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    imported=st.dictionaries(st.integers(0, 60), st.sampled_from([None, None, "nyu"]), min_size=1),
    hours=st.lists(st.integers(0, 60 * 24), min_size=4, max_size=4, unique=True).map(sorted),
)
def test_the_view_counts_periods_as_a_fit_does(store, imported, hours):
    first = datetime.now(UTC).date() - timedelta(60)
    times = [midnight(first) + timedelta(hours=n) for n in hours]
    with writing(store) as connection:
        for table in (imported_days, covered_ranges):
            connection.execute(table.delete())
        days = [
            {"symbol": "XYZ", "day": first + timedelta(n), "source": s} for n, s in imported.items()
        ]
        connection.execute(imported_days.insert(), days)
        for n in (0, 2):
            connection.execute(covered_ranges.insert().values(("XYZ", n, n, *times[n : n + 2])))
        covered = covered_days(connection, "XYZ")
    expected = tuple(max(map(len, stretches(covered, p)), default=0) for p in ("week", "day"))
    assert rows(store, "SELECT gap_free_weeks, gap_free_days FROM symbol_status") == [expected]
