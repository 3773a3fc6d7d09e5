import itertools
import string

import pytest

from lexicons import Example, Lexicon, LexiconError, train
from lexicons.examples import with_authors_capped
from lexicons.general import Corpus

FILLERS = ("q" + "".join(letters) for letters in itertools.permutations(string.ascii_lowercase, 4))


def posts(text, bullish, n, author=None):
    """Messages that differ, each by a word too rare to become a term."""
    return [Example(f"{text} {next(FILLERS)}", bullish, author) for _ in range(n)]


def crowd():
    return posts("rally", True, 100) + posts("slump", False, 100)


def test_a_weight_is_the_shrunk_lean_squared():
    examples = posts("up", True, 30) + posts("", True, 70) + posts("up", False, 10)
    weights = train(examples + posts("down", False, 90), "test").weights
    assert weights == pytest.approx({"up": (20 / 50) ** 2, "down": -((90 / 100) ** 2)})


def test_classes_are_evened_out():
    examples = posts("today rally", True, 900) + posts("today slump", False, 100)
    weights = train(examples, "test").weights
    assert "today" not in weights
    assert weights["rally"] == -weights["slump"]


def test_rare_terms_are_shrunk_and_the_rarest_dropped():
    weights = train(crowd() + posts("gem", True, 12) + posts("whim", True, 9), "test").weights
    assert 0 < weights["gem"] < weights["rally"] / 2
    assert "whim" not in weights


def test_copies_of_a_template_count_once():
    copies = [Example(f"$XYZ alert at {n} https://example.com/{n}", True) for n in range(50)]
    assert "alert" not in train(crowd() + copies, "test").weights


def test_one_author_cannot_add_a_term_or_turn_one():
    feed = posts("slump subscribe", True, 1000, author="feed")
    people = [example._replace(author=n) for n, example in enumerate(crowd())]
    weights = train(people + feed, "test").weights
    assert weights["slump"] < -0.4
    assert "subscribe" not in weights


def test_the_cap_spreads_over_an_authors_messages_and_spares_the_rest():
    others = [Example("", True, author) for author in [*range(5), *[None] * 50]]
    kept = with_authors_capped([Example(str(n), True, "feed") for n in range(1, 101)] + others)
    assert kept == [Example(str(n), True, "feed") for n in range(10, 101, 10)] + others


def test_a_pair_is_kept_only_if_it_says_more_than_its_words():
    examples = posts("short", False, 200) + posts("short squeeze", True, 60)
    weights = train(examples + posts("great rally", True, 140), "test").weights
    assert weights["short"] < 0 < weights["short squeeze"]
    assert "great rally" not in weights


def test_tickers_and_figures_alone_are_no_terms():
    examples = posts("$XYZ $ABC 5", True, 50) + crowd()
    assert train(examples, "test").weights.keys() == {"rally", "slump"}


def test_a_base_is_updated_where_there_is_evidence_and_kept_elsewhere():
    base = Lexicon("base", {"rally": -0.3, "the moon": 0.123456}, "crypto")
    updated = train(crowd(), "test", base)
    assert (updated.rules, updated.weights["the moon"]) == ("crypto", 0.123456)
    assert 0 < updated.weights["rally"] < -updated.weights["slump"]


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
        w for term in corpus.train("test", {"one": 30, "two": 30}).weights for w in term.split()
    }
    assert words == {"rally", "slump", "thank", "for", "from"}


def test_a_large_source_cannot_outvote_two_small_ones():
    large = posts("hedge", True, 1000) + posts("", False, 1000)
    small = {name: posts("hedge", False, 100) + posts("", True, 100) for name in ("one", "two")}
    corpus = Corpus({"large": large, **small})
    assert corpus.train("test", dict.fromkeys(("large", *small), 30)).weights["hedge"] < 0
