"""Training a lexicon that must carry over to other symbols and years, as the built-in ones do."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from lexicons.lexicon import Lexicon
from lexicons.rules import LOGISTIC
from lexicons.tokenizer import NEGATED
from lexicons.training import Example, TrainingSet, learn_weights

_MIN_SOURCES = 2
_ALWAYS_CAPITALISED = {"i", "id", "ill", "im", "ive"}
_MID_SENTENCE_WORD = re.compile(r"(?<=[a-z]{2} )[A-Za-z]+(?:['’]s)?\b")
_MARKED_WORD = re.compile(r"[$#@]([A-Za-z]+)")
# Subjects whose lean belongs to the news of one season or to one trade.
_TOPICAL_WORDS = """
    airline airlines alts bigly biotech bios border cancer clinical commerce corona coronavirus
    covid cpi cpu crude cyber dem democrat democrats dems disease elected election elections
    gaming hydrogen immigrants impeach impeached impeachment inflation liberal liberals libs
    lockdown lockdowns maga mask masks medicine military miners mining nft nfts pandemic patients
    pharma ppi qe qt quarantine rigs shutdown socialists solar spac spacs stagflation stimulus
    swamp tariff tariffs tax taxes treatment trials troops vaccine vaccines virus war wars yuge
"""
# Names, feeds' own tags and pieces of addresses whose spelling does not give them away.
_PLAIN_NAMES = """
    abc bitcoin bitcoins bitty cia cnn com discord edu faang fang fbi fda finviz fsd giuliani gop
    gox hbo hilo kraken linktag ly marketwatch mcclellan mcconnell mcdonald msnbc nasa nato nk nyc
    opec paypal piper ppt rick rvr snapchat spacex stockstotrade stockstowatch stocktwits telegram
    usertag webull wood wsj zom
"""


class Corpus:
    """Several sources of labelled messages, counted once for any number of lexicons."""

    def __init__(self, sources: Mapping[str, Sequence[Example]]) -> None:
        self._sets = {name: TrainingSet.of(found, LOGISTIC) for name, found in sources.items()}
        self._spellings = {
            name: _spellings({example.text for example in found}) for name, found in sources.items()
        }

    def train(self, name: str, worth: Mapping[str, float], names: Iterable[str] = ()) -> Lexicon:
        """Learn from the sources in `worth`, each counting for that many messages.

        `names` are further words that no term may hold.
        """
        sources = [(self._sets[source], n_messages) for source, n_messages in worth.items()]
        spellings = sum((self._spellings[source] for source in worth), Counter())
        barred = _names(spellings) | {*names, *_PLAIN_NAMES.split(), *_TOPICAL_WORDS.split()}

        def is_general(term: str) -> bool:
            n_sources = sum(term in source.counts.authors for source, _ in sources)
            words = term.replace(NEGATED, "").split()
            return n_sources >= _MIN_SOURCES and barred.isdisjoint(words)

        empty = Lexicon(name, {}, LOGISTIC.name)
        return Lexicon(name, learn_weights(sources, empty, is_general), LOGISTIC.name)


def _spellings(texts: Iterable[str]) -> Counter[str]:
    """How often each word is written as word, Word and WORD, and as $WORD after $, # or @."""
    seen: Counter[str] = Counter()
    for text in texts:
        seen.update(re.sub("['’]", "", word) for word in _MID_SENTENCE_WORD.findall(text))
        seen.update("$" + word.upper() for word in _MARKED_WORD.findall(text))
    return seen


def _names(seen: Counter[str]) -> set[str]:
    """People, firms, places and dates, which are mostly capitalised; and bare tickers."""
    names = set()
    for word in {spelling.lower().removeprefix("$") for spelling in seen} - _ALWAYS_CAPITALISED:
        lower, title, upper = seen[word], seen[word.title()], seen[word.upper()]
        marked = seen["$" + word.upper()]
        if title > lower or (2 * upper >= lower and marked > lower + upper):
            names.add(word)
    return names
