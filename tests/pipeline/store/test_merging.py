"""A message or a person that came once with an id and once without is stored once."""

from itertools import permutations

import pandas as pd
import pytest

from pipeline.panels import read_panel
from pipeline.scoring import score_messages
from pipeline.sources.importing import import_file
from tests.pipeline.markets import history, plan
from tests.pipeline.stored_runs import run_with_leader
from tests.support import rows

WHOLE = pd.DataFrame(
    {
        "id": [11, 12, 13],
        "user_id": [1, 2, 1],
        "username": ["Ann", "bo", "Ann"],
        "created_at": ["2021-02-01 14:00:05", "2021-02-01 14:00:05", "2021-02-02 09:00:00"],
        "body": ["$XYZ up @bo", "$XYZ up @bo", "$XYZ down"],
    }
)
SOURCES = {
    "whole": WHOLE,
    "no message ids": WHOLE.drop(columns="id").assign(likes=[3, 0, 1]),
    "names only": WHOLE.drop(columns=["id", "user_id"]).assign(tag=["Bullish", "", "Bearish"]),
}


@pytest.mark.parametrize("order", list(permutations(SOURCES)), ids=", ".join)
def test_any_order_ends_in_the_same_rows(store, order):
    for name in order:
        import_file(store, SOURCES[name])
        score_messages(store, "XYZ", "builtin-stocks")
    assert rows(store, "SELECT id, user_id, label FROM messages ORDER BY id") == [
        (11, 1, "bullish"), (12, 2, None), (13, 1, "bearish"),
    ]  # fmt: skip
    assert rows(store, "SELECT id, username FROM users ORDER BY id") == [(1, "Ann"), (2, "bo")]
    assert rows(store, "SELECT n_likes FROM message_reactions ORDER BY message_id") == [
        (3,),
        (0,),
        (1,),
    ]
    for table, ids in (("symbols", [11, 12, 13]), ("scores", [11, 12, 13]), ("mentions", [11, 12])):
        assert rows(store, f"SELECT message_id FROM message_{table} ORDER BY 1") == [
            (n,) for n in ids
        ]


def test_what_is_not_certain_stays_apart(sqlite_store):
    import_file(sqlite_store, SOURCES["names only"])
    two_anns = WHOLE.assign(
        user_id=[1, 2, 3], body=["$XYZ up @bo", "$XYZ another text", "$XYZ down"]
    )
    import_file(sqlite_store, two_anns)
    assert rows(sqlite_store, "SELECT count(*) FROM messages") == [(6,)]
    assert rows(sqlite_store, "SELECT username FROM users WHERE id < 0") == [("Ann",)]


def test_runs_and_panels_follow_a_person_to_their_real_id(store):
    table = pd.DataFrame(history([0.9] * 10))[["id", "user_id", "username", "created_at", "body"]]
    import_file(store, table[(table.user_id != 2)], "XYZ")
    import_file(store, table[table.user_id == 2].drop(columns=["id", "user_id"]), "XYZ")
    run_with_leader(store)
    before = read_panel(store, plan(store))

    import_file(store, table, "XYZ")
    after = read_panel(store, plan(store))
    assert after[2].equals(before[before.columns.min()].rename(2))
    assert rows(store, "SELECT count(*), min(id) > 0 FROM messages") == [(len(table), True)]
    assert rows(store, "SELECT username FROM latest_users WHERE user_id = 2") == [("user2",)]
