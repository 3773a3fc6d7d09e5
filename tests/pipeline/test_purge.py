import sqlite3
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from sqlalchemy import select

from pipeline import purge
from pipeline.errors import SonicError
from pipeline.purge import purge_text, purge_user
from pipeline.sources.collecting import collect, refresh_profiles
from pipeline.store import writing
from pipeline.store.tables import metadata
from pipeline.store.tables.results import run_notes
from tests.pipeline.markets import history, lexicon_file
from tests.pipeline.sources.collecting.api import START, FaultyApi, settings_for, stream
from tests.support import message, rows, save, save_history

CUTOFF = datetime(2024, 1, 2, tzinfo=UTC)


def on_disk(home):
    return b"".join(path.read_bytes() for path in home.glob("sonic.db*"))


def collect_with_two_set_aside(store):
    messages = stream(90)
    for position in (5, 89):
        messages[position]["created_at"] = None
    with FaultyApi(messages) as api:
        collect(store, settings_for(api), "XYZ", (START + timedelta(hours=1)).date())
    return messages


def test_old_text_is_scored_for_every_symbol_and_then_removed(store):
    save_history(store, [message(1, body="bullish"), message(2, created_at="2024-01-02 00:00:00")])
    save(store, [message(3, symbols=("ABC", "DOGE.X")), message(4, symbols=())])
    assert [purge_text(store, CUTOFF) for _ in range(2)] == [3, 0]
    assert rows(store, "SELECT id FROM messages WHERE body IS NOT NULL") == [(2,)]
    scored = rows(store, "SELECT message_id, lexicon FROM message_scores")
    assert {(1, "builtin-stocks"), (3, "builtin-stocks"), (3, "builtin-crypto")} <= set(scored)


def test_text_that_arrives_after_the_scoring_waits_for_the_next_purge(sqlite_store, monkeypatch):
    save_history(sqlite_store, [message(1)])
    save(sqlite_store, [message(2, symbols=("MENTIONED.X",))])
    monkeypatch.setattr(purge, "renew_feed_marks", lambda engine: save(engine, [message(3)]))
    assert purge_text(sqlite_store, CUTOFF) == 2
    assert rows(sqlite_store, "SELECT id FROM messages WHERE body IS NOT NULL") == [(3,)]


@pytest.mark.system
def test_a_fit_gives_the_same_panel_after_its_text_is_purged(cli, sqlite_store):
    posts = history([1] * 10)
    save_history(sqlite_store, posts[:-20])
    fit = ("fit", "XYZ", "--lexicon", lexicon_file(), "--k", "2")
    assert cli(*fit).code == 0
    save_history(sqlite_store, posts)
    assert cli("purge", "--older-than", "0d").code == 0
    assert cli(*fit).code == 0
    assert rows(sqlite_store, "SELECT count(body) FROM messages") == [(0,)]
    panels = "SELECT user_id, period_start, score FROM run_panels WHERE run_id = :run"
    first, second = (set(rows(sqlite_store, panels, run=run)) for run in (1, 2))
    assert first < second
    assert len(second) == 600


def test_old_text_leaves_the_file_and_does_not_come_back(sqlite_store, home):
    with closing(sqlite3.connect(home / "sonic.db")) as keeps_the_log:
        keeps_the_log.execute("SELECT 1 FROM messages")
        collect_with_two_set_aside(sqlite_store)
        assert all(text in on_disk(home) for text in (b"post 1010", b"post 1050"))
        purge_text(sqlite_store, CUTOFF)
        collect_with_two_set_aside(sqlite_store)
        content = on_disk(home)
    assert not any(b"post %d" % id_ in content for id_ in range(1000, 1240, 10))
    assert all(text in content for text in (b"post 1240", b"post 1890"))


def test_a_reader_that_keeps_text_on_the_disk_is_reported(sqlite_store, home, monkeypatch):
    monkeypatch.setattr(purge, "LOCK_WAIT_SECONDS", 0.05)
    save(sqlite_store, [message(1, body="a secret")])
    with sqlite_store.connect() as reader:
        reader.exec_driver_sql("SELECT * FROM messages").all()
        with pytest.raises(SonicError, match="another program is reading it"):
            purge_user(sqlite_store, "user1")
    purge_user(sqlite_store, "user1")
    assert b"a secret" not in on_disk(home)


def test_a_person_leaves_every_table_and_the_run_can_still_be_reported(cli, store):
    posts = history([1] * 10)
    save_history(store, posts)
    assert cli("fit", "XYZ", "--lexicon", lexicon_file(), "--penalty", "0.001").code == 0
    [(top,)] = rows(store, "SELECT user_id FROM run_members WHERE method = 'paper' AND rank = 1")
    notes = {98: f"user{top} is constant.", 99: f"user{top}00 is constant."}
    with writing(store) as connection:
        for position, note in notes.items():
            connection.execute(run_notes.insert().values(run_id=1, position=position, note=note))
    assert purge_user(store, f"@USER{top}")[:2] == (60, [1])
    theirs = {post.id for post in posts if post.user_id == top}
    with store.connect() as connection:
        for table in metadata.tables.values():
            for name, gone in (("user_id", {top}), ("message_id", theirs)):
                if name in table.c:
                    assert not gone & set(connection.scalars(select(table.c[name]))), table.name
    assert rows(store, "SELECT count(*) FROM messages") == [(len(posts) - 60,)]
    assert rows(store, "SELECT position FROM run_notes WHERE position > 90") == [(99,)]
    assert cli("report", "XYZ", "--output", "after.html").code == 0
    assert f"user{top}<" not in Path("after.html").read_text(encoding="utf-8")


def test_a_purged_person_does_not_come_back(sqlite_store, home):
    messages = collect_with_two_set_aside(sqlite_store)
    person = messages[89]["user"]
    purge_user(sqlite_store, str(person["id"]))
    collect_with_two_set_aside(sqlite_store)
    save(sqlite_store, [message(-1, user_id=-9, username=person["username"].upper())])
    with FaultyApi(messages) as api:
        refresh_profiles(sqlite_store, settings_for(api), [person["id"]])
    assert api.seen == []
    assert person["username"].encode() not in on_disk(home).lower()
    assert b"post 1890" not in on_disk(home)


def test_who_is_meant(store):
    people = {1: "ann", -1: "Ann", 2: "1", 3: "twin", 4: "twin", 5: None}
    save(store, [message(10 + id_, id_, username=name) for id_, name in people.items()])
    with pytest.raises(SonicError, match="3, 4"):
        purge_user(store, "twin")
    for unknown in ("nobody", "", "%", "9" * 19, "9" * 30, "\udcff", "a\0"):
        with pytest.raises(SonicError, match="nothing was removed"):
            purge_user(store, unknown)
    removed = [purge_user(store, typed).n_messages for typed in ("1", "@1", "3", "5", "ann")]
    assert removed == [2, 1, 1, 1, 0]
    assert rows(store, "SELECT id FROM users") == [(4,)]
