import math
import pickle

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lexicons
from lexicons import Lexicon, LexiconError, tokenizer
from lexicons.words import WordSplitter, words_of

WEIGHTS = {
    "buy": 0.5,
    "dip": -0.25,
    "now": 0.125,
    "buy dip": 1.0,
    "dip now": -0.5,
    "negtag_buy": -1.0,
    "negtag_a": -0.125,
    "negtag_": 0.75,
    "cashtag 🚀": 0.75,
    "moneytag": 0.1,
    "numbertag !": 0.3,
    "the dip": 0.2,
}
LEXICON = Lexicon("test", WEIGHTS)
PIECES = [
    *[
        "buy",
        "dip",
        "now",
        "not",
        "no",
        "the",
        "a",
        "other",
        "very",
        "dont",
        "$AAPL",
        "🚀",
        "$5",
        "5",
        "!",
        "&amp;",
        "&#10;",
        "n't",
        "’",
        "@x",
        "http://",
        ":)",
        ".",
        "-",
    ],
    *" " * 8,
    "\n",
    "\u200d",
]
TEXTS = st.lists(st.sampled_from(PIECES) | st.text(max_size=3), max_size=25).map("".join)


@pytest.mark.parametrize(
    ("text", "terms", "score"),
    [
        ("buy", ["buy"], 0.5),
        ("buy buy, now", ["buy", "buy", "now"], 0.375),
        ("buy the dip", ["buy dip"], 1.0),
        ("buy dip now", ["buy dip", "dip now"], 0.25),
        ("now buy dip buy", ["now", "buy dip", "buy"], 1.625 / 3),
        ("do not buy dip", ["negtag_buy", "dip"], -0.625),
        ("nothing known", [], math.nan),
    ],
)
def test_pairs_match_first_and_the_score_is_the_mean(text, terms, score):
    assert [match.term for match in LEXICON.explain(text).matches] == terms
    np.testing.assert_equal(LEXICON.score([text]), [score])


def test_neither_a_pair_nor_a_negation_reaches_into_the_next_text():
    np.testing.assert_equal(LEXICON.score(["buy", "dip", "not", "buy"]), [0.5, -0.25, np.nan, 0.5])


def test_missing_texts_have_no_score():
    texts = pd.Series(["buy", None, "", "dip"])
    np.testing.assert_equal(LEXICON.score(texts), [0.5, np.nan, np.nan, -0.25])
    assert LEXICON.score([]).shape == (0,)


def test_one_string_is_not_taken_for_its_letters():
    with pytest.raises(TypeError, match=r"score\(\[text\]\)"):
        LEXICON.score("buy")


@pytest.mark.parametrize("rules", ["standard", "renault", "crypto", "logistic"])
@given(texts=st.lists(TEXTS, max_size=5))
def test_a_batch_scores_as_each_text_explains(rules, texts):
    lexicon = Lexicon("test", WEIGHTS, rules)
    np.testing.assert_equal(lexicon.score(texts), [lexicon.explain(t).score for t in texts])


@pytest.fixture(scope="module")
def built_in():
    return lexicons.load("builtin-stocks")


@given(texts=st.lists(TEXTS | st.text(st.characters()), max_size=5))
def test_any_text_scores_within_the_range_or_not_at_all(built_in, texts):
    scores = built_in.score(texts)
    assert len(scores) == len(texts)
    assert all(math.isnan(score) or -1 <= score <= 1 for score in scores)


@given(piece=TEXTS.filter(bool), repeats=st.integers(1, 3000))
def test_work_is_linear_because_no_pattern_sees_a_long_word(piece, repeats):
    """Clocks are left to `benchmarks.lexicon_speed`; this is the bound that they rest on."""
    text = piece * repeats
    words = words_of(text)
    assert "".join(words) == "".join(text.split())
    assert max(map(len, words), default=0) <= 2000


def test_a_word_is_split_once_per_batch(monkeypatch):
    seen = []
    split = WordSplitter.split
    monkeypatch.setattr(WordSplitter, "split", lambda s, w: seen.append(w) or split(s, w))
    LEXICON.score(["Buy buy BUY dip"] * 100)
    assert seen == ["buy\ndip\n"]


def test_the_checksum_follows_what_decides_a_score(monkeypatch):
    same = [LEXICON, Lexicon("other", dict(reversed(WEIGHTS.items())))]
    same.append(pickle.loads(pickle.dumps(LEXICON)))
    assert len({lexicon.checksum for lexicon in same}) == 1
    checksums = {
        LEXICON.checksum,
        Lexicon("test", WEIGHTS | {"buy": 0.51}).checksum,
        Lexicon("test", WEIGHTS | {"sell": 0.5}).checksum,
        Lexicon("test", WEIGHTS, "crypto").checksum,
    }
    monkeypatch.setattr(tokenizer, "VERSION", tokenizer.VERSION + 1)
    assert len(checksums | {Lexicon("test", WEIGHTS).checksum}) == 5


@pytest.mark.parametrize(
    ("weights", "rules", "cause"),
    [
        ({"buy": 2}, "standard", "weighs 2"),
        ({"buy": math.nan}, "standard", "weighs nan"),
        ({"one two three": 1}, "standard", "is no term"),
        ({"": 1}, "standard", "is no term"),
        ({"buy": 1}, "french", "standard, renault, crypto"),
    ],
)
def test_an_impossible_lexicon_is_refused(weights, rules, cause):
    with pytest.raises(LexiconError, match=cause):
        Lexicon("test", weights, rules)


@pytest.mark.parametrize("sign", [1, -1])
def test_weights_that_cancel_score_exactly_zero(sign):
    lexicon = Lexicon("cancelling", {"up": 0.1 * sign, "buy": 0.2 * sign, "sell": -0.3 * sign})
    assert repr(lexicon.explain("up buy sell").score) == "0.0"
    assert repr(float(lexicon.score(["up buy sell"])[0])) == "0.0"


def test_one_column_is_scored_whatever_holds_it():
    lexicon, frame = Lexicon("test", {"up": 0.5, "body": -1}), pd.DataFrame({"body": ["up", "up"]})
    for texts in (frame, frame.to_numpy(), pa.table(frame), pa.array(frame["body"]), [b"up", "up"]):
        assert lexicon.score(texts).tolist() == [0.5, 0.5]
    for texts in (frame.assign(more=1), frame.to_dict(), frame.to_dict("records"), [["up"]], b"up"):
        with pytest.raises(TypeError, match="score"):
            lexicon.score(texts)
