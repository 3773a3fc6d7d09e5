import itertools
import string

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression

from benchmarks.general_lexicons import Corpus
from lexicons import Example, Lexicon, LexiconError, train
from lexicons.regression import fit_weights, match_matrix
from lexicons.rules import GAIN, LOGISTIC

FILLERS = ("q" + "".join(letters) for letters in itertools.permutations(string.ascii_lowercase, 4))


def posts(text, bullish, n, author=None):
    """Messages that differ, each by a word too rare to become a term."""
    return [Example(f"{text} {next(FILLERS)}", bullish, author) for _ in range(n)]


def crowd():
    return posts("rally", True, 100) + posts("slump", False, 100)


def test_the_weights_are_those_of_scikit_learns_logistic_regression():
    rng, words = np.random.default_rng(0), ["up", "down", "flat", "moon", "dump"]
    holds = rng.random((600, 5)) < 0.4
    texts = [" ".join(np.compress(row, words)) for row in holds]
    bullish = holds @ [1, -1, 0, 2, -2] + rng.logistic(size=600) > 0
    importance, ridges = rng.uniform(0.5, 2, 600), np.full(5, 12.0)
    features = 2 * GAIN * holds / np.sqrt(np.maximum(holds.sum(axis=1, keepdims=True), 1))
    peer = LogisticRegression(C=1 / 12, fit_intercept=False, tol=1e-10)
    expected = peer.fit(features, bullish, importance).coef_[0]

    matrix = match_matrix(words, texts, LOGISTIC)
    weights = fit_weights(matrix, bullish, importance, np.zeros(5), ridges)
    np.testing.assert_allclose(weights, expected, atol=1e-4)
    scores = Lexicon("test", dict(zip(words, weights, strict=True)), "logistic").score(texts)
    chances = peer.predict_proba(features)[:, 1]
    np.testing.assert_allclose(np.nan_to_num(scores), 2 * chances - 1, atol=1e-3)


def test_classes_are_evened_out():
    examples = posts("today rally", True, 900) + posts("today slump", False, 100)
    up, down, neither = train(examples, "test").score(["today rally", "today slump", "today"])
    assert up == pytest.approx(-down)
    assert up > 0.8
    assert np.nan_to_num(neither) == 0


def test_rare_terms_are_shrunk_and_the_rarest_dropped():
    weights = train(crowd() + posts("gem", True, 6) + posts("whim", True, 4), "test").weights
    assert 0 < weights["gem"] < weights["rally"]
    assert "whim" not in weights


def test_a_word_that_was_never_seen_negated_turns_round():
    assert train(crowd(), "test").score(["isnt really a rally"]) < 0


def test_copies_of_a_template_count_once():
    copies = [Example(f"$XYZ alert at {n} https://example.com/{n}", True) for n in range(50)]
    assert "alert" not in train(crowd() + copies, "test").weights


def test_one_author_cannot_add_a_term_or_turn_one():
    feed = posts("slump subscribe", True, 1000, author="feed")
    people = [example._replace(author=n) for n, example in enumerate(crowd())]
    weights = train(people + feed, "test").weights
    assert weights["slump"] < -0.1
    assert "subscribe" not in weights


def test_a_pair_can_overrule_its_words():
    lexicon = train(posts("short", False, 200) + posts("short squeeze", True, 60) + crowd(), "test")
    assert lexicon.score(["short"]) < 0 < lexicon.score(["short squeeze"])


def test_tickers_and_figures_alone_are_no_terms():
    examples = posts("$XYZ $ABC 5", True, 50) + crowd()
    assert train(examples, "test").weights.keys() == {
        "rally",
        "slump",
        "negtag_rally",
        "negtag_slump",
    }


def test_a_base_is_updated_where_there_is_evidence_and_kept_elsewhere():
    base = Lexicon("base", {"rally": -0.3, "the moon": 0.123456}, "crypto")
    updated = train(crowd(), "test", base)
    assert (updated.rules, updated.weights["the moon"]) == ("crypto", 0.123456)
    assert updated.weights["slump"] < 0 < updated.weights["rally"]


@pytest.mark.parametrize(
    ("examples", "cause"),
    [
        (posts("rally", True, 50), "50 bullish and 0 bearish"),
        ([], "0 bullish and 0 bearish"),
        (posts("rally", True, 3) + posts("slump", False, 3), "No term could be learnt"),
    ],
)
def test_data_that_can_teach_nothing_is_refused(examples, cause):
    with pytest.raises(LexiconError, match=cause):
        train(examples, "test")


def test_a_general_lexicon_has_no_name_topic_or_word_of_one_source():
    def source(jargon):
        return crowd() + posts(f"thank Acme for vaccine {jargon} from @someone", True, 40)

    corpus = Corpus({"one": source("widgets"), "two": source("gadgets"), "out": source("widgets")})
    words = {
        w.removeprefix("negtag_")
        for term in corpus.train("test", {"one": 300, "two": 300}).weights
        for w in term.split()
    }
    assert words == {"rally", "slump", "thank", "for", "from"}


def test_a_large_source_cannot_outvote_two_small_ones():
    large = posts("hedge", True, 1000) + posts("", False, 1000)
    small = {name: posts("hedge", False, 100) + posts("", True, 100) for name in ("one", "two")}
    corpus = Corpus({"large": large, **small})
    assert corpus.train("test", dict.fromkeys(("large", *small), 300)).weights["hedge"] < 0
