import sqlite3
import subprocess
import sys
from datetime import UTC, datetime

import pytest
from sqlalchemy import make_url, select, text

from pipeline.errors import SonicError, TransientError
from pipeline.messages import Profile
from pipeline.store import describe_store, engine, open_store, writing
from pipeline.store.tables.messages import messages
from pipeline.store.views import VIEWS
from tests.support import message, rows, save

pytestmark = pytest.mark.migrates


def test_a_new_store_has_every_view(store):
    assert [rows(store, f"SELECT * FROM {view.name}") for view in VIEWS] == [[]] * len(VIEWS)


@pytest.mark.parametrize("count", [3, 500])
def test_saving_twice_adds_nothing_and_text_stays_text(store, count):
    body = "'); DROP TABLE messages; -- \\N\t%s 🚀\n"
    batch = [message(2**62 + n, body=body) for n in range(count)]
    assert save(store, batch + batch[:1]) == count
    assert save(store, batch) == 0
    with store.connect() as connection:
        stored = connection.execute(select(messages.c.created_at, messages.c.body)).all()
    assert stored == [(datetime(2024, 1, 1, 12, tzinfo=UTC), body)] * count


def test_a_known_message_gains_its_second_symbol(store):
    save(store, [message(1, symbols=("AAA",))])
    save(store, [message(1, symbols=("BBB",))])
    assert rows(store, "SELECT symbol FROM message_symbols ORDER BY 1") == [("AAA",), ("BBB",)]


def test_the_latest_profile_wins_in_any_order(store):
    for id, year in enumerate([2020, 2024, 2022]):
        save(store, [message(id, profile=Profile(datetime(year, 1, 1, tzinfo=UTC), year, 1, 1))])
    assert rows(store, "SELECT followers FROM users") == [(2024,)]


@pytest.mark.system
def test_processes_that_start_together_migrate_once(database_url):
    program = "import sys; from pipeline.store import open_store; open_store(sys.argv[1])"
    started = [subprocess.Popen([sys.executable, "-c", program, database_url]) for _ in range(3)]
    assert [process.wait() for process in started] == [0, 0, 0]
    assert len(rows(open_store(database_url), "SELECT * FROM alembic_version")) == 1


def test_a_newer_database_is_refused_untouched(store, database_url):
    save(store, [message(1)])
    with writing(store) as connection:
        connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(SonicError, match=r"newer version.*Upgrade"):
        open_store(database_url)
    assert rows(store, "SELECT version_num FROM alembic_version") == [("9999",)]
    assert rows(store, "SELECT id FROM messages") == [(1,)]


def test_another_programs_database_is_refused_untouched(tmp_path):
    path = tmp_path / "chat.db"
    sqlite3.connect(path).executescript("CREATE TABLE messages (words)").connection.close()
    before = path.read_bytes()
    with pytest.raises(SonicError, match="another program"):
        open_store(f"sqlite:///{path}")
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("url", "words"),
    [
        ("sqlite:///notes.txt", "not a SQLite file"),
        ("sqlite:///notes.txt/inside/sonic.db", "cannot be created"),
        ("sqlite:///.", "cannot be opened"),
        ("sqlite://", "needs a file"),
        ("mysql://somewhere/db", "cannot be a mysql database"),
    ],
)
def test_an_unusable_place_is_named(tmp_path, url, words):
    (tmp_path / "notes.txt").write_text("not a database\n" * 20)
    with pytest.raises(SonicError, match=words):
        open_store(url)


def test_a_missing_postgres_database_is_final_and_hides_the_password(postgres_url):
    url = make_url(postgres_url)
    url = url.set(database="absent", password=url.password or "hunter2")
    with pytest.raises(SonicError, match="does not exist") as raised:
        open_store(url)
    assert not isinstance(raised.value, TransientError)
    assert url.password not in str(raised.value)


def test_the_description_hides_a_password_in_the_query(postgres_url):
    url = make_url(postgres_url)
    secret = url.password or "hunter2"
    assert secret not in describe_store(open_store(url.update_query_dict({"password": secret})))


def test_a_reader_sees_nothing_of_an_open_write(store):
    save(store, [message(1)])
    with writing(store) as connection:
        connection.execute(messages.delete())
        assert rows(store, "SELECT id FROM messages") == [(1,)]


def test_a_locked_sqlite_file_is_a_passing_fault(home, monkeypatch):
    monkeypatch.setattr(engine, "LOCK_WAIT_SECONDS", 0.05)
    store = open_store(f"sqlite:///{home}/sonic.db")
    with writing(store), pytest.raises(TransientError, match="locked"):
        save(store, [message(1)])
