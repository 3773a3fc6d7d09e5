import sqlite3
from contextlib import closing

import pytest
from sqlalchemy import select

from pipeline.store import open_store, writing
from pipeline.store.tables import metadata
from pipeline.store.tables.archive import archive_files
from tests.pipeline.stored_runs import run_with_leader, save_market
from tests.support import message, save


def everything(store):
    with store.connect() as connection:
        return {
            table.name: sorted(map(repr, connection.execute(select(table))))
            for table in metadata.tables.values()
        }


@pytest.fixture
def filled(sqlite_store, cli):
    save_market(sqlite_store)
    save(sqlite_store, [message(-(2**62), body="tab\t\\N 🚀\r\n@user1"), message(3, body="")])
    run_with_leader(sqlite_store)
    assert (cli("overview", "XYZ").code, cli("collect", "XYZ", "--max-requests", 1).code) == (0, 1)
    with writing(sqlite_store) as connection:
        connection.execute(archive_files.insert().values(("a", "b", "c", bytes(range(256)))))
    return sqlite_store


def test_there_and_back_again(cli, filled, postgres_url, tmp_path, monkeypatch):
    code, out, err = cli("copy", postgres_url.replace("postgres@", "postgres:pw-1c9@"))
    assert (code, "pw-1c9" in out + err) == (0, False)
    monkeypatch.setenv("SONIC_DATABASE_URL", postgres_url)
    assert cli("copy", f"sqlite:///{tmp_path}/back.db").code == 0
    assert everything(open_store(postgres_url)) == everything(filled)
    with (
        closing(sqlite3.connect(tmp_path / "back.db")) as back,
        closing(sqlite3.connect(filled.url.database)) as first,
    ):
        assert sorted(back.iterdump()) == sorted(first.iterdump())
    assert run_with_leader(open_store(postgres_url)) == 2


def test_a_target_with_data_is_refused_untouched(cli, filled, tmp_path):
    with closing(sqlite3.connect(tmp_path / "theirs.db")) as theirs:
        theirs.executescript("CREATE TABLE notes AS SELECT 1")
        for target in (f"sqlite:///{tmp_path}/theirs.db", str(filled.url)):
            code, _, err = cli("copy", target)
            assert (code, "already holds data" in err) == (1, True)
        assert theirs.execute("SELECT name FROM sqlite_master").fetchall() == [("notes",)]
    assert "TARGET_URL is not a database address" in cli("copy", "nonsense").err


def test_a_failed_copy_leaves_the_target_empty(cli, filled, postgres_url):
    with writing(filled) as connection:
        connection.exec_driver_sql("UPDATE users SET followers = 'many' WHERE id = 3")
    code, _, err = cli("copy", postgres_url)
    assert (code, "left empty" in err) == (1, True), err
    assert not any(everything(open_store(postgres_url)).values())


def test_an_old_sqlite_is_refused(cli, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 29, 0))
    assert "SQLite 3.29.0, and the store needs 3.30" in cli("status").err
