import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
import pytest
from sqlalchemy import text

import lexicons
import pipeline
from pipeline.errors import SonicError
from pipeline.simulated.crowd import SYMBOL
from tests.flows import market


@pytest.fixture(scope="module")
def frame():
    return pd.json_normalize(market.crowd().messages)


def test_it_gives_what_the_command_gives_and_leaves_nothing(
    cli, sqlite_store, reference_data, monkeypatch, tmp_path
):
    files = sorted((reference_data / "history").glob("AAL_*"))
    assert (
        cli("import", *files, "--symbol", "AAL").code == cli("fit", "AAL", "--seed", "3").code == 0
    )
    (tmp_path / "temp").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temp"))
    monkeypatch.setenv("SONIC_DATABASE_URL", "not even an address")
    messages = pd.concat(pd.read_csv(file, parse_dates=["created_at"]) for file in files)
    answer = pipeline.analyse_messages(messages, "aal", seed=3)

    assert list((tmp_path / "temp").iterdir()) == []
    assert answer.verdict == pd.read_sql(text("SELECT * FROM latest_runs"), sqlite_store).verdict[0]
    for view in ("influencers", "communities", "authors"):
        stored, given = (
            pd.read_sql(text(f"SELECT * FROM latest_{view}"), sqlite_store),
            getattr(answer, view),
        )
        assert given.columns.tolist() == stored.columns.tolist()
        compared = stored.columns.intersection(
            ["method", "user_id", "username", "community", "strength", "stance"]
        ).tolist()
        pd.testing.assert_frame_equal(
            *(t[compared].sort_values(compared, ignore_index=True) for t in (given, stored))
        )


def test_a_short_history_gives_the_overview_and_says_why_there_is_no_fit(frame, tmp_path):
    marked = frame[:1500].replace({"user.username": {frame["user.username"].mode()[0]: "<i>x</i>"}})
    own = lexicons.Lexicon("own", {"higher": 1, "lower": -1})
    with pytest.warns(UserWarning, match="of the 1,500 messages have a score"):
        answer = pipeline.analyse_messages(
            marked, SYMBOL, lexicon=own, report=tmp_path / "page.html"
        )
    assert answer.verdict.startswith("There is no SONIC fit. SIMULATED has 6 weeks")
    assert answer.influencers.empty
    assert {"username", "p_value"} <= set(answer.influencers)
    assert len(answer.authors) > 30
    assert "Who is heard" in (tmp_path / "page.html").read_text()
    assert "&lt;i&gt;x" in answer._repr_html_()
    assert "<i>" not in answer._repr_html_()


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        ({}, {"min_p": 2}, "min_p=2 cannot be used"),
        ({}, {"n_communities": 2}, "no option n_communities.* k,"),
        ({}, {"k": 99}, "k=99 asks for more"),
        ({}, {"timezone": "Mars"}, "Write timezone like"),
        ({}, {"lexicon": "renault"}, "Pass the path"),
        ({"body": "said"}, {}, "columns={'text': 'COLUMN'}"),
    ],
)
def test_errors_name_keywords(frame, change, options, words):
    with pytest.raises(SonicError, match=words) as raised:
        pipeline.analyse_messages(frame.rename(columns=change), SYMBOL, **options)
    assert " --" not in str(raised.value)


def test_a_remedy_and_the_notes_name_keywords_and_leave_a_users_words_alone(frame):
    answer = pipeline.analyse_messages(frame[:3000], SYMBOL, min_p=1)
    assert "can be fitted with period='day', min_p=0." in answer.verdict
    assert "Lexicon: builtin-stocks." in answer.notes
    with pytest.raises(SonicError, match=r"has no column '--k 3'.* columns={'text': '--k 3'}"):
        pipeline.analyse_messages(frame, SYMBOL, columns={"text": "--k 3"})


@pytest.mark.system
def test_it_does_not_load_prefect(frame, tmp_path):
    frame[:50].to_csv(tmp_path / "few.csv")
    script = (
        "import sys, pipeline; assert 'pandas' not in sys.modules;"
        "print(pipeline.analyse_messages('few.csv', 'SIMULATED'), 'prefect' in sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert done.stdout.startswith("<Answer: There is no SONIC fit.")
    assert done.stdout.endswith("False\n")


@pytest.mark.system
def test_the_example_notebook_runs(tmp_path):
    import nbclient
    import nbformat

    notebook = nbformat.read(Path(__file__).parents[2] / "docs/example.ipynb", 4)
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=600)
    assert "show evidence of leading" in str([cell.get("outputs") for cell in notebook.cells])
    assert (tmp_path / "report.html").exists()


def test_prices_may_be_a_frame_a_series_or_a_file(frame, tmp_path):
    days = pd.date_range("2023-03-06", periods=3, name="Date")
    table = pd.DataFrame({("Close", SYMBOL): [1, 1.1, 1.2], ("Close", "AAL"): 5}, days)
    table.to_csv(tmp_path / "saved.csv")
    for prices in (table, table["Close"][SYMBOL], tmp_path / "saved.csv"):
        notes = pipeline.analyse_messages(frame[:50], SYMBOL, prices=prices).notes
        assert any(f"3 daily prices of {SYMBOL}, from 2023-03-06" in note for note in notes)
    with pytest.raises(SonicError, match=r"prices cannot be used.*no column of closing prices"):
        pipeline.analyse_messages(frame[:50], SYMBOL, prices=pd.DataFrame({"Open": 1}, days))
