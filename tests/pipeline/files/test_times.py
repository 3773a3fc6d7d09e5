from datetime import datetime

import pytest

from pipeline.errors import SonicError
from pipeline.files import formats as reading
from pipeline.files.times import TimeParser
from pipeline.messages import MalformedMessage
from tests.pipeline.sources.importing.samples import NAMES, as_csv, load, stored, with_column


@pytest.mark.parametrize(
    "spelling",
    [
        "2024-01-14 13:30",
        "2024-01-14T13:30:00.123Z",
        "2024-01-14 08:30:00-05:00",
        "2024-01-14 19:00:00 +0530",
        "2024-01-14 13:30:00 UTC",
        "2024-01-14 08:30:00 EST",
        "2024/1/14 13:30",
        "2024年1月14日 13:30",
        "20240114133000",
        "20240114T133000Z",
        "1/14/24, 01:30 PM",
        "Jan 14th, 2024 1:30 pm",
        "Sun, 14 Jan 2024 13:30:00 -0000",
        "Sun Jan 14 13:30:00 +0000 2024",
        "Sun Jan 14 2024 15:30:00 GMT+0200 (Eastern European Standard Time)",
        1705239000,
        "1705239000000",
        1705239000.0e9,
        45305.5625,
    ],
)
def test_spellings_of_one_moment(spelling):
    assert TimeParser().read(spelling) == "2024-01-14 13:30:00"


@pytest.mark.parametrize(
    ("spelling", "reason"),
    [
        ("01:35 PM", "a time with no date"),
        ("42m", "a time with no date"),
        ("Yesterday, 4:00 PM", "a time with no date"),
        ("Jan 14, 1:30 PM", "no year or day"),
        ("2024-02-30 10:00", "unreadable time"),
        ("2024-01-14 10:00 CST", "unclear time zone"),
        ("1.70524E+09", "rounded by a spreadsheet"),
        ("1970-01-01T00:00:00Z", "before 2008"),
        ("2999-01-01", "in the future"),
        ("N/A", "no time"),
    ],
)
def test_a_time_is_never_made_up(spelling, reason):
    with pytest.raises(MalformedMessage, match=reason):
        TimeParser().read(spelling)


def test_every_hour_of_the_twelve_hour_clock():
    for moment in (datetime.fromisoformat(f"2024-01-14 {hour:02}:05") for hour in range(24)):
        assert TimeParser().read(f"{moment:%m/%d/%Y %I:%M %p}") == str(moment)


def days(store):
    return [row[3][:10] for row in sorted(stored(store))]


def test_dates_that_read_both_ways_need_the_option(sqlite_store):
    content = with_column("created_at", "01/02/2024", "02/02/2024", "03/02/2024")
    with pytest.raises(SonicError, match=r"'01/02/2024' could have the day or .*--date-order"):
        load(sqlite_store, content)
    load(sqlite_store, content, date_order="day-first")
    assert days(sqlite_store) == ["2024-02-01", "2024-02-02", "2024-02-03"]


@pytest.mark.parametrize(
    ("last", "first"), [("13/02/2024", "2024-02-01"), ("02/13/2024", "2024-01-02")]
)
def test_one_date_far_down_settles_the_order(sqlite_store, monkeypatch, last, first):
    monkeypatch.setattr(reading.text, "PIECE_BYTES", 1000)
    times = ["01/02/2024"] * 200 + [last]
    load(sqlite_store, as_csv([NAMES, *([n, 7, "a", t, "up", ""] for n, t in enumerate(times))]))
    assert days(sqlite_store) == [first] * 200 + ["2024-02-13"]


def test_mixed_orders_are_refused(sqlite_store):
    with pytest.raises(SonicError, match="mixes dates"):
        load(sqlite_store, with_column("created_at", "13/02/2024", "02/13/2024", "1/1/2024"))


def test_timezone_applies_only_to_times_that_state_none(sqlite_store):
    times = ("2024-01-14 08:30:00", "2024-07-14 08:30:00", "2024-08-14T08:30:00Z")
    load(sqlite_store, with_column("created_at", *times), timezone="America/New_York")
    assert [row[3][11:16] for row in stored(sqlite_store)] == ["13:30", "12:30", "08:30"]
