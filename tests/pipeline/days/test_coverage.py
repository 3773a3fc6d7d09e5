from datetime import date, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline.days.coverage import covered_days, gaps, stretches
from pipeline.store import insert_new, writing
from pipeline.store.tables.collection import covered_ranges
from tests.pipeline.markets import MONDAY, post
from tests.support import save, save_history


def days(*offsets):
    return [MONDAY + timedelta(days=offset) for offset in offsets]


@pytest.mark.parametrize(
    ("covered", "weeks"),
    [
        (range(3, 18), [days(0, 7, 14)]),
        (range(4, 17), [days(7)]),
        ([*range(7), *range(11, 21)], [days(0), days(14)]),
        ([], []),
    ],
)
def test_a_week_counts_with_four_of_its_days(covered, weeks):
    assert stretches(days(*covered), "week") == weeks


def test_a_period_that_has_not_ended_never_counts():
    sunday, monday = days(13, 14)
    assert stretches(days(*range(14)), "week", today=sunday) == [days(0)]
    assert stretches(days(*range(14)), "week", today=monday) == [days(0, 7)]
    assert stretches(days(12, 13), "day", today=sunday) == [days(12)]


@given(st.sets(st.integers(0, 40), min_size=1))
def test_daily_stretches_and_gaps_tile_the_span(offsets):
    covered = days(*sorted(offsets))
    found, holes = stretches(covered, "day"), gaps(covered)
    assert [day for stretch in found for day in stretch] == covered
    assert len(holes) == len(found) - 1
    missing = sum((last - first).days + 1 for first, last in holes)
    assert len(covered) + missing == max(offsets) - min(offsets) + 1


def test_a_file_may_be_quiet_for_a_long_weekend_but_no_longer(store):
    save_history(store, [post(1, day, "hi") for day in (0, 4, 9)])
    with store.connect() as connection:
        assert covered_days(connection, "XYZ") == days(0, 1, 2, 3, 4, 9)


def test_a_mention_in_another_stream_covers_nothing(store):
    save(store, [post(1, day, "hi") for day in range(9)])
    with store.connect() as connection:
        assert covered_days(connection, "XYZ") == []


def test_only_whole_collected_days_count(store):
    spans = [
        ("XYZ", 1, 2, "2022-01-03 00:00:01", "2022-01-06 23:59:59"),
        ("XYZ", 5, 6, "2022-01-10 00:00:00", "2022-01-11 00:00:00"),
        ("ABC", 1, 9, "2022-01-01 00:00:00", "2022-02-01 00:00:00"),
    ]
    with writing(store) as connection:
        columns = ("symbol", "low_id", "high_id", "starts_at", "ends_at")
        insert_new(connection, covered_ranges, columns, spans)
        assert covered_days(connection, "XYZ") == [date(2022, 1, d) for d in (4, 5, 10)]
