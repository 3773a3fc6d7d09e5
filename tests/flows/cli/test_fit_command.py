import subprocess
import sys
from pathlib import Path

import pytest
from sqlalchemy import select

from pipeline.store import open_store, writing
from pipeline.store.tables import metadata
from pipeline.store.tables.results import runs
from tests.pipeline.markets import history, lexicon_file
from tests.support import rows, save_history

PANELS = {"AAPL": "users_daily_timeseries_AAPL.csv", "BTC.X": "users_BTC_timeseries_Daily.csv"}


def papers_influencers(store):
    query = "SELECT user_id FROM latest_influencers WHERE method = 'paper' ORDER BY rank"
    return [user_id for (user_id,) in rows(store, query)]


def test_the_summary_gives_the_verdict_and_keeps_names_as_text(cli, sqlite_store, home):
    posts = [m._replace(username=f"[red]:smile:\x1b[2J{m.user_id}") for m in history([1] * 10)]
    save_history(sqlite_store, posts)
    code, out, err = cli("fit", "$xyz", "--lexicon", lexicon_file(), "--penalty", "0.001")
    assert code == 0
    assert "Panel: 10 users x 60 weeks" in err
    assert "Nobody shows evidence of leading the mood on XYZ" in out
    assert "[red]:smile:\\x1b[2J" in out
    assert "\x1b" not in out
    assert f"Database: {home / 'sonic.db'}" in out
    assert Path(out.split("Report:")[1].split()[0]).is_file()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["XYZ"], "XYZ has 0 weeks"),
        ([""], "not a StockTwits symbol"),
        (["XYZ", "--min-p", "80"], "--min-p 80.0 cannot be used"),
        (["XYZ", "--penalty", "nan"], "--penalty nan cannot be used"),
        (["XYZ", "--k", "0"], "--k 0 cannot be used"),
        (["XYZ", "--start", "2021-02-30"], "YYYY-MM-DD"),
        (["XYZ", "--start", "2021"], "YYYY-MM-DD"),
        (["XYZ", "--end", "0"], "YYYY-MM-DD"),
        (["XYZ", "--start", "2022-01-01", "--end", "2021-01-01"], "is after the end"),
        (["XYZ", "--lexicon", "imported"], "sonic import-panel"),
    ],
)
def test_bad_input_gets_one_message(cli, arguments, words):
    code, out, err = cli("fit", *arguments)
    assert (code, out) == (1, "")
    assert err.count("Error:") == 1
    assert words in err


def test_a_missing_file_is_refused_before_anything_is_made(cli, home):
    code, _, err = cli("run", "XYZ", "--from", "absent.csv")
    assert code == 1
    assert "absent.csv" in err
    assert not home.exists()


def libraries_loaded_by(*arguments):
    command = [sys.executable, "-X", "importtime", "-m", "flows", *arguments]
    trace = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    loaded = {line.rpartition("|")[2].strip() for line in trace.splitlines()}
    assert "typer" in loaded
    return loaded


@pytest.mark.parametrize("arguments", [["--help"], ["status"], ["fit", "--help"]])
def test_light_commands_load_no_heavy_library(arguments):
    assert not libraries_loaded_by(*arguments) & {"prefect", "nltk", "numba", "pandas"}


@pytest.mark.system
def test_with_nothing_new_a_fit_computes_nothing_and_stores_what_it_would_have(cli, store):
    def stored(run_id):
        """Every row of the run, without its number and time."""
        tables = [table for table in metadata.sorted_tables if "run_id" in table.c]
        facts = [column for column in runs.c if column.name not in ("id", "created_at")]
        queries = [
            select(*list(t.c)[1:]).filter_by(run_id=run_id).order_by(*t.primary_key) for t in tables
        ]
        with store.connect() as connection:
            return [
                connection.execute(q).all() for q in (*queries, select(*facts).filter_by(id=run_id))
            ]

    save_history(store, history([1] * 10))
    fit = "fit", "XYZ", "--lexicon", lexicon_file()
    assert cli(*fit).code == 0
    with writing(store) as connection:
        connection.exec_driver_sql("UPDATE users SET followers = id")
    assert not libraries_loaded_by(*fit) & {"prefect", "nltk", "numba", "scipy", "requests"}
    with writing(store) as connection:
        connection.execute(runs.update().values(inputs_digest=None).filter_by(id=1))
    repeated = stored(2)
    assert cli("purge", "--run", 2).code == 0
    assert "taken over" not in cli(*fit).err
    assert stored(1) != repeated == stored(3)
    assert rows(store, "SELECT count(*) > 0 FROM run_notes WHERE topic = 'fit'") == [(True,)]


@pytest.fixture
def fit_papers_panel(cli, reference_data, sqlite_store):
    def fit(symbol, *options):
        file = reference_data / "panels" / PANELS[symbol]
        assert cli("import-panel", file, "--symbol", symbol).code == 0
        assert cli("fit", symbol, *options).code == 0
        return rows(sqlite_store, "SELECT n_users, n_periods FROM latest_runs")[0]

    return fit


def test_the_papers_aapl_result(fit_papers_panel, sqlite_store):
    assert fit_papers_panel("AAPL", "--steadiness", "blocks", "--k", 2, "--penalty", 0.08) == (
        36,
        82,
    )
    found = papers_influencers(sqlite_store)
    assert found[0] == 850976
    assert len({619769, 850976, 5, 962572, 526780, 473512} & set(found)) >= 4


def test_the_papers_bitcoin_result(fit_papers_panel, sqlite_store):
    assert fit_papers_panel("BTC.X", "--steadiness", "blocks", "--k", 2, "--penalty", 0.21) == (
        53,
        78,
    )
    assert set(papers_influencers(sqlite_store)[:2]) == {398367, 969971}


@pytest.mark.parametrize(("symbol", "users"), [("AAPL", 52), ("BTC.X", 57)])
def test_the_papers_panels_left_to_choose(fit_papers_panel, sqlite_store, symbol, users):
    assert fit_papers_panel(symbol)[0] == users
    fit_papers_panel(symbol, "--steadiness", "blocks")
    chosen = "SELECT n_communities FROM run_models WHERE method = 'paper' AND run_id = 2"
    assert rows(sqlite_store, chosen) == [(2,)]


def test_a_real_history_on_the_built_in_lexicon(cli, reference_data, database_url):
    files = sorted((reference_data / "history").glob("AAL_*"))
    assert cli("import", *files).code == 0
    assert cli("fit", "AAL").code == 0
    [(users, weeks, lexicon)] = rows(
        open_store(database_url), "SELECT n_users, n_periods, lexicon FROM latest_runs"
    )
    assert 18 <= users <= 26
    assert (weeks, lexicon) == (80, "builtin-stocks")


def test_a_lexicon_that_matches_little_is_named_as_the_cause(cli, sqlite_store):
    save_history(sqlite_store, history([1] * 10))
    code, _, err = cli("fit", "XYZ", "--lexicon", lexicon_file({"absent": 1}))
    assert code == 1
    assert "Only 0 of the 1,020 messages have a score" in err
    assert "finds a term" not in cli("fit", "XYZ", "--k", "2", "--lexicon", lexicon_file()).err
