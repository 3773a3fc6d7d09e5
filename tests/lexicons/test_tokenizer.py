import subprocess
import sys
import textwrap

import pytest

from lexicons import Lexicon

STANDARD = [
    ("BUY The Dip", "buy dip"),
    ("", ""),
    # HTML
    ("don&#39;t sell", "do negtag_sell"),
    ("don&amp;#39;t sell", "do negtag_sell"),
    ("&amp;quot;up&amp;quot; &amp;amp; away &gt; all", "up away all"),
    ("calls&notes", "calls notes"),
    ("up&#10;down&nbsp;out", "up down out"),
    ("&#128640;", "🚀"),
    ("&#99999999999999999999; up", "up"),
    # Links and addresses
    ("see https://example.com/a?b=$c&d=@e now", "see linktag now"),
    ("chart:HTTP://EXAMPLE.COM", "chart linktag"),
    ("www.example.com/x", "linktag"),
    ("awww.nice", "awww nice"),
    ("mail first.last+tag@example.co.uk now", "mail linktag now"),
    # Tickers
    ("$AAPL $btc.x $BRK.B $BRK-B $ES_F $1INCH.X", "cashtag " * 6),
    ("$AAPL$TSLA", "cashtag cashtag"),
    ("$AAPL.Great $AAPL's", "cashtag great cashtag s"),
    ("($AAPL)", "cashtag"),
    # Money and numbers
    ("$5 €5 £5 5€ 5$", "moneytag " * 5),
    ("$1,250.50 $.50 $5k $3bn", "moneytag " * 4),
    ("$5-$6", "moneytag moneytag"),
    ("$150calls", "moneytag calls"),
    ("$ $$$", ""),
    ("1,000,000", "numbertag"),
    ("1000000 3.14 .5", "numbertag " * 3),
    ("150 155 1600", "numbertag " * 3),
    ("+5% 8k", "numbertag numbertag k"),
    # Mentions
    ("@some_one @2fast, hi", "usertag usertag hi"),
    ("bought @150", "bought numbertag"),
    ("@not good", "usertag good"),
    # Runs
    ("mooooooon good", "mooon good"),
    ("up!!!!!!", "up ! ! !"),
    # Negation
    *(
        (f"{word} good", "negtag_good")
        for word in ["not", "no", "none", "neither", "never", "nobody"]
    ),
    ("NOT selling, holding", "negtag_selling holding"),
    ("no no no sell", "negtag_sell"),
    ("not a chance", "negtag_a chance"),
    ("not $5", "negtag_moneytag"),
    ("why not", "why"),
    ("nothing notable", "nothing notable"),
    ("don't don’t DON‘T don´t x", "do negtag_do negtag_do negtag_do negtag_x"),
    ("can't hold, cannot hold", "can negtag_hold can negtag_hold"),
    ("won’t last, ain't over", "will negtag_last is negtag_over"),
    ("it's it’s", "it s it s"),
    # Punctuation, faces and emoji
    ("what?! (stop-loss)... #moon_shot", "what ? ! stop loss moon shot"),
    (":) :-D ;) :( :'(", "emojipos emojipos emojipos emojineg emojineg"),
    ("note:down target:($5)", "note down target moneytag"),
    ("up🚀🚀now", "up 🚀 🚀 now"),
    ("👍🏽 ❤️", "👍 ❤"),
    ("🤷🏻‍♂️", "🤷 ♂"),
    ("🇺🇸 1️⃣", "🇺 🇸 numbertag"),
    # Other scripts
    ("Покупаю БИТКОИН", "покупаю биткоин"),
    ("苹果 上涨！", "苹果 上涨 !"),
    ("शेयर खरीदो", "शेयर खरीदो"),
    ("سهم ٥", "سهم numbertag"),
    ("caf\u00e9 cafe\u0301", "café café"),
    ("𝐁𝐔𝐘 ＄ＡＡＰＬ brand™", "buy cashtag brand"),
    ("sel\u00adl\u200bnow\x00\ud800", "sell now"),
]
RENAULT = [
    ("not a chance, the end", "negtag_a chance end"),
    ("don’t sell, can't hold", "do negtag_sell can negtag_hold"),
    ("below $5 or €5", "below $ numbertag or numbertag"),
    ("+5% $$$$$ - stop-loss", "+ numbertag % $$$ - stop-loss"),
    ("8k 50-day 1,000,000", "numbertag k numbertag -day numbertag"),
    ("$BRK.B :) :D :(", "cashtag emojipos emojipos emojineg"),
]
CRYPTO = [
    ("not a scam, the end", "negtag_a scam the end"),
    ("don't sell", "don t sell"),
    ("don’t sell", "don’t sell"),
    ("+5% $5 €5 stop-loss", "numbertag moneytag moneytag stop loss"),
    ("8k 200ma q1 1,000,000", "8k 200ma q1 numbertag"),
    ("$BTC.X :) 🚀🚀", "cashtag 🚀 🚀"),
    ("💪🏻 ❤️", "💪 🏻 ❤ \ufe0f"),
]


@pytest.mark.parametrize(
    ("rules", "text", "tokens"),
    [
        (rules, text, tokens)
        for rules, table in {"standard": STANDARD, "renault": RENAULT, "crypto": CRYPTO}.items()
        for text, tokens in table
    ],
    ids=ascii,
)
def test_text_rule(rules, text, tokens):
    assert Lexicon("test", {}, rules).tokenize(text) == tokens.split()


def run(script):
    subprocess.run([sys.executable, "-c", textwrap.dedent(script)], check=True)


def test_scoring_loads_nltks_tokenizer_alone_and_leaves_nltk_whole():
    run("""
        import sys, lexicons, pipeline.scoring
        assert not {"nltk", "regex"} & sys.modules.keys()
        lexicon = lexicons.load("builtin-stocks")
        assert lexicon.score(["breakout🚀"]) > 0
        assert lexicon._tokenizer.splitter._tokenize.__module__ == "nltk.tokenize.regexp"
        assert not {"scipy", "sklearn", "pandas"} & sys.modules.keys()
        sys.modules["scipy"] = sys.modules["sklearn"] = None  # only to save this test's time
        import nltk
        assert nltk.TweetTokenizer().tokenize("up :)") == ["up", ":)"]
    """)


def test_an_nltk_whose_tokenizer_needs_the_whole_package_works_too(tmp_path):
    (tmp_path / "nltk/tokenize").mkdir(parents=True)
    (tmp_path / "nltk/__init__.py").write_text("class Base: tokenize = lambda self, _: ['x', '']")
    (tmp_path / "nltk/tokenize/__init__.py").write_text("from .regexp import RegexpTokenizer")
    (tmp_path / "nltk/tokenize/regexp.py").write_text(
        "from nltk import Base\nRegexpTokenizer = lambda pattern: Base()"
    )
    run(f"""
        import sys, lexicons
        sys.path.insert(0, {str(tmp_path)!r})
        assert lexicons.Lexicon("test", {{}}).tokenize("é") == ["x"]
    """)
