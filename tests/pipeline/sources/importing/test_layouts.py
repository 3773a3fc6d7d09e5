"""Layouts that are easy to misread."""

import json

import pandas as pd
import pytest

from pipeline.errors import SonicError
from pipeline.files import find_files
from pipeline.sources.importing import import_file
from tests.support import rows

FILED = "SELECT symbol, count(*) FROM message_symbols GROUP BY symbol ORDER BY symbol"
COVERED = "SELECT DISTINCT symbol FROM imported_days ORDER BY symbol"
LABELS = "SELECT label FROM messages ORDER BY created_at, label"
TABLE = pd.DataFrame(
    {
        "user_id": [1, 2, 1],
        "created_at": [f"2021-02-01T14:0{n}:00Z" for n in range(3)],
        "body": ["$XYZ one", "$XYZ two", "$XYZ three"],
    }
)


@pytest.fixture
def load(sqlite_store, tmp_path):
    def run(content, **options):
        (tmp_path / "file").write_text(content if isinstance(content, str) else json.dumps(content))
        return import_file(sqlite_store, tmp_path / "file", **options)

    return run


@pytest.mark.parametrize(
    ("name", "sql", "expected"),
    [
        (
            "firehose_activity.jsonl",
            "SELECT m.id, user_id, username, label, reply_to_id FROM messages m JOIN users u "
            "ON u.id = user_id JOIN message_reactions ON message_id = m.id ORDER BY 1",
            [
                (7000001, 501, "user_a", "bullish", None),
                (7000002, 502, "user_b", "bearish", 7000001),
                (7000003, 501, "user_a", None, None),
            ],
        ),
        ("bytes_cp1252.csv", "SELECT count(*) FROM messages WHERE body GLOB '*[’“🚀]*'", [(3,)]),
        ("keyed_by_ticker.json", COVERED, [("ZZA",), ("ZZB",), ("ZZC",)]),
        (
            "keyed_by_ticker.json",
            "SELECT count(*) FROM message_symbols WHERE symbol = 'ZZB'",
            [(2,)],
        ),
        ("history_old_ticker.csv", FILED, [("ZZA", 4), ("ZZOLD", 1)]),
        ("tag_and_sentiment.csv", LABELS, [("bullish",), ("bearish",), (None,)]),
        ("symbol_list.csv", FILED, [("ZZB", 1), ("ZZNEW", 3)]),
        ("symbol_list.csv", COVERED, [("ZZNEW",)]),
        ("id_as_index.json", "SELECT id FROM messages", [(7500001,), (7500002,), (7500003,)]),
        ("isbull.json", LABELS, [("bullish",), ("bearish",), (None,)]),
    ],
)
def test_the_known_cases(sqlite_store, reference_data, name, sql, expected):
    import_file(sqlite_store, reference_data / "cases" / name)
    assert rows(sqlite_store, sql) == expected


@pytest.mark.parametrize("orient", ["columns", "index", "split", "csv", "frame"])
@pytest.mark.parametrize("index", [[80_000_007, 80_000_001, 80_000_450], [0, 1, 2], [5, 900, 17]])
def test_an_index_gives_ids_only_if_it_is_not_row_numbers(load, sqlite_store, orient, index):
    table = TABLE.set_axis(index)
    if orient == "frame":
        import_file(sqlite_store, table)
    else:
        load(table.to_csv() if orient == "csv" else table.to_json(orient=orient))
    ids = [key for (key,) in rows(sqlite_store, "SELECT id FROM messages ORDER BY created_at")]
    assert ids == index if index[0] > 10**6 else len(ids) == 3 and max(ids) < 0


def test_keys_that_are_users_names_are_no_symbols(load, sqlite_store):
    records = TABLE.to_dict("records")
    load({"BOB": records[:2], "ANN": records[2:]})
    assert rows(sqlite_store, FILED) == [("XYZ", 3)]


def test_a_file_about_two_symbols_is_no_ones_history(load, sqlite_store):
    load(pd.concat([TABLE, TABLE.assign(body=["$ABC a", "$ABC b", "$XYZ c"])]).to_csv(index=False))
    assert rows(sqlite_store, FILED) == [("ABC", 2), ("XYZ", 4)]


def test_the_choice_between_label_columns_is_told(load, sqlite_store, notes):
    load(TABLE.assign(sentiment="negative", label="Bullish").to_csv(index=False))
    assert rows(sqlite_store, LABELS) == [("bullish",)] * 3
    assert "from the column 'label', and not from 'sentiment'" in notes.text


def test_errors_that_are_null_are_none(load):
    records = TABLE.rename(columns={"body": "text"}).assign(errors=None).to_dict("records")
    assert load(records).new == 3


def test_tags_need_no_text_and_two_in_a_minute_stay_two(load, sqlite_store):
    content = "user,time,isBull\nann,2020-01-08 10:11,True\nann,2020-01-08 10:11,False\n"
    content += "bo,2020-01-08 10:12,\n"
    counts = load(content, symbol="XYZ")
    assert (counts.new, dict(counts.skipped)) == (2, {"no text": 1})
    assert rows(sqlite_store, "SELECT body, label FROM messages ORDER BY 2") == [
        ("", "bearish"),
        ("", "bullish"),
    ]
    assert load(content, symbol="XYZ").new == 0


def test_texts_under_an_unknown_name_are_not_dropped_for_the_tags(load):
    table = TABLE.rename(columns={"body": "utterance"}).assign(
        utterance="a few words", tag="Bullish"
    )
    with pytest.raises(SonicError, match="no column for the text"):
        load(table.to_csv(index=False))


@pytest.mark.parametrize("flatten", [False, True])
def test_reactions_are_kept_and_unknown_is_not_zero(load, sqlite_store, flatten):
    records = TABLE.assign(id=[11, 12, 13]).to_dict("records")
    thread = {"parent_message_id": 11, "replies": 7}
    records[0] |= {"conversation": thread | {"in_reply_to_message_id": None}, "likes": {"total": 4}}
    records[1] |= {"conversation": thread | {"in_reply_to_message_id": 11}}
    load(pd.json_normalize(records).to_csv(index=False) if flatten else records)
    query = "SELECT reply_to_id, n_replies, n_likes, n_reshares FROM message_reactions"
    assert rows(sqlite_store, query) == [
        (None, 7, 4, None),
        (11, None, 0, None),
        (None, 0, 0, None),
    ]
    load(TABLE.assign(id=[11, 12, 13], likes=[2, 5, None]).to_csv(index=False))
    assert [row[2] for row in rows(sqlite_store, query)] == [4, 5, 0]


def test_linked_folders_are_followed_once(tmp_path):
    for folder in ("given", "elsewhere"):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / f"{folder}.csv").write_text("x")
    (tmp_path / "given/link").symlink_to(tmp_path / "elsewhere")
    (tmp_path / "elsewhere/back").symlink_to(tmp_path / "given")
    assert [path.name for path in find_files([tmp_path / "given"])] == [
        "given.csv",
        "elsewhere.csv",
    ]
