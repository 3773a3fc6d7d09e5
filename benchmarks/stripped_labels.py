"""The labels of 2019, whose collector stripped punctuation, `$` and emoji, or left HTML in."""

import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from lexicons import Example

FILE = "stocks_2019.csv.gz"

_MARKUP = re.compile(r"<[^>]+>")
_WORD = re.compile(r"(?<![\w$])[A-Za-z]+\b")
_ONE_FIRMS_SHARE = 0.5
_ENOUGH_USES = 10


def read_stripped(path: Path) -> tuple[list[Example], set[str]]:
    """The messages with their cashtags put back, and the words that belong to one firm."""
    table = pd.read_csv(path, keep_default_na=False)
    texts = [_MARKUP.sub(" ", text) for text in table["text"]]
    spelled = Counter(word for text in texts for word in _WORD.findall(text))
    # ALL, NOW and GO are tickers too, but mostly they are shouted words.
    tickers = {
        symbol for symbol in set(table["symbol"]) if spelled[symbol] > spelled[symbol.lower()]
    }

    def with_cashtags(text: str, symbol: str) -> str:
        own = (symbol, symbol.lower()) if symbol in tickers else (symbol,)
        return _WORD.sub(lambda word: "$" * (word[0] in tickers or word[0] in own) + word[0], text)

    texts = list(map(with_cashtags, texts, table["symbol"]))
    examples = list(map(Example, texts, table["label"] == "Bullish", table["user_id"]))
    return examples, _words_of_one_firm(texts, table["symbol"])


def _words_of_one_firm(texts: Iterable[str], symbols: Iterable[str]) -> set[str]:
    """Names of firms, bosses and products are mostly used in one symbol's messages."""
    uses = Counter(
        (word, symbol)
        for text, symbol in zip(texts, symbols, strict=True)
        for word in set(_WORD.findall(text.lower()))
    )
    totals: Counter[str] = Counter()
    for (word, _), count in uses.items():
        totals[word] += count
    return {
        word
        for (word, _), count in uses.items()
        if count >= max(_ENOUGH_USES, _ONE_FIRMS_SHARE * totals[word])
    }
