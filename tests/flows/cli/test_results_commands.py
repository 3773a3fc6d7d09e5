from pathlib import Path

import pytest

from tests.pipeline.stored_runs import run_with_leader, run_without_leader, save_market


@pytest.fixture
def two_runs(sqlite_store):
    save_market(sqlite_store)
    run_without_leader(sqlite_store)
    run_with_leader(sqlite_store)


def refusal(outcome):
    assert (outcome.code, outcome.out) == (1, "")
    assert outcome.err.count("\n") == 1
    return outcome.err


def test_report_writes_the_latest_run_or_the_one_asked_for(two_runs, cli, home):
    latest = home / "reports" / "XYZ-run-2.html"
    assert cli("report", "$xyz").out == f"{latest}\n"
    assert "user2 (p = 0.004) shows evidence" in latest.read_text("utf-8")
    assert cli("report", "XYZ", "--run", 1, "--output", "new/old.html").code == 0
    assert "Nobody shows evidence" in Path("new/old.html").read_text("utf-8")


def test_with_no_run_the_remedy_is_named(cli):
    assert "`sonic run XYZ`" in refusal(cli("report", "XYZ"))
    assert "`sonic run SYMBOL`" in refusal(cli("export"))


def test_bad_requests_get_one_message_and_write_nothing(two_runs, cli):
    Path("file").write_text("mine")
    Path("out/XYZ-run-2-panel.csv").mkdir(parents=True)
    for arguments, message in {
        ("report", "ABC"): "There are runs of XYZ",
        ("report", "XYZ", "--run", 10**30): "Choose one that it has: 2 and 1",
        ("report", "XYZ", "--output", "out"): "out is not a file",
        ("report", "XYZ", "--output", "x" * 300): "cannot be written",
        ("export", "--run", 1): "needs its symbol",
        ("export", "--output", "file"): "its folder is a file",
        ("export", "--output", "out"): "XYZ-run-2-panel.csv is not a file",
    }.items():
        assert message in refusal(cli(*arguments))
    assert Path("file").read_text() == "mine"
    assert [path.name for path in Path("out").iterdir()] == ["XYZ-run-2-panel.csv"]


def test_the_demos_symbol_points_to_the_demos_database(cli):
    assert "Set SONIC_HOME" in refusal(cli("report", "SIMULATED"))
