"""The tuned tokenizer and lookup give what the rules give when they are applied plainly."""

import hashlib
import html
import json
import random
import re
import unicodedata
from itertools import pairwise

import numpy as np
import pytest
from nltk.tokenize import RegexpTokenizer

from lexicons import Lexicon, words
from lexicons.rules import rules_named

PIECES = [
    *re.findall(
        r"\S+",
        r"""
        buy DIP Now not no never the a very looking dont cannot can't WON’T ain`t n´t negtag_buy
        $AAPL $btc.x $1inch.x $ € £ 5 1,000 .5 00000 ٥٥٥٥ k bn cashtag % + - _ ! ? . , ; : = ( ) d
        :( :) ' " / — oooo !!!!! @ @x a@b.co www. http:// &amp; &#39; &#10; &nbsp; &AMP; &Amp; &
        🚀 🚀🚀🚀🚀 👍🏽 é Σ İ ™ 𝐁𝐔𝐘 ＄ 苹果 …
        """,
    ),
    *"\t\n\r\x1c\x1f\x85\xa0\u2028\u3000\x00\u0301\u200d\ufe0f\u00ad\ud83d\udc00",
    *" " * 40,
]
# Of the tokens that 0.2.0 gives. If one changes, so must the tokenizer's VERSION.
RELEASED = {
    "standard": "a43407fbb7bb",
    "renault": "5fe9df78fe78",
    "crypto": "6d21ff223391",
    "logistic": "31450d9d1dc2",
}


@pytest.fixture(scope="module")
def texts():
    draw = random.Random(0).random

    def text(n_pieces):
        return "".join(PIECES[int(draw() * len(PIECES))] for _ in range(n_pieces))

    long = [text(2000), "".join(text(3000).split()), "é" * 1500, "buy" + "ab" * 999 + "dip"]
    return [text(int(draw() * 30)) for _ in range(2100)] + long + [":(\xa0cashtag", "not very"]


def plain_splitter(rules):
    """One word at a time, through every rule and then NLTK."""
    tokenize = RegexpTokenizer(words._token_pattern(rules)).tokenize
    rewrites = [(re.compile(old), new) for old, new, _ in words._rewrites(rules)]
    modifiers = "" if rules.keep_emoji_modifiers else words._JOINERS + words._SKIN_TONES

    def split(word):
        word = words._ENTITY.sub(lambda m: html.unescape("&" + m[1]).replace("\n", " "), word)
        word = unicodedata.normalize("NFKC", word.replace("´", "'").replace("™", " "))
        word = re.sub(f"[{words._INVISIBLE}{modifiers}]", "", word).lower()
        for pattern, replacement in rewrites:
            word = pattern.sub(replacement, word)
        return tokenize(re.sub(r"([^\d\s])\1\1\1+", r"\1\1\1", word))

    return split


@pytest.mark.parametrize("rules", RELEASED)
def test_words_split_as_by_the_plain_rules(texts, rules):
    splitter, plain = words.WordSplitter(rules_named(rules)), plain_splitter(rules_named(rules))
    for word in {word for text in texts for word in words.words_of(text)}:
        assert splitter.split(splitter.normalise(word + "\n")) == [*plain(word), "\n"], ascii(word)


@pytest.mark.parametrize("rules", RELEASED)
def test_tokens_are_those_of_the_release_and_a_batch_scores_as_each_text_explains(texts, rules):
    tokens = list(map(Lexicon("empty", {}, rules).tokenize, texts))
    assert hashlib.sha256(json.dumps(tokens).encode()).hexdigest()[:12] == RELEASED[rules]

    terms = sorted({term for row in tokens for term in (*row, *map(" ".join, pairwise(row)))})
    rng = random.Random(0)
    weights = {term: rng.uniform(-1, 1) for term in terms if rng.random() < 0.7}
    lexicon = Lexicon("test", weights | {"emojineg": -1}, rules)
    np.testing.assert_array_equal(lexicon.score(texts), [lexicon.explain(t).score for t in texts])
