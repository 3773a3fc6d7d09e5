"""A crowd whose words follow user 1, and whose tags do not."""

from datetime import UTC, datetime
from pathlib import Path
from random import Random
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import pipeline
import sonic
from lexicons import Lexicon
from pipeline.export import load_results
from pipeline.fit import fit_panel
from pipeline.fit.runs import load_run
from pipeline.panels import read_panel
from pipeline.purge import purge_text, purge_user
from pipeline.scoring import score_messages
from pipeline.scoring.stored import save_lexicon
from tests.pipeline.markets import chatter, lexicon_file, plan, post
from tests.support import rows, save_history

GRADES = {"zab": -0.9, "zac": -0.6, "zad": -0.3, "zaf": 0.3, "zag": 0.6, "zah": 0.9}
CHECKS = "SELECT kind, outcome FROM latest_checks ORDER BY position"


def crowd():
    """Users 15 to 20 are feeds. Each user posts twice on one day of a week, and once on another."""
    rng, random = np.random.default_rng(0), Random(0)
    moods = rng.standard_normal((80, 21))
    moods[1:, 2:12] += moods[:-1, [1]]
    posts = [post(999, day, "hello") for day in range(7 * 80)]
    for (week, user_id), mood in np.ndenumerate(moods):
        for nth, day in enumerate((0, 0, 3) if user_id else ()):
            grade = list(GRADES)[int(np.clip(3 + 1.3 * mood + random.gauss(0, 0.3), 0, 5))]
            words = [f"https://news.example/{week}"] if user_id >= 15 else chatter(random)
            label = random.choice(("bullish", "bearish"))
            posts.append(post(user_id, 7 * week + day, " ".join([grade, *words]), nth, label=label))
    return posts


def fit(store, **options):
    return fit_panel(store, plan(store, lexicon=lexicon_file(GRADES), k=2), **options)


def test_a_name_is_tested_again_and_nothing_else_changes(store):
    save_history(store, crowd())
    save_lexicon(store, Lexicon("mine", {w: g**3 for w, g in GRADES.items()}), "a test")
    panel_plan = plan(store, lexicon=lexicon_file(GRADES), k=2)
    others = ("message_scores", "daily_sentiment", "lexicons", "day_columns", "store_changes")
    before = [rows(store, f"SELECT * FROM {name}") for name in others]
    with mock.patch("sonic.retest", wraps=sonic.retest) as retest:
        run = load_run(store, fit_panel(store, panel_plan))
    assert [rows(store, f"SELECT * FROM {name}") for name in others] == before

    assert rows(store, CHECKS) == [
        ("tags", "does not hold"),
        ("lexicon", "too few data"),
        ("lexicon", "holds"),
        ("without_feeds", "holds"),
        ("first_half", "holds"),
        ("second_half", "holds"),
    ]
    assert (
        "user1 holds in 4 of 6 checks (does not hold in 1, too few data to tell in 1)"
        in run.verdict
    )
    by_tags, by_mine = (read_panel(store, plan(store, lexicon=name)) for name in ("tags", "mine"))
    for at, as_in_a_fit in ((0, by_tags), (2, by_mine)):
        np.testing.assert_allclose(retest.call_args_list[at].args[2], as_in_a_fit, atol=1e-12)
    alike = [by_tags, by_mine, run.panel.loc[:, :14], run.panel[:40], run.panel[40:]]
    exported = load_results("XYZ")["checks"]
    assert exported["p_value"].drop(1).tolist() == [
        sonic.lead_test(Y, 1).p_values[0] for Y in alike
    ]
    assert exported["data_share"][3] == 13 / 19

    purge_user(store, "user1")
    assert rows(store, "SELECT * FROM run_checks") == []
    assert "user1" not in load_run(store, run.id).verdict


@pytest.mark.system
def test_the_checks_are_made_only_for_a_name_and_only_when_their_inputs_change(sqlite_store, cli):
    store = sqlite_store
    save_history(store, crowd())
    with mock.patch("sonic.retest", wraps=sonic.retest) as retest:
        fit_panel(store, plan(store, lexicon="tags", k=2))
        assert retest.call_count == 0
        first = fit(store)
        assert fit(store, unless_unchanged=True) == first
        said = cli("fit", "XYZ", "--lexicon", "words.csv", "--k", 2).out
        assert retest.call_count == 5
    assert "with the authors' own tags does not hold (p =" in " ".join(said.split())
    assert "6 of the panel's 20 users look like automated feeds." in said
    assert "(--exclude-feeds), a fit would have 14 users" in " ".join(said.split())
    page = next(word for word in said.split() if word.endswith(".html"))
    assert 'class="fails">does not hold (p =' in Path(page).read_text("utf-8")

    save_lexicon(store, Lexicon("mine", GRADES), "a test")
    score_messages(store, "XYZ", "mine")
    purge_text(store, datetime.now(UTC))
    assert fit(store, unless_unchanged=True) == first + 2
    assert rows(store, CHECKS)[2] == ("lexicon", "holds")


def test_the_notebooks_answer_has_them():
    fields = ("id", "user_id", "username", "created_at", "body", "label")
    frame = pd.DataFrame([{name: getattr(m, name) for name in fields} for m in crowd()])
    answer = pipeline.analyse_messages(frame, "XYZ", lexicon=Lexicon("own", GRADES), k=2)
    assert answer.checks["outcome"].tolist()[0] == "does not hold"
    assert "How firm" in answer._repr_html_()
    assert "(exclude_feeds=True), a fit would have 14 users" in answer._repr_html_()
