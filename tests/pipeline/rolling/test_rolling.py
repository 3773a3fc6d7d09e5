"""Rolling fits of ready scores: three years with turnover, in which user 1 stays and leads."""

from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sonic
from pipeline import analyse_messages
from pipeline.export import load_results
from pipeline.options import FitOptions
from pipeline.panels import choose_source
from pipeline.panels.windows import plan_windows
from pipeline.rolling import fit as rolling_fit
from pipeline.settings import load_settings
from pipeline.sources.prices import save_prices, trading_days
from tests.pipeline.markets import MONDAY, history, lexicon_file, plan, tagged_history
from tests.support import rows, save_history

START = MONDAY - timedelta(weeks=208)
FIT = "fit", "XYZ", "--rolling", 50, "--k", 2
WINDOWS = "SELECT run_id, first_day, last_day, n_users, verdict FROM latest_windows ORDER BY 2"
POOLED = "SELECT user_id, n_windows, p_value, leads FROM latest_pooled_users ORDER BY 1"


def weekly_scores():
    """Seven spare weeks, fifty with three users, and twice fifty with twelve, of whom 8 stay."""
    Y = np.random.default_rng(0).normal(0, 0.15, (157, 16))
    Y[1:, 1:] += 0.5 * Y[:-1, :1]
    Y[:57, 3:] = Y[:107, 12:] = Y[107:, 8:12] = np.nan
    weeks = [START + timedelta(weeks=n) for n in range(len(Y))]
    return pd.DataFrame(Y.round(4), weeks, range(1, 17))


@pytest.fixture(autouse=True)
def rough_power(monkeypatch):
    """The detectable effect takes most of the time of a small fit, and has its own tests."""
    monkeypatch.setattr("sonic._leaders.power.ROUNDS", (2,))


@pytest.fixture
def imported(cli):
    def load():
        days = pd.date_range(START, periods=7 * 157).date
        weekly_scores().reindex(days).T.to_csv("panel.csv", index_label="user_id")
        assert cli("import-panel", "panel.csv", "--symbol", "XYZ").code == 0

    return load


def test_windows_are_stored_beside_the_latest_run_and_tested_together(store, imported, cli, home):
    imported()
    assert (
        "leaves out 105 weeks of earlier history. --rolling 52" in cli("fit", "XYZ", "--k", 2).err
    )
    others = "latest_runs", "run_history", "influencer_history", "community_history"
    before = [rows(store, f"SELECT * FROM {view}") for view in others]
    code, out, err = cli(*FIT)
    assert code == 0, err
    assert [rows(store, f"SELECT * FROM {view}") for view in others] == before

    windows, scores = rows(store, WINDOWS), weekly_scores()
    assert [(run, str(first), str(last), n) for run, first, last, n, _ in windows] == [
        (run, str(scores.index[week]), str(scores.index[week + 49] + timedelta(6)), n)
        for run, week, n in ((None, 7, None), (2, 57, 12), (3, 107, 12))
    ]
    assert "it has 3 users" in windows[0][-1]
    assert "can be fitted" not in windows[0][-1]
    assert "Left out 7 weeks" in err

    expected = sonic.pooled_lead_test([scores[57:107], scores[107:]]).summary()
    assert expected.index[expected["leads"]].tolist() == [1]
    assert rows(store, POOLED) == list(expected[["n_windows", "p_value", "leads"]].itertuples())
    assert "1 (p = 0.001) shows evidence of leading the mood on XYZ over 2 windows" in out
    assert "tested again under other choices, 1 holds in 2 of 2 checks" in out
    assert 'href="XYZ-rolling-1.html"' in (home / "reports/index.html").read_text()
    page = (home / "reports/XYZ-rolling-1.html").read_text()
    assert "with 8 in both" in page
    assert "it has 3 users" in page
    assert "Shows evidence of leading XYZ over 2 windows (p = 0.001)" in cli("author", 1).out
    assert "No evidence of leading XYZ over their windows" in cli("author", 9).out


def test_nothing_is_fitted_twice_and_a_trial_replaces_nothing(sqlite_store, imported, cli):
    imported()
    cli(*FIT)
    before = rows(sqlite_store, WINDOWS)
    assert "rolling fit 1 stands" in cli(*FIT).err
    assert "trial rolling fit 2" in cli(*FIT, "--trial", "--start", START + timedelta(weeks=99)).out
    assert rows(sqlite_store, WINDOWS) == before
    assert rows(sqlite_store, "SELECT count(*) FROM runs") == [(2,)]
    assert rows(sqlite_store, "SELECT * FROM latest_runs") == []


@pytest.mark.system
def test_an_interrupted_fit_leaves_the_previous_answer(sqlite_store, imported, cli, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    imported()
    cli(*FIT)
    before = rows(sqlite_store, WINDOWS), rows(sqlite_store, POOLED)
    # At the very end, when the windows' runs and all the rolling fit's rows are written.
    monkeypatch.setattr(rolling_fit, "fill_verdicts", interrupt)
    assert cli(*FIT, "--seed", 1).code
    assert (rows(sqlite_store, WINDOWS), rows(sqlite_store, POOLED)) == before


@pytest.mark.system
def test_export_report_and_purge(store, imported, cli, home):
    imported()
    cli(*FIT)
    assert "XYZ-rolling-1-pooled_users.parquet" in cli("export", "--format", "parquet").out
    frames = load_results("XYZ")
    assert frames["windows"]["n_users"].tolist() == [pd.NA, 12, 12]
    assert frames["pooled_users"].query("leads")["user_id"].tolist() == [1]
    assert len(frames["window_users"]) == 24
    assert cli("report", "XYZ").out.endswith("XYZ-rolling-1.html\n")
    assert "One window of a" in Path(cli("report", "XYZ", "--run", 1).out.strip()).read_text()

    assert cli("purge", "--user", 1).code == 0
    assert rows(store, "SELECT * FROM rolling_checks") == []
    assert [user for user, *_ in rows(store, POOLED)] == list(range(2, 17))
    [(verdict,)] = rows(store, "SELECT DISTINCT pooled_verdict FROM latest_windows")
    assert verdict.startswith("A leader of the mood on XYZ over 2 windows of 50 weeks was found")
    assert "has since been removed" in (home / "reports/XYZ-rolling-1.html").read_text()

    assert "Removed rolling fit 1" in cli("purge", "--run", 2).out
    assert rows(store, WINDOWS) == rows(store, "SELECT * FROM rolling_users") == []
    assert not (home / "reports/XYZ-rolling-1.html").exists()


@pytest.mark.system
def test_each_window_allows_for_the_prices_that_cover_it(sqlite_store, imported, cli):
    imported()
    days = trading_days("XYZ", START + timedelta(weeks=105), START + timedelta(weeks=158))
    closes = pd.Series(np.exp(np.random.default_rng(0).normal(0, 0.02, len(days)).cumsum()), days)
    save_prices(sqlite_store, {"XYZ": closes.to_frame("close")})
    assert "a quick reaction to the price has not been ruled out" in cli(*FIT).out
    priced = "SELECT price_controls FROM latest_windows ORDER BY first_day"
    assert rows(sqlite_store, priced) == [(None,), (False,), (True,)]
    scores, returns = weekly_scores(), np.log(closes.resample("W").last()).diff()[2:52]
    expected = sonic.pooled_lead_test([scores[57:107], scores[107:]], [None, returns])
    assert [p for _, _, p, _ in rows(sqlite_store, POOLED)] == expected.p_values.tolist()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (
            ("--rolling", 26),
            "needs 50 periods. A busy symbol may allow --period day --rolling 182.",
        ),
        (("--rolling", 200), "157 weeks of gap-free history, and --rolling 200 needs 200"),
        (("--rolling", 50, "--k", 13), "No window of XYZ can be fitted. In the latest"),
    ],
)
def test_refusals(sqlite_store, imported, cli, flags, words):
    imported()
    code, _, err = cli("fit", "XYZ", *flags)
    assert code == 1
    assert words in err
    assert rows(sqlite_store, "SELECT id FROM runs UNION SELECT id FROM rolling_fits") == []


def test_windows_count_back_from_the_end_of_each_stretch(sqlite_store):
    gap = str(MONDAY + timedelta(weeks=53)), str(MONDAY + timedelta(weeks=55))
    posts = [post for post in history([1] * 8, 160) if not gap[0] <= post.created_at < gap[1]]
    save_history(sqlite_store, posts)
    assert "--rolling" not in " ".join(plan(sqlite_store, start=MONDAY + timedelta(weeks=20)).notes)

    options = FitOptions(lexicon=lexicon_file(), rolling=50, end=MONDAY + timedelta(weeks=158))
    source = choose_source(sqlite_store, "XYZ", options)
    found = plan_windows(sqlite_store, load_settings(), source, options)
    assert [(first - MONDAY).days / 7 for first, _ in found.windows] == [3, 58, 108]
    assert [len(each.periods) for each in found.panels] == [50] * 3
    assert "Left out 6 weeks at the start of the 2 stretches" in found.notes[0]


def test_a_pooled_name_is_tested_again_on_other_scores(sqlite_store, cli):
    save_history(sqlite_store, tagged_history())
    assert "user1 holds in 2 of 3 checks (does not hold in 1)" in cli(*FIT, "--lexicon", "tags").out
    assert rows(sqlite_store, "SELECT kind, outcome FROM rolling_checks ORDER BY position") == [
        ("lexicon", "does not hold"),
        ("first_half", "holds"),
        ("second_half", "holds"),
    ]


def test_the_notebook_call():
    posts = pd.DataFrame(
        (post.id, post.user_id, post.created_at, post.body) for post in history([1] * 8, 100)
    ).set_axis(["id", "user_id", "created_at", "body"], axis="columns")
    prices = pd.Series([1.0, 1.1], pd.to_datetime(["2022-01-03", "2022-01-04"]))
    with pytest.warns(UserWarning, match="does not allow for the price"):
        answer = analyse_messages(
            posts, "XYZ", prices=prices, lexicon=lexicon_file(), rolling=50, k=2, report="r.html"
        )
    assert "over 2 windows of 50 weeks" in answer.verdict
    assert answer.windows["n_users"].tolist() == [8, 8]
    assert answer.pooled_users["n_windows"].tolist() == [2] * 8
    assert "Users, over all windows" in answer._repr_html_()
    assert "The windows side by side" in Path("r.html").read_text()
