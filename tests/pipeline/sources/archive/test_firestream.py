"""`sonic archive --source firestream` against a loopback Firestream."""

import gzip
import json
from datetime import timedelta

import pytest

from pipeline.days.coverage import covered_days
from pipeline.files.formats.json_values import line_values
from pipeline.sources.archive import scanning
from pipeline.sources.importing import import_file
from pipeline.store import open_store
from tests.flows.market import write_messages
from tests.pipeline.sources.archive.sources import LOGIN, SIGNATURE, Firestream
from tests.pipeline.sources.archive.test_nyu import contents
from tests.pipeline.sources.collecting.api import START, post, stream
from tests.support import rows

COMMAND = (
    "archive",
    "XYZ",
    "--source",
    "firestream",
    "--start",
    "2024-01-01",
    "--end",
    "2024-01-06",
)
WANTED = [each for each in stream(144) if each["created_at"][:10] != "2024-01-03"]


@pytest.fixture
def firestream(monkeypatch):
    monkeypatch.setattr(scanning, "_PAUSES_SECONDS", (0, 0, 0))
    others = [post(n, START + timedelta(days=n), ("XYZW",)) for n in (1, 3, 4)]
    server = Firestream(WANTED + others)
    with server.serving() as address:
        monkeypatch.setenv("SONIC_FIRESTREAM_URL", address)
        monkeypatch.setenv("SONIC_FIRESTREAM_LOGIN", LOGIN)
        yield server


def test_it_equals_an_import_and_keeps_its_secrets(
    cli, store, firestream, tmp_path, notes, monkeypatch
):
    (tmp_path / "netrc").write_text("default login other password other")
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    firestream.faults.extend([503, "drop", 403])
    assert (cli(*COMMAND).code, firestream.downloads) == (1, [])
    code, out, err = cli(*COMMAND, "--yes")
    assert (code, "gap of 1 day: 2024-01-03" in out) == (0, True), err

    plain = open_store(f"sqlite:///{tmp_path}/plain.db")
    import_file(plain, write_messages(tmp_path / "plain.jsonl", WANTED))
    assert rows(store, "SELECT id, user_id, body FROM messages ORDER BY id") == rows(
        plain, "SELECT id, user_id, body FROM messages ORDER BY id"
    )
    with store.connect() as connection:
        assert [day.day for day in covered_days(connection, "XYZ")] == [1, 2, 4, 5, 6]
    assert firestream.logins_at_second == []
    assert not any(secret in out + err + notes.text for secret in (SIGNATURE, LOGIN[-9:]))
    firestream.downloads.clear()
    assert (cli(*COMMAND, "--yes").code, firestream.downloads) == (0, [])


def test_a_damaged_backup_is_named_and_stays_a_gap(cli, sqlite_store, firestream):
    whole = firestream.backups["2024/01/02"]
    firestream.backups["2024/01/02"] = whole[:-20]
    code, _, err = cli(*COMMAND, "--yes")
    assert (code, "The backup of 2024-01-02 is damaged or cut off" in err) == (1, True)
    assert rows(sqlite_store, "SELECT count(*) FROM imported_days") == [(4,)]

    event = json.dumps(
        {"object": "Message", "action": "create", "data": post(5, START + timedelta(1))}
    )
    firestream.backups["2024/01/02"] = whole + gzip.compress(f'{event}\n{{"id": 1, "bo\n'.encode())
    firestream.downloads.clear()
    assert "25 new, 0 repeated, 1 skipped (not valid JSON" in cli(*COMMAND, "--yes").out
    assert firestream.downloads == ["2024/01/02"]


@pytest.mark.parametrize("symbol", ["T", "F", "ID", "USER"])
def test_a_short_ticker_matches_no_key_or_word(cli, sqlite_store, firestream, monkeypatch, symbol):
    others = [post(n, START, (f"{symbol}X", "XYZ")) for n in range(10, 99)]
    listed, tagged, escaped = (post(n, START, (symbol,)) for n in (1, 2, 3))
    listed["body"] = "under an earlier ticker"
    del tagged["symbols"], escaped["symbols"]
    tagged["body"] = f"sold ${symbol.lower()}."
    lines = [
        *map(json.dumps, [*others, listed, tagged]),
        json.dumps(escaped).replace("$", r"\u0024"),
    ]
    firestream.backups["2024/01/01"] = gzip.compress("\n".join(lines).encode())
    parsed = []
    monkeypatch.setattr(
        "pipeline.sources.archive.firestream.line_values",
        lambda lines: line_values(parsed.append(line) or line for line in lines),
    )
    assert cli("archive", symbol, *COMMAND[2:7], "2024-01-01", "--yes").code == 0
    assert rows(sqlite_store, "SELECT id FROM messages ORDER BY id") == [(1,), (2,), (3,)]
    assert len(parsed) == 3


@pytest.mark.parametrize("content", [b"", b"\n\n", b"<html>Sorry</html>\n"])
def test_a_backup_without_a_record_is_a_gap(cli, firestream, content):
    firestream.backups["2024/01/02"] = gzip.compress(content)
    out = cli(*COMMAND, "--yes").out
    assert "in 4 files. The source leaves a gap of 2 days: 2024-01-02 and 2024-01-03." in out


def test_the_older_layout(cli, sqlite_store, firestream, reference_data, tmp_path):
    path = reference_data / "cases/firehose_activity.jsonl"
    firestream.backups["2015/03/02"] = gzip.compress(path.read_bytes())
    dates = "--start", "2015-03-02", "--end", "2015-03-02"
    assert cli("archive", "ZZA", "--source", "firestream", *dates, "--yes").code == 0
    import_file(plain := open_store(f"sqlite:///{tmp_path}/plain.db"), path)
    assert contents(sqlite_store) == contents(plain)


def test_a_wrong_login_is_not_shown(cli, firestream, monkeypatch):
    monkeypatch.setenv("SONIC_FIRESTREAM_LOGIN", "licensee:wrong-2b7")
    code, _, err = cli(*COMMAND, "--yes")
    assert (code, "refused the login" in err, "wrong-2b7" in err) == (1, True, False)
