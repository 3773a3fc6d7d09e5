import json
from datetime import UTC, datetime

import pandas as pd
import pytest

from pipeline.errors import SonicError
from pipeline.messages import parse_api_message
from pipeline.sources.importing import import_file, import_panel
from tests.pipeline.sources.importing.samples import stored
from tests.support import rows


@pytest.fixture
def numbered(reference_data):
    return lambda number: next((reference_data / "files").glob(f"{number}_*"))


def test_api_files_give_what_the_collector_would_store(store, reference_data):
    expected = {}
    for path in sorted((reference_data / "api").iterdir()):
        assert not import_file(store, path).skipped
        data = path.read_bytes()
        is_lines = path.suffix == ".jsonl"
        for raw in map(json.loads, data.splitlines()) if is_lines else json.loads(data)["messages"]:
            m = parse_api_message(raw, datetime.now(UTC))
            expected.setdefault(m.id, (m.id, m.user_id, m.created_at, m.body.strip(), m.label))
    assert len(expected) == 628
    assert {(*row[:2], *row[3:]) for row in stored(store)} == set(expected.values())


@pytest.mark.parametrize(
    ("number", "n_messages"),
    [("01", 30), ("02", 30), ("04", 100), ("06", 2896), ("09", 3418), ("14", 89)],
)
def test_saved_files_import_whole(sqlite_store, numbered, number, n_messages):
    counts = import_file(sqlite_store, numbered(number))
    assert (counts.new, counts.skipped) == (n_messages, {})
    assert len(stored(sqlite_store)) == n_messages


@pytest.mark.parametrize(
    ("number", "complaint"),
    [("08", "no column for .*author"), ("10", "swapped"), ("16", "repeats the message id")],
)
def test_faulty_files_are_refused(sqlite_store, numbered, number, complaint):
    with pytest.raises(SonicError, match=complaint):
        import_file(sqlite_store, numbered(number))


def test_swapped_headers_are_put_right_by_column(sqlite_store, numbered):
    columns = {"username": "tag", "label": "username"}
    assert import_file(sqlite_store, numbered("10"), columns=columns).new == 1000
    assert not {row[2] for row in stored(sqlite_store)} & {"Bullish", "Bearish"}


def test_times_with_no_date_are_counted_and_not_dated(sqlite_store, numbered):
    counts = import_file(sqlite_store, numbered("11"))
    times = pd.read_csv(numbered("11")).Time
    assert counts.new + counts.repeated + counts.skipped.total() == len(times)
    assert counts.skipped["a time with no date"] == (~times.str.contains("/")).sum()
    assert stored(sqlite_store)[-1][3] < "2021-06"


def test_a_history_in_two_files(sqlite_store, reference_data):
    for path in (reference_data / "history").glob("AAL_*"):
        import_file(sqlite_store, path)
    query = "SELECT count(*), count(DISTINCT user_id) FROM messages"
    assert rows(sqlite_store, query) == [(55_584, 8_147)]
    assert rows(sqlite_store, "SELECT DISTINCT symbol FROM imported_days") == [("AAL",)]


@pytest.mark.parametrize("name", ["users_daily_timeseries_AAPL", "users_BTC_timeseries_Daily"])
def test_the_papers_panels_are_read_as_pandas_reads_them(sqlite_store, reference_data, name):
    path = reference_data / "panels" / f"{name}.csv"
    import_panel(sqlite_store, path, "XYZ")
    frame = pd.read_csv(path, index_col=0)
    frame.columns = pd.to_datetime(frame.columns).strftime("%Y-%m-%d")
    expected = {key: score for key, score in frame.stack().dropna().items() if score}
    found = rows(sqlite_store, "SELECT user_id, day, score FROM user_days")
    assert len(found) == len(expected)
    assert max(abs(score - expected[user, day]) for user, day, score in found) < 1e-12
