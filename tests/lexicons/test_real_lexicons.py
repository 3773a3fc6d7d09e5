"""The published lexicons and the built-in ones."""

from collections import Counter

import pandas as pd
import pytest

import lexicons
from benchmarks.make_lexicons import built_in_files
from lexicons.files import BUILT_IN, BUILT_IN_FOLDER
from lexicons.rules import rules_named
from lexicons.tokenizer import tokenizer_for


@pytest.fixture(scope="module")
def check(reference_data):
    table = pd.concat(map(pd.read_csv, (reference_data / "labelled/check").glob("*.csv")))
    return table.original, table.senti_label == "bullish"


def auc(lexicon, check):
    return lexicons.evaluate(lexicon.score(check[0]), check[1]).auc


@pytest.mark.parametrize(
    ("file", "rules", "n_terms"),
    [("l1", "renault", 8000), ("l2", "renault", 1311), ("crypto", "crypto", 9613)],
)
def test_published_terms_can_be_produced(reference_data, file, rules, n_terms):
    lexicon = lexicons.load(reference_data / f"lexicons/{file}_lexicon.csv")
    assert (lexicon.rules, len(lexicon)) == (rules, n_terms)
    as_term = tokenizer_for(rules_named(rules)).as_term
    assert Counter(as_term(term) == term for term in lexicon.weights)[True] >= 0.99 * n_terms


def test_the_crypto_lexicon_gives_its_authors_example(reference_data):
    crypto = lexicons.load(reference_data / "lexicons/crypto_lexicon.csv")
    assert crypto.score(["$5 pulls back, pump"]) == pytest.approx([0.2910], abs=5e-5)


@pytest.mark.parametrize(("file", "expected"), [("l1", 0.763), ("crypto", 0.783)])
def test_published_accuracy(reference_data, check, file, expected):
    lexicon = lexicons.load(reference_data / f"lexicons/{file}_lexicon.csv")
    assert auc(lexicon, check) == pytest.approx(expected, abs=0.003)


@pytest.mark.parametrize("name", BUILT_IN)
def test_built_in_accuracy(check, name):
    assert auc(lexicons.load(name), check) >= 0.845


def test_the_stock_lexicon_on_the_tags_of_aal(reference_data):
    table = pd.concat(map(pd.read_csv, (reference_data / "history").glob("AAL_*")))
    table = table[table.bear_bull_tag.isin(["Bullish", "Bearish"])]
    assert (
        auc(lexicons.load("builtin-stocks"), (table.text, table.bear_bull_tag == "Bullish"))
        >= 0.825
    )


@pytest.mark.parametrize("name", BUILT_IN)
def test_built_in_negation(name):
    lexicon = lexicons.load(name)
    for bare, spelled in (
        ("dont buy", "don't buy"),
        ("cant hold", "can’t hold"),
        ("wont", "won't"),
    ):
        assert lexicon.tokenize(bare) == lexicon.tokenize(spelled)
    negated = ["isnt bullish", "not very bullish", "not strong", "won't recover", "not a good buy"]
    assert max(lexicon.score(negated)) < 0
    assert min(lexicon.score(["no. buying more", "no, bullish", "not a scam", "no 🚀🚀"])) > 0
    assert lexicon.tokenize("no 🚀 not $XYZ") == ["🚀", "cashtag"]


def test_released_lexicons_keep_their_checksums_and_so_their_stored_scores():
    assert lexicons.Lexicon("", {"up": 0.5}, "renault").checksum.startswith("bba6d85a225a918c")


@pytest.mark.parametrize("name", BUILT_IN)
def test_built_in_lexicons_read_plain_opinions(name):
    lexicon = lexicons.load(name)
    assert min(lexicon.score(["$XYZ not selling", "breakout 🚀", "undervalued, buying more"])) > 0
    assert max(lexicon.score(["$XYZ don’t buy", "garbage 📉", "overvalued, going to dump"])) < 0
    assert pd.isna(lexicon.score(["$XYZ $ABC 150 $5 @someone https://example.com"])).all()


@pytest.mark.parametrize("name", BUILT_IN)
def test_built_in_terms_can_all_match_and_name_nobody(name):
    lexicon = lexicons.load(name)
    assert lexicons.load(BUILT_IN_FOLDER / f"{name}.csv").checksum == lexicon.checksum
    words = {word for term in lexicon.weights for word in term.replace("negtag_", "").split()}
    names = "linktag usertag https com spy aacg btc tesla elon trump celsius covid july"
    assert words.isdisjoint(names.split())


@pytest.mark.system
def test_the_shipped_files_are_what_their_command_makes(reference_data):
    for path, content in built_in_files(reference_data).items():
        # Not the texts themselves: pytest would take minutes to show how they differ.
        # Another processor may round a weight the other way, or swap the very last terms.
        differing = {*path.read_text("utf-8").splitlines()} ^ {*content.splitlines()}
        assert len(differing) < 0.02 * content.count("\n")
