"""Tags and counts are stored or named, and a later file fills in what a message lacks."""

import json

import pandas as pd
import pytest

from pipeline.scoring import score_messages
from pipeline.sources.importing import import_file
from tests.pipeline.sources.importing.samples import RECORDS, everything, load, with_column
from tests.support import rows

LABELS = "SELECT label FROM messages ORDER BY id"
LIKES = "SELECT n_likes FROM message_reactions ORDER BY message_id"
TAGGED = [None, "bullish", None, "bearish", None, None]
TABLE = pd.DataFrame(RECORDS)


def column(store, sql):
    return [value for (value,) in rows(store, sql)]


@pytest.mark.parametrize(
    ("name", "columns", "sql", "expected"),
    [
        ("apify_source_sentiment", {}, LABELS, TAGGED),
        ("apify_topapi", {}, LIKES, [3, 0, 5, 1, 0, 2]),
        ("apify_topapi", {"likes": "likeCount"}, LIKES, [3, 0, 5, 1, 0, 2]),
        ("apify_topapi", {"likes": "likeCount"}, "SELECT count(likes) FROM users", [0]),
        ("apify_user_sentiment", {}, LABELS, TAGGED),
        ("apify_user_sentiment", {}, "SELECT count(followers + ideas) FROM users", [4]),
        ("description_comments", {}, "SELECT id % 1000 FROM messages", [1, 2, 3, 4, 5, 6]),
        ("description_comments", {}, "SELECT sum(n_replies) FROM message_reactions", [7]),
        ("description_comments", {}, "SELECT day FROM imported_days", []),
    ],
)
def test_the_known_cases(sqlite_store, reference_data, name, columns, sql, expected):
    import_file(sqlite_store, reference_data / "cases" / f"{name}.json", columns=columns)
    assert column(sqlite_store, sql) == expected


@pytest.mark.parametrize(
    ("name", "cells", "field", "sql", "expected"),
    [
        ("mood", ["Bearish", "", "Bullish"], "label", LABELS, ["bearish", None, "bullish"]),
        ("own_sentiment", [-1, 0, 1], "label", LABELS, ["bearish", None, "bullish"]),
        ("Hearts or likes", [4, 0, 2], "likes", LIKES, [4, 0, 2]),
        ("stats.likes", [4, 0, 2], "likes", LIKES, [4, 0, 2]),
        ("nFollowers", [1, 2, 3], "followers", "SELECT followers FROM users ORDER BY id", [3, 2]),
    ],
)
def test_an_unknown_column_is_named_with_the_option_that_then_stores_it(
    sqlite_store, notes, name, cells, field, sql, expected
):
    outer, _, inner = name.partition(".")
    cells = [{inner: cell} for cell in cells] if inner else cells
    content = TABLE.drop(columns="sentiment").assign(**{outer: cells}).to_json(orient="records")
    load(sqlite_store, content)
    assert f"the column {name!r} looks like" in notes.text
    assert f"--column {field}=" in notes.text
    notes.clear()
    load(sqlite_store, content, columns={field: name})
    assert (column(sqlite_store, sql), notes.text) == (expected, "")


def test_columns_that_only_sound_like_counts_bring_no_warning(sqlite_store, notes):
    others = {"isReply": 1, "reply_user_id": 5, "likely": 3, "commentary": "none", "price": 4}
    load(sqlite_store, TABLE.assign(**others).to_csv(index=False))
    assert "looks like" not in notes.text


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1.200", "3.000", "7"], [1200, 3000, 7]),
        (["1,200", "1.2K", "2 M"], [1200, 1200, 2_000_000]),
        (["12.000", "0.000", ""], [12, 0, None]),
    ],
)
def test_counts_are_read_as_pages_show_them(sqlite_store, cells, expected):
    load(sqlite_store, TABLE.assign(likes=cells).to_csv(index=False, sep=";"))
    assert column(sqlite_store, LIKES) == expected


def test_a_count_that_cannot_be_read_is_told(sqlite_store, notes):
    load(sqlite_store, with_column("likes", "many", "1.5", "2"))
    assert column(sqlite_store, LIKES) == [None, None, 2]
    assert "'likes', 2 cells could not be read as a whole number, such as 'many'" in notes.text


def test_a_link_to_another_message_is_not_the_id(sqlite_store):
    links = ["https://stocktwits.com/sim_a/message/5", None, None]
    import_file(sqlite_store, TABLE.drop(columns="message_id").assign(url=links))
    assert max(column(sqlite_store, "SELECT id FROM messages")) < 0


def test_a_wrappers_description_is_no_message(sqlite_store):
    assert load(sqlite_store, json.dumps({"description": "mine", "results": RECORDS})).new == 3


@pytest.mark.parametrize("without", [[], ["message_id"]])
def test_a_later_file_fills_in_and_overwrites_nothing(store, without):
    table = TABLE.drop(columns=without)
    import_file(store, table.assign(sentiment=[None, "Bearish", None]))
    score_messages(store, "XYZ", "tags")
    later = table.assign(sentiment=["Bullish", "Bullish", None], likes=[None, None, 4])
    assert str(import_file(store, later)) == (
        "0 new, 3 repeated, 0 skipped. Filled in the tag, text or reactions of 2 stored messages."
    )
    score_messages(store, "XYZ", "tags")
    days = "SELECT sentiment FROM daily_sentiment WHERE symbol = 'XYZ' ORDER BY day"
    assert column(store, days) == [1, -1, None]
    before = everything(store)
    assert (import_file(store, later).completed, everything(store)) == (0, before)


def test_a_text_follows_its_tag(store):
    import_file(store, TABLE.drop(columns="body"), "XYZ")
    assert import_file(store, TABLE.assign(body="$XYZ up")).completed == 2
    assert column(store, "SELECT body FROM messages") == ["$XYZ up"] * 3


def test_a_row_number_gives_no_message_the_tag_of_another(sqlite_store):
    import_file(sqlite_store, TABLE.assign(sentiment=None))
    import_file(sqlite_store, TABLE.assign(user_id=9, body="$XYZ something else"))
    assert column(sqlite_store, LABELS) == [None] * 3
