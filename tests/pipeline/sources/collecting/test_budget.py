import time
from datetime import date, timedelta

import pytest

from pipeline.days.remedies import hourly_limit
from pipeline.errors import ApiUnavailable, SonicError
from pipeline.settings import Settings
from pipeline.sources.collecting import Collected, collect, collect_all, refresh_profiles
from tests.pipeline.sources.collecting import api as fake
from tests.pipeline.sources.collecting.api import FaultyApi, settings_for, stored_ids, stream

JAN_2 = date(2024, 1, 2)
TWO_STREAMS = stream(900) + stream(900, symbol="ABC", offset=1)


def test_the_limit_follows_the_token_unless_it_is_set():
    choices = [{}, {"api_token": "t"}, {"api_token": "t", "requests_per_hour": 7}]
    assert [hourly_limit(Settings(**fields)) for fields in choices] == [200, 400, 7]


def test_symbols_runs_and_errors_draw_on_one_budget(store, clock):
    with FaultyApi(TWO_STREAMS, [fake.error(500)]) as api:
        settings = settings_for(api, requests_per_hour=5)
        assert collect(store, settings, "XYZ", max_requests=3).new == 60
        stopped = collect(store, settings, "ABC")
        clock.moment += timedelta(minutes=59)
        assert collect(store, settings, "ABC").requests == 0
        clock.moment += timedelta(minutes=2)
        assert collect(store, settings, "ABC").requests == 5
    assert (stopped.requests, stopped.complete) == (2, False)
    assert "the budget of 5 requests an hour is spent until 13:00 UTC" in str(stopped)


def test_waiting_is_explained_and_no_hour_holds_too_many_requests(sqlite_store, clock, notes):
    times = []

    def timed(api, request):
        times.append(clock.moment)
        clock.moment += timedelta(seconds=0.7)
        api.behave(request)

    with FaultyApi(stream(300), [timed] * 99) as api:
        settings = settings_for(api, requests_per_hour=4)
        assert collect(sqlite_store, settings, "XYZ", JAN_2, wait=True).complete
    assert len(times) == 10
    for earlier, later in zip(times, times[4:], strict=False):
        assert 3600 <= (later - earlier).total_seconds() <= 3602
    assert "Waiting 60 minutes, as the budget of 4 requests an hour is spent" in notes.text


def test_a_backfill_leaves_a_share_for_a_symbol_that_it_crowded_out(sqlite_store, clock):
    with FaultyApi(TWO_STREAMS) as api:
        settings = settings_for(api, requests_per_hour=6)
        assert collect(sqlite_store, settings, "XYZ").requests == 6
        clock.moment += timedelta(minutes=30)
        assert collect(sqlite_store, settings, "ABC").requests == 0
        clock.moment += timedelta(minutes=31)
        assert [collect(sqlite_store, settings, s).requests for s in ("XYZ", "ABC")] == [3, 3]


def test_a_clock_that_is_put_back_does_not_block_for_days(sqlite_store, clock):
    with FaultyApi(stream(300), [None, fake.error(429, headers={"Retry-After": "900"})]) as api:
        settings = settings_for(api, requests_per_hour=2)
        collect(sqlite_store, settings, "XYZ")
        clock.moment -= timedelta(days=3)
        assert collect(sqlite_store, settings, "XYZ").requests == 2


def resets_in(seconds):
    return {"X-RateLimit-Remaining": "0", "X-RateLimit-Reset": str(int(time.time()) + seconds)}


@pytest.mark.parametrize(
    ("make_fault", "seconds"),
    [
        (lambda: fake.edited(headers=resets_in(900)), 900),
        (lambda: fake.error(429, headers=resets_in(900)), 900),
        (lambda: fake.error(429, headers={"Retry-After": "120"}), 120),
        (lambda: fake.error(503, headers={"Retry-After": "Fri, 31 Dec 9999 23:59:59 GMT"}), 3600),
    ],
)
def test_a_pause_in_the_headers_holds_for_every_run(sqlite_store, clock, make_fault, seconds):
    with FaultyApi(stream(90), [None, make_fault()]) as api:
        settings = settings_for(api)
        assert "asks for a pause" in str(collect(sqlite_store, settings, "XYZ", JAN_2))
        assert collect(sqlite_store, settings, "XYZ", JAN_2).requests == 0
        assert collect(sqlite_store, settings, "XYZ", JAN_2, wait=True).complete
    assert max(clock.sleeps) == pytest.approx(seconds, abs=30)


@pytest.mark.parametrize("value", ["soon", "nan", "inf", "-5", "0", ""])
def test_a_senseless_header_is_ignored(sqlite_store, clock, value):
    headers = {"Retry-After": value, "X-RateLimit-Remaining": "0", "X-RateLimit-Reset": value}
    with FaultyApi(stream(30), [fake.error(429, headers=headers)]) as api:
        assert collect(sqlite_store, settings_for(api), "XYZ", JAN_2).complete
    assert clock.sleeps == [0.5]


@pytest.mark.parametrize("wait", [False, True])
def test_endless_429s_fail_the_run_and_hold_back_the_next(sqlite_store, wait):
    with FaultyApi(stream(30), [fake.error(429)] * 99) as api:
        with pytest.raises(ApiUnavailable, match="too many requests" if wait else "6 requests"):
            collect(sqlite_store, settings_for(api), "XYZ", wait=wait)
        n_sent = len(api.seen)
        with pytest.raises(SonicError, match=r"nothing was asked, as .* asks for a pause"):
            collect(sqlite_store, settings_for(api), "XYZ")
    assert len(api.seen) == n_sent


def test_a_429_without_headers_is_waited_out_by_a_run_that_may_wait(sqlite_store):
    with FaultyApi(stream(30), [fake.error(429)] * 8) as api:
        assert collect(sqlite_store, settings_for(api), "XYZ", JAN_2, wait=True).complete


def test_a_schedule_serves_every_symbol_in_every_run_and_leaves_some_over(sqlite_store, clock):
    with FaultyApi(TWO_STREAMS) as api:
        settings = settings_for(api, requests_per_hour=20)
        for _ in range(6):
            clock.moment += timedelta(minutes=15)
            results = collect_all(sqlite_store, settings, ["XYZ", "ABC"])
            assert results["XYZ"].requests == results["ABC"].requests > 0
        clock.moment += timedelta(seconds=1)
        sent = len(api.seen)
        assert refresh_profiles(sqlite_store, settings, [98, 99]) == 0
    assert len(api.seen) == sent + 2


def test_symbols_take_turns_across_runs_when_the_budget_is_too_small(sqlite_store, clock):
    with FaultyApi(TWO_STREAMS) as api:
        for _ in range(2):
            clock.moment += timedelta(hours=2)
            collect_all(sqlite_store, settings_for(api, requests_per_hour=1), ["XYZ", "ABC"])
    assert len(stored_ids(sqlite_store, "XYZ")) == len(stored_ids(sqlite_store, "ABC")) == 30


def test_one_failing_symbol_does_not_stop_the_others(sqlite_store):
    with FaultyApi(stream(50)) as api:
        results = collect_all(sqlite_store, settings_for(api), ["NOPE", "xyz"])
    assert isinstance(results["NOPE"], SonicError)
    assert isinstance(results["XYZ"], Collected)
    assert results["XYZ"].new == 50


def test_a_challenge_stops_all_symbols(sqlite_store):
    with FaultyApi(TWO_STREAMS, [fake.raw(403, fake.CHALLENGE)]) as api:
        results = collect_all(sqlite_store, settings_for(api), ["XYZ", "ABC"])
    assert len(api.seen) == 1
    assert all("Cloudflare" in str(result) for result in results.values())


def test_a_schedule_lets_a_dead_end_rest(sqlite_store, clock):
    requests = []
    with FaultyApi(stream(20)) as api:
        for hours in (0, 1, 6):
            clock.moment += timedelta(hours=hours)
            requests.append(collect_all(sqlite_store, settings_for(api), ["XYZ"])["XYZ"].requests)
    assert requests == [4, 1, 2]
