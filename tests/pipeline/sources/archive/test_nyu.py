"""`sonic archive` against a real S3 server on loopback, and against a plain import."""

import re
import subprocess
import sys
import threading
from collections import deque
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sqlalchemy import select

from pipeline.display.wording import in_bytes
from pipeline.files.formats.batch import Unreadable
from pipeline.files.formats.delimited import csv_columns
from pipeline.sources.archive import bucket, scanning
from pipeline.sources.importing import ImportCounts, import_file
from pipeline.store import open_store
from pipeline.store.tables import metadata
from tests.pipeline.sources.archive.sources import (
    S3,
    archive_files,
    history_table,
    invented_table,
    write_copy,
)
from tests.support import message, rows, save

DATES = ("--start", "2021-03-01", "--end", "2021-04-30")
LAST_FEATURES, A_TEXT = "feature_wo_messages/feature_wo_messages_003.csv", "messages/msg_001.csv"
N_DAYS = "SELECT count(*) FROM imported_days"


def contents(store):
    tables = ("messages", "message_symbols", "message_reactions", "message_mentions", "users")
    with store.connect() as connection:
        return {name: set(connection.execute(select(metadata.tables[name]))) for name in tables}


@pytest.fixture(scope="module")
def table(reference_data):
    """All of A, and a part of AAL."""
    folder = reference_data / "history"
    aal = history_table(folder.glob("AAL_2021*"), "AAL").query(
        "'2021-02-20' < created_at < '2021-05-10'"
    )
    return pd.concat([history_table([folder / "A.csv.gz"], "A"), aal]).drop_duplicates("message_id")


@pytest.fixture
def s3(table, monkeypatch):
    monkeypatch.setattr(scanning, "_PAUSES_SECONDS", (0, 0))
    server = S3()
    with server.serving() as address:
        server.put(archive_files(table))
        monkeypatch.setenv("SONIC_ARCHIVE_URL", address)
        yield server


@pytest.fixture
def imported(table, tmp_path):
    """What a plain import of the wanted messages stores."""
    store = open_store(f"sqlite:///{tmp_path}/plain.db")
    wanted = table[
        table.symbol_list.str.contains("'AAL'") & table.created_at.between("2021-03", "2021-05")
    ]
    wanted.to_csv(tmp_path / "plain.csv", index=False)
    import_file(store, tmp_path / "plain.csv", "AAL")
    return contents(store)


def test_it_equals_an_import_without_credentials_and_is_done_once(
    cli, store, s3, imported, monkeypatch, closed_port
):
    for name in ("AWS_ENDPOINT_URL", "AWS_ENDPOINT_URL_S3", "AWS_METADATA_ENDPOINT"):
        monkeypatch.setenv(name, f"http://127.0.0.1:{closed_port}")
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "someone-elses")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "secret")
    code, _, err = cli("archive", "AAL", *DATES)
    assert (code, s3.downloads) == (1, [])
    assert all(
        words in err
        for words in ("B from", "check its terms", "add --yes", "doi:10.51685/jqd.2025.020")
    ), err

    code, out, err = cli("archive", "aal", *DATES, "--yes")
    assert (code, "Every day is covered" in out) == (0, True), err
    assert contents(store) == imported
    assert rows(store, N_DAYS) == [(61,)]
    assert rows(store, "SELECT * FROM archive_pending") == []
    assert any("continuation-token" in request["QUERY_STRING"] for request in s3.requests)
    assert not any("HTTP_AUTHORIZATION" in request for request in s3.requests)
    s3.downloads.clear()
    assert (cli("archive", "AAL", *DATES).code, s3.downloads) == (0, [])


def test_a_second_symbol_reads_only_the_files_that_could_hold_it(cli, sqlite_store, s3):
    assert cli("archive", "A", "--start", "2022-07-01", "--yes").code == 0
    assert s3.downloads[4:] == ["messages/msg_004.csv"]
    s3.downloads.clear()
    code, out, _ = cli("archive", "AAL", "--start", "2021-03-01", "--end", "2021-03-02", "--yes")
    assert (code, "0 new" in out.split(": ")[1][:6]) == (0, False)
    assert sorted(name[0] for name in s3.downloads) in (
        ["f", "m"],
        ["f", "m", "m"],
        ["f", "f", "m"],
    )


@pytest.mark.system
def test_the_fit_equals_that_of_an_import(cli, reference_data, tmp_path, monkeypatch):
    table = history_table((reference_data / "history").glob("AAL_*"), "AAL")
    write_copy(tmp_path / "copy", archive_files(table))
    table.to_csv("plain.csv", index=False)
    results = []
    for command in (
        ("archive", "AAL", "--source", "copy"),
        ("import", "plain.csv", "--symbol", "AAL"),
    ):
        monkeypatch.setenv("SONIC_DATABASE_URL", url := f"sqlite:///{tmp_path}/{command[0]}.db")
        assert cli(*command).code == cli("fit", "AAL").code == 0
        results.append(
            [
                rows(open_store(url), f"SELECT * FROM latest_{v}")
                for v in ("influencers", "panels", "communities")
            ]
        )
    assert results[0] == results[1]


@pytest.mark.parametrize("name", [LAST_FEATURES, A_TEXT])
def test_passing_faults_cost_nothing_and_a_lasting_one_resumes(
    cli, sqlite_store, s3, imported, name
):
    s3.faults = {each: deque(["503", "drop"]) for each in ("messages/msg_003.csv", LAST_FEATURES)}
    s3.faults[name] = deque(["503"] * 3)
    code, _, err = cli("archive", "AAL", *DATES, "--yes")
    assert (code, f"{name} could not be downloaded (HTTP 503)" in err) == (1, True), err
    assert rows(sqlite_store, N_DAYS) == [(0,)]
    finished, s3.downloads = (
        {name for (name,) in rows(sqlite_store, "SELECT name FROM archive_progress")},
        [],
    )
    assert cli("archive", "AAL", *DATES, "--yes").code == 0
    assert len(finished) >= 3
    assert finished.isdisjoint(s3.downloads)
    assert contents(sqlite_store) == imported


@pytest.mark.system
@pytest.mark.parametrize("signal", [2, 9])
def test_it_resumes_after_ctrl_c_or_a_kill(cli, sqlite_store, s3, imported, signal):
    asked, released = threading.Event(), threading.Event()
    s3.faults["messages/msg_002.csv"] = deque([lambda: (asked.set(), released.wait(60))])
    script = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler);"
        f"from flows.cli.main import main; main(['archive', 'AAL', *{DATES}, '--yes'])"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script], stderr=subprocess.PIPE, text=True
    ) as process:
        assert asked.wait(120)
        process.send_signal(signal)
        released.set()
        assert "Traceback" not in process.stderr.read()
    assert (process.returncode, rows(sqlite_store, N_DAYS)) == (130 if signal == 2 else -9, [(0,)])
    s3.downloads.clear()
    assert cli("archive", "AAL", *DATES, "--yes").code == 0
    assert not any(name.startswith("feature") for name in s3.downloads)
    assert contents(sqlite_store) == imported


def test_a_file_that_is_cut_off_or_changed_is_named_and_bad_rows_are_counted(
    cli, sqlite_store, s3, table, imported
):
    whole = archive_files(table)
    bad_rows = b"1,2,3\n5,nobody,2021-03-05T00:00:00Z,,,,['AAL']\n"
    s3.put({A_TEXT: whole[A_TEXT][:-9], LAST_FEATURES: whole[LAST_FEATURES] + bad_rows})
    code, _, err = cli("archive", "AAL", *DATES, "--yes")
    assert (code, f"{A_TEXT} is cut off" in err, rows(sqlite_store, N_DAYS)) == (1, True, [(0,)])

    s3.put({A_TEXT: whole[A_TEXT], LAST_FEATURES: whole[LAST_FEATURES] + bad_rows + b"\n"})
    code, out, err = cli("archive", "AAL", *DATES, "--yes")
    assert (code, f"read again: {LAST_FEATURES}" in err) == (0, True)
    assert all(words in out for words in ("wrong number of cells: 1", "unreadable user id: 1"))
    assert contents(sqlite_store) == imported


def test_the_thin_tail_is_a_gap_names_merge_and_the_purged_stay_out(cli, sqlite_store, s3):
    tail = invented_table(
        range(1, 7),
        pd.date_range("2023-08-29", periods=6),
        user_id=[1, 2, 3] * 2,
        symbol_list="['NEW', 'NEWER']",
        message_body="$OLD a &amp; b\nc",
    )
    files = archive_files(tail, 1, 1)
    s3.put({name.replace("000", "900"): content for name, content in files.items()})
    save(sqlite_store, [message(1, 1, "2023-08-29 10:00:00", "collected"), message(77, 3)])
    assert cli("purge", "--user", "3").code == 0
    code, out, _ = cli("archive", "NEW", "--start", "2023-08-29", "--end", "2023-09-03", "--yes")
    assert (code, "3 new, 1 repeated" in out, "gap of 3 days: 2023-09-01" in out) == (0, True, True)
    stored = "SELECT m.id, username, body FROM messages m JOIN users u ON u.id = user_id ORDER BY 1"
    assert rows(sqlite_store, stored)[:2] == [(1, "user1", "collected"), (2, None, "$OLD a & b\nc")]
    assert rows(sqlite_store, "SELECT count(*) FROM message_symbols WHERE symbol = 'NEW'") == [(4,)]


def from_copy(cli, start, end, symbol="NEW"):
    code, out, err = cli("archive", symbol, "--source", "copy", "--start", start, "--end", end)
    assert code == 0, err
    return out


@pytest.mark.parametrize("line_end", [b"\n", b"\r\n"])
def test_a_carriage_return_is_part_of_its_text(cli, sqlite_store, tmp_path, line_end):
    texts = ["up\rand away", "\rlate start", "a\r\rb\r7", 'one, "two"\rthree', "\x01\rend\r"]
    files = archive_files(invented_table(range(1, 6), ["2021-03-01"] * 5, message_body=texts), 1, 1)
    assert b"\n1,up\rand away\n" in files["messages/msg_000.csv"]
    write_copy(tmp_path / "copy", {n: text.replace(b"\n", line_end) for n, text in files.items()})
    assert "5 new, 0 repeated, 0 skipped" in from_copy(cli, "2021-03-01", "2021-03-01")
    stored = rows(sqlite_store, "SELECT body FROM messages ORDER BY id")
    assert stored == [(text.strip(),) for text in texts]


@pytest.mark.parametrize(
    ("content", "words"),
    [(b"a\rb\r", "is cut off"), (b"\x1f\x8b\rz\n", "has no column message_id")],
)
def test_a_file_of_another_kind_is_named(cli, tmp_path, content, words):
    write_copy(tmp_path / "copy", {LAST_FEATURES: content, A_TEXT: content})
    code, _, err = cli("archive", "NEW", "--source", "copy")
    assert (code, f"{LAST_FEATURES} {words}" in err) == (1, True), err


def test_2023_is_covered_until_august_with_a_caution(cli, sqlite_store, tmp_path):
    days = pd.date_range("2022-12-30", "2023-09-05")
    write_copy(tmp_path / "copy", archive_files(invented_table(range(1, len(days) + 1), days)))
    caution = "authors vouch only for 2022 and before"
    assert caution not in from_copy(cli, "2022-12-30", "2022-12-31")
    out = cli("archive", "NEW", "--source", "copy", "--start", "2023-01-01").out
    assert all(words in out for words in ("to 2023-08-31: 243 new", "Every day is", caution)), out
    assert rows(sqlite_store, N_DAYS) == [(245,)]


@pytest.mark.parametrize("written_as", ["%Y-%m-%dT%H:%M:%SZ", "%s", "%d %b %Y %H:%M"])
def test_a_silent_site_is_a_gap_and_a_silent_symbol_is_not(cli, sqlite_store, tmp_path, written_as):
    days = pd.to_datetime(["2021-03-01", "2021-03-02", "2021-03-04"]) + pd.Timedelta(hours=12)
    table = invented_table([1, 2, 3], days, symbol_list=["['NEW']", "[]", "['NEW']"])
    write_copy(tmp_path / "copy", archive_files(table.assign(created_at=days.strftime(written_as))))
    assert "gap of 1 day: 2021-03-03." in from_copy(cli, "2021-03-01", "2021-03-04")
    assert rows(sqlite_store, N_DAYS) == [(3,)]


def test_a_copy_that_lacks_its_last_file_says_so_and_is_mended(cli, tmp_path, monkeypatch):
    monkeypatch.setitem(bucket.PUBLISHED_FILES, bucket.FEATURES, 4)
    monkeypatch.setitem(bucket.PUBLISHED_FILES, bucket.TEXTS, 5)
    table = invented_table(
        range(1, 9), ["2021-03-01", "2021-03-02"] * 4, symbol_list="['NEW', 'B']"
    )
    files = archive_files(table)
    last = {LAST_FEATURES: files.pop(LAST_FEATURES)}
    write_copy(tmp_path / "copy", files)
    out = from_copy(cli, "2021-03-01", "2021-03-02")
    assert "incomplete: it has 3 of the 4 published files in feature_wo_messages/, so" in out
    assert ("6 new" in out, "Every day is covered." in out) == (True, False)

    # Another order learns what the new file holds, which must not make the first look done.
    write_copy(tmp_path / "copy", last)
    assert "1 new" in from_copy(cli, "2021-03-01", "2021-03-01")
    out = from_copy(cli, "2021-03-01", "2021-03-02")
    assert ("1 new" in out, "Every day is covered.\n" in out) == (True, True), out
    assert "Read 0 bytes in 0 files" in from_copy(cli, "2021-03-02", "2021-03-02")


@pytest.mark.parametrize("order", ["text", "number", "none"])
def test_only_the_likely_texts_are_read_and_a_wrong_guess_loses_none(cli, tmp_path, order):
    ids = np.concatenate([block * 1000 + np.arange(3) for block in range(1, 400)])
    is_wanted = (ids >= 31_000) & (ids < 36_000)
    table = invented_table(ids, ["2021-03-01"] * len(ids))
    table["symbol_list"] = np.where(is_wanted, "['NEW']", "[]")
    files = archive_files(table, 1, 20, int if order == "number" else str)
    if order == "none":
        texts = table[["message_id", "message_body"]].sample(frac=1, random_state=0)
        files |= {
            f"messages/msg_{n:03}.csv": texts[n::20].to_csv(index=False).encode() for n in range(20)
        }
    write_copy(tmp_path / "copy", files)
    out = from_copy(cli, "2021-03-01", "2021-03-01")
    assert "15 new, 0 repeated, 0 skipped" in out
    needed = [text for n, text in files.items() if re.search(rb"\n3[1-5]00\d,", text)]
    if order != "none":
        assert f"Read {in_bytes(sum(map(len, needed)))} in {len(needed)} files" in out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--start", "2024-01-01"], "covers none of these days"),
        (["--start", "2020-01-02", "--end", "2020-01-01"], "after the end"),
        (["--source", "."], "none of these"),
        (["--source", "firestream"], "SONIC_FIRESTREAM_LOGIN"),
        ([], "cannot be listed"),
    ],
)
def test_refusals(cli, arguments, words, monkeypatch):
    monkeypatch.setattr(scanning, "_PAUSES_SECONDS", (0, 0))
    code, _, err = cli("archive", "XYZ", *arguments)
    assert (code, words in err) == (1, True), err


@given(
    texts=st.lists(st.text('a,"\n\r\x02', max_size=6), max_size=6),
    cut=st.integers(1, 60),
    size=st.integers(9, 40),
)
def test_a_file_reads_alike_in_any_chunks_and_no_cut_loses_part_of_a_row(texts, cut, size):
    texts = [text.rstrip("\r") for text in texts]
    table = invented_table(range(len(texts)), ["2021"] * len(texts), message_body=texts)
    content = archive_files(table, 1, 1)["messages/msg_000.csv"].replace(b"message_", b"")

    def read(content):
        chunks = (content[at : at + size] for at in range(0, len(content), size))
        return [
            t.decode()
            for b in csv_columns(chunks, ["id", "body"], ImportCounts().skip)
            for t in b["body"].to_pylist()
        ]

    assert read(content) == texts
    with suppress(Unreadable):
        shortened = read(content[:-cut])
        assert shortened == texts[: len(shortened)]


@pytest.mark.system
def test_on_a_dask_cluster(cli, sqlite_store, s3, imported, monkeypatch):
    from distributed import Client, LocalCluster

    with (
        LocalCluster(n_workers=2, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as dask,
    ):
        monkeypatch.setenv("SONIC_DASK_ADDRESS", cluster.scheduler_address)
        dask.get_task_stream()
        assert cli("archive", "AAL", *DATES, "--yes").code == 0
        assert len(dask.get_task_stream()) == len(s3.downloads) > 4
    assert contents(sqlite_store) == imported
