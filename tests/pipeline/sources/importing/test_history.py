"""What becomes of rows: ids, authors, symbols, counts, and all or nothing."""

import json
import random
import threading
from datetime import UTC, datetime, timedelta

import pytest

from pipeline.errors import SonicError
from pipeline.files import formats as reading
from pipeline.sources.importing import import_file
from pipeline.store import writing
from pipeline.store.people import bar_people
from tests.pipeline.sources.importing.samples import (
    API,
    NAMES,
    ROWS,
    STORED,
    as_csv,
    as_lines,
    everything,
    load,
    page,
    saved,
    stored,
    with_column,
)
from tests.support import rows


def many(n, body="$XYZ up"):
    return [[k, k % 7, f"sim{k % 7}", "2024-03-01T10:00:00Z", body, ""] for k in range(n)]


def filed(store):
    return sorted(rows(store, "SELECT message_id % 10, symbol FROM message_symbols"))


def covered(store):
    return {symbol for (symbol,) in rows(store, "SELECT symbol FROM imported_days")}


def test_rows_with_no_id_get_the_same_one_in_any_file(store):
    load(store, as_csv(row[1:] for row in [NAMES, *ROWS]))
    again = load(store, as_lines(message | {"id": None} for message in reversed(API)))
    assert (again.new, again.repeated) == (0, 3)
    assert [row[1:] for row in stored(store)] == [row[1:] for row in STORED]
    assert all(row[0] < 0 for row in stored(store))


def test_a_name_serves_as_the_user_and_finds_a_known_id(store):
    load(store, as_csv([NAMES, ROWS[0]]))
    load(store, "user,time,text\n@SIM_A,2024-05-01,a\nnew,2024-05-02,b\nNew,2024-05-03,c\n")
    known, same, new, new_again = (row[1] for row in stored(store))
    assert known == same == 71
    assert new == new_again < 0


def test_the_latest_profile_is_kept(store):
    load(store, as_lines(reversed(API)))
    load(store, as_lines(API[:1]))
    assert rows(store, "SELECT id, followers FROM users ORDER BY id") == [(71, 3), (72, 2)]


def test_bad_rows_are_counted_by_reason_and_cost_no_other(store):
    time = "2024-01-01T10:00:00Z"
    bad = {
        "no text": [1, 7, "a", time, " ", ""],
        "no author": [2, "", "NULL", time, "up", ""],
        "a time with no date": [3, 7, "a", "01:35 PM", "up", ""],
        "message id rounded by a spreadsheet": ["4.00001E+08", 7, "a", time, "up", ""],
        "unreadable user id": [5, "9" * 20, "a", time, "up", ""],
        "text longer than 20,000 characters": [6, 7, "a", time, "u" * 20_001, ""],
        "fewer cells than the header": [7, 7],
        "the id of another message": [ROWS[0][0], 7, "a", time, "up", ""],
    }
    counts = load(store, as_csv([NAMES, *ROWS, *bad.values(), ROWS[0]]))
    assert (counts.new, counts.repeated, counts.skipped) == (3, 1, dict.fromkeys(bad, 1))
    assert "a time with no date: 1, such as '01:35 PM'" in str(counts)
    assert stored(store) == STORED


def test_labels_of_zero_and_one_are_not_guessed(sqlite_store, notes):
    load(sqlite_store, with_column("sentiment", 1, 0, 1))
    assert [row[5] for row in stored(sqlite_store)] == [None] * 3
    assert "3 of its labels, such as '1', are neither" in notes.text


def test_user_ids_with_many_names_are_pointed_out(sqlite_store, notes):
    load(sqlite_store, with_column("username", "old_name", "sim_b", "new_name"))
    assert "several names" not in notes.text
    load(sqlite_store, as_csv([NAMES, *([row[0], 99, *row[2:]] for row in many(9))]))
    assert "many user ids come with several names" in notes.text


def test_a_purged_user_stays_out(store):
    with writing(store) as connection:
        bar_people(connection, [], ["SIM_A"])
    assert load(store, as_csv()).skipped == {"by a purged user": 2}
    assert stored(store) == STORED[1:2]


def test_symbols_come_from_the_file_before_the_option(sqlite_store):
    load(sqlite_store, json.dumps(page(symbol="QQQ")), symbol="OTHER")
    assert {symbol for _, symbol in filed(sqlite_store)} == {"QQQ", "XYZ", "ABC"}
    assert covered(sqlite_store) == {"QQQ"}


def test_the_option_files_messages_that_name_no_symbol(store):
    load(store, with_column("body", "up", "$ABC and $xyz.", "$5 to go"), symbol="$xyz")
    assert filed(store) == [(1, "XYZ"), (2, "ABC"), (2, "XYZ"), (3, "XYZ")]
    days = rows(store, "SELECT symbol, CAST(day AS TEXT) FROM imported_days ORDER BY day")
    assert days == [("XYZ", row[3][:10]) for row in ROWS]


def test_a_history_is_no_history_of_the_symbols_that_it_mentions(sqlite_store):
    load(sqlite_store, as_csv())
    assert filed(sqlite_store) == [(1, "XYZ"), (2, "ABC"), (2, "XYZ"), (3, "XYZ")]
    assert covered(sqlite_store) == {"XYZ"}


def test_the_option_does_not_claim_another_symbols_history(sqlite_store):
    load(sqlite_store, as_csv([NAMES, *many(20, "$ABC up")]), symbol="XYZ")
    assert {symbol for _, symbol in filed(sqlite_store)} == covered(sqlite_store) == {"ABC"}


def test_a_users_stream_is_no_symbols_history(sqlite_store):
    load(sqlite_store, json.dumps({"user": API[0]["user"], "messages": API}))
    assert (len(filed(sqlite_store)), covered(sqlite_store)) == (4, set())


@pytest.mark.parametrize(
    ("cell", "body", "given"),
    [("BTC", "$BTC.X up", None), ("btc", "up", "BTC.X"), ("BTC-USD", "up", None)],
)
def test_a_coin_is_filed_as_stocktwits_names_it(sqlite_store, cell, body, given):
    load(sqlite_store, f"ticker,user,time,text\n{cell},7,2024-05-01,{body}\n", symbol=given)
    assert {symbol for _, symbol in filed(sqlite_store)} == covered(sqlite_store) == {"BTC.X"}


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        (
            as_csv(ROWS),
            {"id": "1", "user_id": "2", "username": "3", "time": "4", "text": "5", "label": "6"},
        ),
        (as_csv([[*NAMES[:3], "Wann", "Was", NAMES[5]], *ROWS]), {"time": "wann", "text": "Was"}),
        (
            as_lines({"m": m} | {"body": m["body"]} for m in API),
            {
                "id": "m.id",
                "user_id": "m.user.id",
                "username": "m.user.username",
                "time": "m.created_at",
                "label": "m.entities",
            },
        ),
    ],
    ids=["numbers", "names", "paths"],
)
def test_column_settles_the_rest(sqlite_store, content, columns):
    load(sqlite_store, content, columns=columns)
    assert stored(sqlite_store) == STORED


def test_row_numbers_are_found_out_and_can_be_left_out(sqlite_store):
    load(sqlite_store, as_csv([NAMES, *many(9)]))
    content = with_column("message_id", 0, 1, 2)
    with pytest.raises(SonicError, match=r"3 rows have the id of another message.*--column id="):
        load(sqlite_store, content)
    assert load(sqlite_store, content, columns={"id": ""}).new == 3


def test_a_file_that_fails_at_its_end_leaves_the_store_as_it_was(store):
    load(store, as_csv())
    before, done = everything(store), []
    path = saved(as_csv([NAMES, *many(600, "$XYZ " + "up " * 4000)]) + '1,2,c,2024-01-01,"cut')
    with pytest.raises(SonicError, match="ends inside a quoted cell"):
        import_file(store, path, progress=lambda n, _: done.append(n))
    assert done, "some messages had been written"
    assert everything(store) == before


@pytest.fixture
def large_file():
    return saved(as_csv([NAMES, *many(1200, "up " * 4000)]))


def readers():
    return [thread for thread in threading.enumerate() if thread.name.startswith("reader")]


def test_the_reader_passes_on_messages_notes_and_progress(sqlite_store, large_file, notes):
    done = []
    counts = import_file(sqlite_store, large_file, progress=lambda n, _: done.append(n))
    assert counts.new == len(stored(sqlite_store)) == 1200
    assert "no symbol was found for 1,200 of its messages" in notes.text
    assert done == sorted(done)
    assert 0 < done[2] < done[-1] == large_file.stat().st_size


def test_ctrl_c_stores_nothing_and_ends_the_reader(sqlite_store, large_file):
    def interrupt(*_):
        assert readers()
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        import_file(sqlite_store, large_file, progress=interrupt)
    assert (stored(sqlite_store), readers()) == ([], [])


def test_random_overlapping_files_store_exactly_their_messages(store, monkeypatch):
    rng = random.Random(0)
    words = [
        "up",
        '"',
        '""',
        ",",
        ";",
        "\t",
        "|",
        "\n",
        "\\",
        "'",
        "é",
        "🚀",
        "{",
        "%s",
        "$ABC",
        "\u2028",
    ]
    start = datetime(2020, 1, 1, tzinfo=UTC)
    truth = [
        (id, user, f"sim{user}", start + timedelta(seconds=rng.randrange(10**8)), body, label)
        for id in rng.sample(range(2**62), 1500)
        for user in [rng.randrange(300)]
        for body in [" ".join(["$XYZ", *rng.choices(words, k=rng.randrange(12)), "end"])]
        for label in [rng.choice(["bullish", "bearish", None])]
    ]
    spellings = [datetime.isoformat, datetime.timestamp, lambda t: f"{t:%d %b %Y %H:%M:%S}"]
    seen = set()
    for _ in range(25):
        monkeypatch.setattr(reading.text, "PIECE_BYTES", rng.choice([2**9, 2**13, 2**20]))
        some, spell = rng.choices(truth, k=rng.randrange(1, 350)), rng.choice(spellings)
        order = rng.sample(range(6), 6)
        table = [NAMES, *([*row[:3], spell(row[3]), *row[4:]] for row in some)]
        table = [[row[index] for index in order] for row in table]
        records = [dict(zip(table[0], row, strict=True)) for row in table[1:]]
        separated = as_csv(table, delimiter=rng.choice(",;\t|"))
        content = rng.choice(
            [separated, separated, as_lines(records), json.dumps(records, indent=1)]
        )
        counts = load(store, content.encode(rng.choice(["utf-8", "utf-16"])))
        new = len({*some} - seen)
        assert (counts.new, counts.repeated, counts.skipped) == (new, len(some) - new, {})
        seen.update(some)
    assert set(stored(store)) == {(*row[:3], str(row[3])[:19], *row[4:]) for row in seen}
    named = {(row[0], tag) for row in seen for tag in ("XYZ", "ABC") if f"${tag}" in row[4]}
    assert set(rows(store, "SELECT message_id, symbol FROM message_symbols")) == named
