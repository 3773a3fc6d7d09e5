"""The authors' tags, and scores that were made elsewhere."""

import json
import re
from functools import partial

import numpy as np
import pandas as pd
import pytest

from pipeline.panels import read_panel
from tests.pipeline.markets import history, lexicon_file, plan
from tests.support import message, rows, save, save_history

SCORES = "SELECT message_id, score FROM message_scores WHERE lexicon = 'bert' ORDER BY 1"


@pytest.fixture
def load(cli, tmp_path):
    def run(content, name="bert"):
        (tmp_path / "scores").write_text(content)
        return cli("import-scores", tmp_path / "scores", "--name", name)

    return run


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("id,score\n1,0.5\n2,-0.25\n3,0\n", [0.5, -0.25, 0]),
        ("Message ID;Sentiment\n1;0,5\n2;-1\n3;0\n", [0.5, -1, 0]),
        ("id,label\n1,POSITIVE\n2,bearish\n3,neutral\n", [1, -1, 0]),
        ("id,label,score\n1,positive,0.9\n2,negative,0.8\n3,neutral,0.7\n", [0.9, -0.8, 0]),
        ("id,label,score\n1,positive,0.9\n2,negative,-0.8\n3,neutral,0.02\n", [0.9, -0.8, 0.02]),
        ("id,positive,neutral,negative\n1,.7,.2,.1\n2,0,.5,.5\n3,.1,.8,.1\n", [0.6, -0.5, 0]),
        ("id,score,a,b,c\n1,-0.5,neg,neg,neg\n2,0.25,pos,pos,pos\n3,0,,,\n", [-0.5, 0.25, 0]),
        ("Scores\nid,pred,a,b\n1,bear,bear,bear\n2,bull,,\n3,neutral,,\n", [-1, 1, 0]),
        ("id,neg,pos,compound\n1,.5,0,-.25\n2,0,.5,.75\n3,0,0,0\n", [-0.25, 0.75, 0]),
        ("id,label,vader_compound\n1,pos,.1\n2,pos,.75\n3,neutral,.04\n", [0.1, 0.75, 0.04]),
        ("id,pos,neg,score\n1,.5,.1,.3\n2,0,.5,-.75\n3,0,0,0\n", [0.3, -0.75, 0]),
        ("id,pos,neg,score\n1,.5,0,.5\n2,0,.75,.75\n3,0,0,1\n", [0.5, -0.75, 0]),
        (
            "id;scores\n" + "".join(f"{n};{{'pos': 1, 'compound': -0.{n}}}\n" for n in (1, 2, 3)),
            [-0.1, -0.2, -0.3],
        ),
        ("id,label,score\n1,positive,0.9\n2,negative,0.8\n3,neutral,0\n", [0.9, -0.8, 0]),
        ("id,label,score\n1,positive,0.9\n2,negative,0\n3,positive,0.6\n", [0.9, 0, 0.6]),
        ("id,label,score\n1,positive,0.9\n2,negative,0.8\n3,negative,0.3\n", [0.9, -0.8, -0.3]),
        ("id,polarity,score\n1,positive,0.9\n2,negative,0.8\n3,neutral,0.5\n", [0.9, -0.8, 0]),
        # One side's probability is no confidence.
        ("id,label,score\n1,positive,0.9\n2,negative,0.1\n3,negative,0.4\n", [1, -1, -1]),
        ("id,label,score\n1,positive,0.1\n2,negative,0.9\n3,negative,0.6\n", [1, -1, -1]),
        ("id,prob_bullish\n1,1\n2,0.25\n3,0.5\n", [1, -0.5, 0]),
        (pd.DataFrame({"id": [1, 2, 3], "score": [0.5, -1, 0]}).to_json(), [0.5, -1, 0]),
        (
            json.dumps(
                [{"id": n, "output": [{"label": "negative", "score": n / 4}]} for n in (1, 2, 3)]
            ),
            [-0.25, -0.5, -0.75],
        ),
    ],
)
def test_scores_labels_and_probabilities(load, sqlite_store, content, expected):
    save(sqlite_store, [message(n) for n in (1, 2, 3)])
    assert load(content).code == 0
    assert [score for _, score in rows(sqlite_store, SCORES)] == pytest.approx(expected)


def test_what_is_left_out_is_counted_and_a_second_file_adds_to_the_first(load, store):
    save(store, [message(n) for n in (1, 2, 3, 4)])
    out = load("id,score\n1,-0.5\n2,7\n3,\n99,0.1\n4,0.1\n").out
    assert "2 new, 0 repeated, 3 skipped" in out
    assert all(words in out for words in ("out of range: 1", "no score: 1", "not in the store: 1"))
    assert "2 new, 1 repeated" in load("id,score\n1,-0.5\n2,0.7\n4,0.2\n").out
    assert rows(store, SCORES) == [(1, -0.5), (2, 0.7), (4, 0.2)]


@pytest.mark.parametrize(
    ("content", "name", "words"),
    [
        ("id,label\n1,0\n2,2\n", "bert", "numbers the classes"),
        ("id,label\n1,LABEL_0\n", "bert", "unknown label"),
        ("text,score\nup,1\n", "bert", "no column of message ids"),
        ("id,mood\n1,1\n", "bert", "no column of scores"),
        ("id,score\n77,1\n", "bert", "Import the messages first"),
        ("id,score\n1,1\n", "tags", "name of a lexicon"),
        ("id,score\n1,1\n", "renault", "reserved"),
    ],
)
def test_refusals_store_nothing(load, sqlite_store, content, name, words):
    save(sqlite_store, [message(1), message(2)])
    code, _, err = load(content, name)
    assert (code, words in err) == (1, True), err
    assert rows(sqlite_store, "SELECT * FROM lexicons") == rows(sqlite_store, SCORES) == []


@pytest.mark.parametrize("suffix", ["parquet", "jsonl", "csv"])
def test_export_score_import_and_use(cli, sqlite_store, tmp_path, suffix):
    posts = [m._replace(label="bullish" if m.id % 20 else "bearish") for m in history([1] * 10)]
    save_history(sqlite_store, posts)
    path = tmp_path / f"texts.{suffix}"
    read = {"parquet": pd.read_parquet, "csv": pd.read_csv}.get(
        suffix, partial(pd.read_json, lines=True)
    )

    def score(texts):
        texts.assign(score=np.where(texts.id % 20, 0.5, -0.5)).to_csv("scores.csv", index=False)
        assert cli("import-scores", "scores.csv", "--name", "bert").code == 0

    assert cli("export-texts", "XYZ", "--output", path, "--unscored", "bert").code == 0
    texts = read(path)
    assert dict(texts.to_numpy()) == {m.id: m.body for m in posts}
    is_left = (texts.id // 10 % 1000 == 3) & (texts.id // 70_000 == 7)
    score(texts[~is_left])
    panel = read_panel(sqlite_store, plan(sqlite_store, lexicon="bert"))
    assert (panel.isna().sum().sum(), panel[3].isna().sum()) == (1, 1)

    cli("export-texts", "XYZ", "--output", path, "--unscored", "bert")
    assert read(path).id.tolist() == texts.id[is_left].tolist()
    score(read(path))
    by_tags = read_panel(sqlite_store, plan(sqlite_store, lexicon="tags"))
    assert read_panel(sqlite_store, plan(sqlite_store, lexicon="bert")).equals(by_tags / 2)
    assert re.search(r"bert .* 1\.000", cli("lexicon", "evaluate", "bert").out)
    assert cli("overview", "XYZ", "--lexicon", "bert").code == 0


def test_tags_are_the_default_without_text_and_a_lexicon_of_that_name_wins(cli, store):
    save_history(store, [m._replace(body="", label="bearish") for m in history([1] * 10)])
    assert read_panel(store, plan(store, lexicon=None)).drop(columns=999).eq(-1).all(axis=None)
    save_history(store, [message(5, body="soaring", label="bearish", symbols=("ABC",))])
    assert cli("overview", "ABC", "--lexicon", "tags").code == 0
    assert cli("lexicon", "install", "tags", "--file", lexicon_file()).code == 0
    assert cli("overview", "ABC", "--lexicon", "tags").code == 0
    assert rows(store, "SELECT score FROM message_scores WHERE message_id = 5") == [(0.8,)]
