"""Learning weights from messages that their authors labelled bullish or bearish.

A term's lean is (p - n) / (p + n), where p and n count the bullish and bearish messages that use
it after the classes are evened out. The lean is shrunk toward what is known without those
counts, and the weight is the lean squared, with its sign. docs/lexicons.md gives the reasons.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from lexicons.errors import LexiconError
from lexicons.examples import Counts, Example, count_terms, with_authors_capped, without_duplicates
from lexicons.lexicon import Lexicon
from lexicons.words import TAGS

_MIN_MESSAGES = 10
_MIN_AUTHORS = 5
_MIN_LEAN = 0.1

# How many messages' worth of belief the prior holds.
_WORD_PRIOR = 10
_PAIR_PRIOR = 20
_BASE_PRIOR = 40
# A pair's prior is its two words' leans, added as log odds and damped for what they share.
_PAIR_DAMPING = 0.8
# A pair hides its words, so it must say something that they do not.
_MIN_PAIR_GAIN = 0.05


class TrainingSet(NamedTuple):
    counts: Counts
    most_evidence: float = math.inf
    """The most messages' worth that this source may say about one term."""


def train(examples: Iterable[Example], name: str, base: Lexicon | None = None) -> Lexicon:
    """Learn a lexicon, or update `base`, whose rules it keeps and whose weights are the prior.

    Raises:
        LexiconError: A class is missing, or the messages are too few to learn any term.
    """
    base = base or Lexicon(name, {})
    weights = learn_weights([TrainingSet(prepared_counts(examples, base))], base.weights)
    if weights == base.weights:
        raise LexiconError(
            f"No term could be learnt: a term must lean one way in {_MIN_MESSAGES} different "
            "messages by several authors. Train on more labelled messages; a few thousand do."
        )
    return Lexicon(name, weights, base.rules)


def prepared_counts(examples: Iterable[Example], rules_of: Lexicon) -> Counts:
    kept = with_authors_capped(without_duplicates(examples, rules_of.tokenize))
    counts = count_terms(kept, rules_of.tokenize)
    if not counts.n_bullish or not counts.n_bearish:
        raise LexiconError(
            f"Training needs both classes, and these messages are {counts.n_bullish:,} bullish "
            f"and {counts.n_bearish:,} bearish once duplicates are removed. Add messages that "
            f"are labelled {'bearish' if counts.n_bullish else 'bullish'}."
        )
    return counts


def learn_weights(
    sources: Sequence[TrainingSet], base: Mapping[str, float], allowed: Callable[[str], bool] = bool
) -> dict[str, float]:
    """The weights of `base`, updated, and those of the new terms that `allowed` accepts."""
    common = _common_terms([source.counts for source in sources])
    weights = dict(base)
    leans: dict[str, float] = {}
    # Words first, because a pair's prior comes from its words.
    for term in sorted(common | base.keys(), key=lambda term: (" " in term, term)):
        margin, evidence = _evidence(term, sources)
        prior, strength = _prior(term, base, leans)
        lean = leans[term] = (margin + strength * prior) / (evidence + strength)
        if term in base:
            weights[term] = _weight(lean) if term in common else base[term]
        elif _says_something(term, lean, prior) and allowed(term):
            weights[term] = _weight(lean)
    return weights


def _common_terms(sources: Sequence[Counts]) -> set[str]:
    messages: Counter[str] = Counter()
    authors: Counter[str] = Counter()
    for counts in sources:
        messages.update(counts.bullish)
        messages.update(counts.bearish)
        authors.update(counts.authors)
    min_authors = min(_MIN_AUTHORS, sum(counts.n_authors for counts in sources) // 2)
    return {t for t, n in messages.items() if n >= _MIN_MESSAGES and authors[t] >= min_authors}


def _evidence(term: str, sources: Sequence[TrainingSet]) -> tuple[float, float]:
    """p - n and p + n, summed over the sources."""
    margin = evidence = 0.0
    for counts, most_evidence in sources:
        half = (counts.n_bullish + counts.n_bearish) / 2
        bullish = counts.bullish[term] * half / counts.n_bullish
        bearish = counts.bearish[term] * half / counts.n_bearish
        trust = 1 / (1 + (bullish + bearish) / most_evidence)
        margin += trust * (bullish - bearish)
        evidence += trust * (bullish + bearish)
    return margin, evidence


def _prior(term: str, base: Mapping[str, float], leans: Mapping[str, float]) -> tuple[float, int]:
    if term in base:
        return math.copysign(math.sqrt(abs(base[term])), base[term]), _BASE_PRIOR
    if " " not in term:
        return 0.0, _WORD_PRIOR
    # The factor keeps a base weight of exactly 1 from being infinite odds.
    log_odds = sum(math.atanh(0.999 * leans.get(word, 0.0)) for word in term.split(" "))
    return math.tanh(_PAIR_DAMPING * log_odds), _PAIR_PRIOR


def _says_something(term: str, lean: float, prior: float) -> bool:
    # A bare list of tickers, figures and links holds no opinion, whoever tends to post one.
    if abs(lean) < _MIN_LEAN or TAGS.issuperset(term.split(" ")):
        return False
    return " " not in term or abs(lean - prior) >= _MIN_PAIR_GAIN


def _weight(lean: float) -> float:
    return round(lean * abs(lean), 4)
