"""An import scores what it newly stores, and marks only the days that it changes."""

import pandas as pd
import pytest

from lexicons import Lexicon
from lexicons.files import read_built_in
from pipeline.scoring import arrivals, score_messages
from pipeline.sources.importing import history, import_file, parts
from tests.support import rows

TEXTS = ["$XYZ buy, going higher", "$XYZ sell this junk", "$XYZ zzzq", "$BTC.X $XYZ to the moon"]
SCORES = "SELECT message_id, lexicon, score FROM message_scores ORDER BY 1, 2"


def table(n=4, **columns):
    days = [f"2024-01-{1 + key % 28:02} 10:00:00" for key in range(n)]
    own = {"id": range(n), "user_id": [1, 2] * (n // 2), "time": days, "body": TEXTS * (n // 4)}
    return pd.DataFrame(own | columns)


def expected(frame, name="builtin-stocks"):
    scores = read_built_in(name).score(frame.body)
    return [(key, name, None if s != s else s) for key, s in zip(frame.id, scores, strict=True)]


@pytest.fixture(autouse=True)
def any_size(monkeypatch):
    monkeypatch.setattr(history, "SCORED_FROM", 1)


@pytest.fixture
def small_parts(monkeypatch):
    monkeypatch.setattr("pipeline.files.formats.typed._BATCH_CELLS", 15)
    monkeypatch.setattr(parts, "_PART_BYTES", 1)


def test_new_messages_get_the_scores_that_the_stage_would_give(store):
    import_file(store, table(400))
    assert rows(store, SCORES) == expected(table(400))
    assert score_messages(store, "XYZ", "builtin-stocks") == 0


def test_known_messages_and_tags_alone_are_left(sqlite_store):
    import_file(sqlite_store, table()[:2], score=False)
    import_file(sqlite_store, table(body=[*TEXTS[:3], ""], tag="Bullish"), "XYZ")
    assert rows(sqlite_store, SCORES) == expected(table()[2:3])


def test_a_coins_history_takes_the_coins_lexicon(sqlite_store):
    import_file(sqlite_store, table(), "BTC.X")
    assert rows(sqlite_store, SCORES) == expected(table(), "builtin-crypto")


def test_many_batches_give_the_same_scores(sqlite_store, small_parts, monkeypatch):
    monkeypatch.setattr(arrivals, "_BATCH", 1)
    import_file(sqlite_store, table(40))
    assert rows(sqlite_store, SCORES) == expected(table(40))


def test_a_made_up_id_that_the_same_file_replaces_keeps_no_score(sqlite_store, small_parts):
    import_file(sqlite_store, pd.concat([table().assign(id=None), table()]))
    assert rows(sqlite_store, "SELECT id FROM messages") == [(0,), (1,), (2,), (3,)]
    assert rows(sqlite_store, "SELECT * FROM message_scores WHERE message_id < 0") == []


def broken(*_):
    raise RuntimeError("no")


@pytest.mark.parametrize("fault", ["loading", "scoring", "replaced"])
def test_no_fault_of_the_lexicon_stops_the_import(sqlite_store, monkeypatch, fault):
    monkeypatch.setattr(
        *{
            "loading": (arrivals, "ensure_stored", broken),
            "scoring": (Lexicon, "score", broken),
            "replaced": (arrivals, "stored_checksum", lambda *_: "another"),
        }[fault]
    )
    assert import_file(sqlite_store, table(80)).new == 80
    assert rows(sqlite_store, SCORES) == []


def test_a_second_import_marks_only_the_days_that_it_changes(store):
    import_file(store, table(28, likes=1))
    score_messages(store, "XYZ", "builtin-stocks")
    later = table(32, likes=1, tag=None)[:29]
    later.loc[9, "tag"], later.loc[19, "likes"] = "Bullish", 2
    import_file(store, later)
    kept = {day for (day,) in rows(store, "SELECT CAST(day AS TEXT) FROM day_columns")}
    assert {time[:10] for time in later.time} - kept == {"2024-01-01", "2024-01-10", "2024-01-20"}
