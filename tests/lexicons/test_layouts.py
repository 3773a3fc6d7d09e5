"""Other people's lexicons, in the layouts in which they are distributed."""

import logging

import openpyxl
import pytest
from vaderSentiment import vaderSentiment

import lexicons


def load(tmp_path, content):
    (tmp_path / "words.csv").write_text(content)
    return dict(lexicons.load(tmp_path / "words.csv").weights)


def test_vaders_own_file(notes):
    notes.set_level(logging.INFO, "lexicons")
    peer = vaderSentiment.SentimentIntensityAnalyzer()
    path = vaderSentiment.__file__.replace("vaderSentiment.py", "vader_lexicon.txt")
    weights = lexicons.load(path).weights
    assert len(weights) > 7000
    assert all(weights[word] == peer.lexicon[word] / 4 for word in ("great", "horrible", "crash"))
    # Faces such as `<3` and `d:` must not turn into terms for all numbers or letters.
    assert weights.keys().isdisjoint(("numbertag", "d", "p", "x", "moneytag"))
    assert "scaled from ±4" in notes.text


@pytest.mark.parametrize("separator", ",;\t")
def test_the_stock_market_lexicon_is_scaled_and_merged(tmp_path, separator):
    content = "Item,POS,Aff_Score,Neg_Score\nrip,VB,4,-2\nfade,NN,-1,1\nfade,VB,-3,0\n"
    assert load(tmp_path, content.replace(",", separator)) == {
        "rip": 1, "negtag_rip": -0.5, "fade": -0.5, "negtag_fade": 0.125,
    }  # fmt: skip


MASTER = [
    ("Word", "Seq_num", "Negative", "Positive", "Uncertainty"),
    ("BANKRUPT", 1, 2009, 0, 0),
    ("IMPROVE", 2, 0, 2012, 0),
    ("MAYBE", 3, 0, 0, 2009),
    ("LATE", 4, -2020, 0, 0),
]


def test_loughran_and_mcdonald_as_csv_and_in_both_workbooks(tmp_path):
    expected = {"bankrupt": -1, "improve": 1}
    assert load(tmp_path, "\n".join(",".join(map(str, row)) for row in MASTER)) == expected
    lists = {"Notes": [("Read me",)], "Negative": [("BANKRUPT",)], "Positive": [("IMPROVE",)]}
    for sheets in ({"Sheet": MASTER}, lists):
        book = openpyxl.Workbook(write_only=True)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "words.xlsx")
        assert lexicons.load(tmp_path / "words.xlsx").weights == expected


def test_a_row_without_its_number_is_refused(tmp_path):
    with pytest.raises(lexicons.LexiconError, match=r"line 3: 'x' is not a weight"):
        load(tmp_path, "Item,POS,Aff_Score\nrip,VB,4\nfade,NN,x\n")


@pytest.mark.parametrize(
    ("content", "expected", "note"),
    [
        ("grim\t-2\nfine\t1\nsuperb\t4\n", [-0.4, 0.2, 0.8], "from ±5"),
        ("word,value\ngrim,-2\nfine,1\nsuperb,4\nTotal,3\n", [-0.4, 0.2, 0.8], "from ±5"),
        ("grim,-2\nfine,1\nsuperb,4\ndoes not work well,-3\nno,-1\n", [-0.4, 0.2, 0.8], "out: 2"),
        ("grim;-50\nfine;10\nsuperb;100\n", [-0.5, 0.1, 1], "from ±100"),
        ("grim;-1,25\nfine;0,5\nsuperb;2,5\n", [-0.5, 0.2, 1], "from ±2.5"),
    ],
)
def test_a_wider_scale_around_zero_is_brought_to_ours(tmp_path, notes, content, expected, note):
    notes.set_level(logging.INFO, "lexicons")
    assert load(tmp_path, content) == dict(zip(("grim", "fine", "superb"), expected, strict=True))
    assert note in notes.text


@pytest.mark.parametrize(
    "content",
    [
        "grim,2\nfine,5\nsuperb,9\n",
        "grim,-7\nsuperb,8\n" + "".join(f"fine{letter},0.5\n" for letter in "abcde"),
    ],
    ids=["ratings whose middle is unknown", "two slips of the hand"],
)
def test_other_large_weights_are_not_scaled(tmp_path, content):
    with pytest.raises(lexicons.LexiconError, match=r"line 1: '-?\d' is not a weight"):
        load(tmp_path, content)


def test_a_total_does_not_set_the_scale(tmp_path):
    content = "Item,POS,Aff_Score\nrip,VB,4\nsoar,VB,2\nTotal,,6\n"
    assert load(tmp_path, content) == {"rip": 1, "soar": 0.5}


def test_a_plain_table_may_be_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in [("Term", "Weight"), ("rip", 0.5), (), ("fade", -1), ("Total", "=SUM(B2:B4)")]:
        book.active.append(row)
    book.save(tmp_path / "words.xlsx")
    assert lexicons.load(tmp_path / "words.xlsx").weights == {"rip": 0.5, "fade": -1}
