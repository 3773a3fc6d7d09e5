import json
from datetime import date, timedelta

import pytest

from pipeline.days.coverage import covered_days, gaps
from pipeline.errors import SonicError
from pipeline.messages import parse_api_message
from pipeline.sources.collecting import collect
from tests.pipeline.sources.collecting import api as fake
from tests.pipeline.sources.collecting.api import (
    START,
    FaultyApi,
    ids,
    settings_for,
    stored_ids,
    stream,
)
from tests.support import rows, save_history

JAN_2 = date(2024, 1, 2)


def days(store):
    with store.connect() as connection:
        return covered_days(connection, "XYZ")


def import_history(store, messages):
    save_history(store, [parse_api_message(message, START) for message in messages])


@pytest.mark.parametrize("inclusive", [False, True])
def test_goes_back_to_the_start_of_the_day_and_no_further(sqlite_store, inclusive):
    with FaultyApi(stream(240), inclusive=inclusive) as api:
        collected = collect(sqlite_store, settings_for(api), "$xyz", date(2024, 1, 7))
    assert (collected.complete, collected.requests, len(api.seen)) == (True, 4, 4)
    assert str(collected).endswith("4 requests. The history has no gap from 2024-01-07 to now.")
    assert (days(sqlite_store)[0], days(sqlite_store)[-1]) == (date(2024, 1, 7), date(2024, 5, 31))
    assert set(ids(stream(96, first=144))) <= set(stored_ids(sqlite_store))


def test_a_page_that_ends_at_midnight_does_not_finish_the_day(sqlite_store):
    messages = [fake.post(1, START - timedelta(days=1)), *stream(31, hours=0)]
    with FaultyApi(messages) as api:
        collect(sqlite_store, settings_for(api), "XYZ", START.date())
    assert stored_ids(sqlite_store) == ids(messages)


def test_the_default_is_sixty_weeks_and_a_second_run_changes_nothing(store, clock):
    clock.moment = START + timedelta(days=600)
    with FaultyApi(stream(600, hours=24)) as api:
        first = collect(store, settings_for(api), "XYZ")
        before = rows(store, "SELECT * FROM covered_ranges")
        second = collect(store, settings_for(api), "XYZ")
    assert (first.complete, first.new) == (True, 450)
    assert (second.complete, second.new, second.requests) == (True, 0, 1)
    assert rows(store, "SELECT * FROM covered_ranges") == before


@pytest.mark.parametrize("hours_ahead", [0, 2000], ids=["true clock", "clock ahead"])
def test_a_cap_leaves_a_gap_that_shows_and_is_closed_first(sqlite_store, clock, hours_ahead):
    clock.moment = START + timedelta(hours=200 + hours_ahead)
    with FaultyApi(stream(200)) as api:
        collect(sqlite_store, settings_for(api), "XYZ", JAN_2, max_requests=3)
        api.add(stream(150, first=200))
        clock.moment += timedelta(hours=150)
        capped = collect(sqlite_store, settings_for(api), "XYZ", JAN_2, max_requests=2)
        assert gaps(days(sqlite_store)) == [(date(2024, 1, 9), date(2024, 1, 13))]
        collect(sqlite_store, settings_for(api), "XYZ", JAN_2, max_requests=5)
    assert not capped.complete
    assert "cap of 2 requests" in str(capped)
    assert "Still to collect: 9 days back to 2024-01-02" in str(capped)
    assert stored_ids(sqlite_store) == ids(stream(240, first=110))


def test_the_history_limit_is_reported_and_asked_again_by_the_next_run(sqlite_store):
    with FaultyApi(stream(200), depth=80) as api:
        limited = collect(sqlite_store, settings_for(api), "XYZ", JAN_2)
        assert days(sqlite_store)[0] == date(2024, 1, 7)
        api.depth = None
        assert collect(sqlite_store, settings_for(api), "XYZ", JAN_2).complete
    assert not limited.complete
    assert "nothing older than 2024-01-06 00:00 UTC" in str(limited)
    assert "sonic import" in str(limited)


def test_a_gap_past_the_history_limit_is_reported_until_an_import_fills_it(sqlite_store, clock):
    clock.moment = START + timedelta(hours=60)
    with FaultyApi(stream(60), depth=60) as api:
        collect(sqlite_store, settings_for(api), "XYZ", JAN_2)
        api.add(stream(200, first=60))
        clock.moment += timedelta(hours=200)
        collected = collect(sqlite_store, settings_for(api), "XYZ", JAN_2)
        assert "leaves a gap back to 2024-01-03 12:00" in str(collected)
        import_history(sqlite_store, stream(140, first=60))
        assert collect(sqlite_store, settings_for(api), "XYZ", JAN_2).complete


@pytest.mark.parametrize("faults", [[fake.empty] * 3, [fake.ignores_max] * 99])
def test_a_stream_that_stands_still_is_never_called_complete(sqlite_store, faults):
    with FaultyApi(stream(200), faults) as api:
        collected = collect(sqlite_store, settings_for(api), "XYZ", JAN_2)
    assert not collected.complete
    assert collected.requests <= 4
    assert JAN_2 not in days(sqlite_store)


def test_an_old_copy_of_the_newest_page_does_not_cover_the_time_since(sqlite_store):
    with FaultyApi(stream(300), [None, fake.edited(lambda _: stream(30)[::-1])]) as api:
        for _ in range(2):
            collect(sqlite_store, settings_for(api), "XYZ", max_requests=1)
    assert date(2024, 1, 5) not in days(sqlite_store)


@pytest.mark.parametrize("position", [0, 12, 29])
@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"id": 1, "body": None}, "no text"),
        ({"id": "soon"}, "no usable message id"),
        ({"user": []}, "no usable user id"),
        ({"created_at": "1970-01-01T00:00:00Z"}, "a time before StockTwits began"),
    ],
)
def test_one_malformed_message_is_set_aside(sqlite_store, position, change, reason):
    def spoil(page):
        return [m | change if i == position else m for i, m in enumerate(page)]

    with FaultyApi(stream(70), [fake.edited(spoil)]) as api:
        collected = collect(sqlite_store, settings_for(api), "XYZ")
    spoilt = stream(70)[-1 - position]
    assert set(ids(stream(70))) - set(stored_ids(sqlite_store)) <= {spoilt["id"]}
    [(why, raw)] = rows(sqlite_store, "SELECT reason, raw FROM set_aside_messages")
    assert (why, json.loads(raw)) == (reason, spoilt | change)
    assert "Set aside 1 unreadable message" in str(collected)


def test_a_whole_page_of_malformed_messages_is_passed(sqlite_store):
    messages = [m | {"body": None} if 20 <= i < 55 else m for i, m in enumerate(stream(90))]
    with FaultyApi(messages) as api:
        assert collect(sqlite_store, settings_for(api), "XYZ").new == 55


def test_a_changed_format_is_an_error_and_covers_nothing(sqlite_store):
    with (
        FaultyApi([m | {"body": {}} for m in stream(40)]) as api,
        pytest.raises(SonicError, match="API may have changed"),
    ):
        collect(sqlite_store, settings_for(api), "XYZ")
    assert days(sqlite_store) == []


def test_a_day_in_the_future_is_refused(sqlite_store):
    with FaultyApi([]) as api, pytest.raises(SonicError, match="in the future"):
        collect(sqlite_store, settings_for(api), "XYZ", date(2024, 6, 2))


def test_a_complete_import_is_passed_over_but_not_its_ends_or_missing_days(sqlite_store):
    messages = stream(1500)
    import_history(sqlite_store, messages[110:700] + messages[750:1400])
    with FaultyApi(messages) as api:
        collected = collect(sqlite_store, settings_for(api), "XYZ")
        again = collect(sqlite_store, settings_for(api), "XYZ")
    assert stored_ids(sqlite_store) == ids(messages)
    assert collected.requests <= 20  # of 53 without the import
    assert again.requests == 2


def test_an_import_that_is_only_a_sample_hides_nothing(sqlite_store):
    import_history(sqlite_store, [m for i, m in enumerate(stream(400)) if i % 20])
    with FaultyApi(stream(400)) as api:
        collect(sqlite_store, settings_for(api), "XYZ")
    assert stored_ids(sqlite_store) == ids(stream(400))


def test_a_given_day_checks_the_import_too_but_last(sqlite_store):
    messages = stream(600)
    import_history(sqlite_store, messages[100:300] + messages[305:])
    with FaultyApi(messages) as api:
        collect(sqlite_store, settings_for(api), "XYZ", START.date(), max_requests=8)
        assert stored_ids(sqlite_store) == ids(messages[:300] + messages[305:])
        collect(sqlite_store, settings_for(api), "XYZ", START.date())
    assert stored_ids(sqlite_store) == ids(messages)


@pytest.mark.parametrize(("name", "symbol"), [("AAPL_2019-03", "AAPL"), ("F_2019-04", "F")])
def test_recorded_pages_are_read(sqlite_store, reference_data, name, symbol):
    page = (reference_data / "api" / f"symbol_{name}.json").read_bytes()
    with FaultyApi([], [fake.raw(200, page)]) as api:
        collect(sqlite_store, settings_for(api), symbol, max_requests=1)
    assert stored_ids(sqlite_store, symbol) == ids(json.loads(page)["messages"])
