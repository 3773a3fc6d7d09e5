"""Learning weights from messages that their authors labelled bullish or bearish.

It is a logistic regression on the words and pairs of words that a message holds, with naive
Bayes as its prior.
docs/lexicons.md gives the steps and their reasons.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lexicons.errors import LexiconError
from lexicons.lexicon import Lexicon
from lexicons.rules import LOGISTIC, Rules, rules_named
from lexicons.tokenizer import NEGATED, tokenizer_for
from lexicons.words import TAGS

Tokenize = Callable[[str], list[str]]

MOST_TERMS = 30_000

_FULL_WEIGHT_UP_TO = 10
_RIDGE = 9.0
# How much of its log count ratio a word starts with. A pair repeats its words, so it starts with
# less and is held more firmly.
_WORD_SHARE, _PAIR_SHARE, _PAIR_RIDGE = 0.3, 0.09, 2
# A term whose squared ratio is this large is held half as firmly as one that does not lean.
_CLEAR_LEAN = 0.3
_MIN_MESSAGES = 5
_MIN_AUTHORS = 3
_SMALLEST_WEIGHT = 0.005
# Until the messages say otherwise, a clear word that is negated has this much of its weight.
_NEGATED_SHARE = -0.6
_CLEAR_WEIGHT = 0.1


class Example(NamedTuple):
    """A labelled message to train on.

    Attributes:
        text: What was written.
        bullish: True for bullish, False for bearish.
        author: Who wrote it, if known. A term is learnt only if several authors use it.
    """

    text: str
    bullish: bool
    author: Hashable | None = None


class Counts(NamedTuple):
    """In how many messages, and by how many authors, each term is used."""

    messages: Counter[str]
    authors: Counter[str]
    n_authors: int


class TrainingSet(NamedTuple):
    """One source's distinct messages."""

    examples: list[Example]
    counts: Counts

    @classmethod
    def of(cls, examples: Iterable[Example], rules: Rules) -> "TrainingSet":
        tokenize = tokenizer_for(rules).tokenize
        kept = without_duplicates(examples, tokenize)
        n_bullish = sum(example.bullish for example in kept)
        if not 0 < n_bullish < len(kept):
            raise LexiconError(
                f"Training needs both classes, and these messages are {n_bullish:,} bullish and "
                f"{len(kept) - n_bullish:,} bearish once duplicates are removed. Add messages "
                f"that are labelled {'bearish' if n_bullish else 'bullish'}."
            )
        return cls(kept, _count_terms(kept, tokenize))

    def importance(self) -> NDArray[np.float64]:
        """Each message's share of the source, in which both classes weigh the same."""
        written = Counter(e.author for e in self.examples if e.author is not None)
        # A prolific author weighs by the root of their messages, or a feed would write the lexicon.
        weights = np.array(
            [min(1.0, _FULL_WEIGHT_UP_TO / written.get(e.author, 1)) ** 0.5 for e in self.examples]
        )
        classes = np.array([example.bullish for example in self.examples], int)
        shares: NDArray[np.float64] = weights / np.bincount(classes, weights)[classes] / 2
        return shares


def train(examples: Iterable[Example], name: str, base: Lexicon | None = None) -> Lexicon:
    """Learn a lexicon, or update `base`, whose rules it keeps and whose weights are the prior.

    Raises:
        LexiconError: A class is missing, or the messages are too few to learn any term.

    Example:
        >>> from itertools import combinations
        >>> endings = list(map(" ".join, combinations("red tan ash elm oak fig yew".split(), 3)))
        >>> up = [lexicons.Example(f"rocket {ending}", True) for ending in endings]
        >>> down = [lexicons.Example(f"anvil {ending}", False) for ending in endings]
        >>> np.sign(lexicons.train(up + down, "mine").score(["rocket", "anvil"]))
        array([ 1., -1.])
    """
    base = Lexicon(name, {}, LOGISTIC.name) if base is None else base
    source = TrainingSet.of(examples, rules_named(base.rules))
    weights = learn_weights([(source, len(source.examples))], base)
    if weights == base.weights:
        raise LexiconError(
            f"No term could be learnt: a term must lean one way in {_MIN_MESSAGES} different "
            "messages by several authors. Train on more labelled messages; a few thousand do."
        )
    return Lexicon(name, weights, base.rules)


def learn_weights(
    sources: Sequence[tuple[TrainingSet, float]],
    base: Lexicon,
    allowed: Callable[[str], bool] = bool,
) -> dict[str, float]:
    """The weights of `base`, updated, and those of the new terms that `allowed` accepts.

    Each source comes with the number of messages that it is to count for.
    """
    rules = rules_named(base.rules)
    new = sorted(
        filter(allowed, _common_terms([s.counts for s, _ in sources]) - base.weights.keys())
    )
    if not new and not base.weights:
        return {}
    texts = [example.text for source, _ in sources for example in source.examples]
    bullish = np.array([example.bullish for source, _ in sources for example in source.examples])
    importance = np.concatenate([worth * source.importance() for source, worth in sources])

    def fit(prior: Mapping[str, float]) -> tuple[dict[str, float], dict[str, float]]:
        from lexicons import regression

        terms = list(prior)
        matrix = regression.match_matrix(terms, texts, rules)
        ratios = regression.log_count_ratios(matrix, bullish, importance)
        is_pair = np.array([" " in term for term in terms])
        start = np.array(list(prior.values())) + ratios * np.where(
            is_pair, _PAIR_SHARE, _WORD_SHARE
        )
        ridges = _RIDGE * np.where(is_pair, _PAIR_RIDGE, 1) / (_CLEAR_LEAN + ratios**2)
        found = regression.fit_weights(matrix, bullish, importance, start.clip(-1, 1), ridges)
        mass = regression.term_mass(matrix, importance)
        return dict(zip(terms, found.tolist(), strict=True)), dict(zip(terms, mass, strict=True))

    rough, mass = fit({**dict.fromkeys(new, 0.0), **base.weights})
    # Dropping terms changes every text's count of matches, so the rest are fitted again.
    new.sort(key=lambda term: -abs(rough[term]) * mass[term] ** 0.25)
    negations = _negations(rough, rules, allowed)
    kept = [term for term in new if abs(rough[term]) >= _SMALLEST_WEIGHT and term not in negations]
    prior = {**dict.fromkeys(kept[: MOST_TERMS - len(negations)], 0.0), **negations, **base.weights}
    if not prior:
        return {}
    weights, mass = fit(prior)
    learnt = {term: round(w, 3) for term, w in weights.items() if abs(w) >= _SMALLEST_WEIGHT}
    return learnt | {
        term: round(weights[term], 3) if mass[term] else old for term, old in base.weights.items()
    }


def without_duplicates(examples: Iterable[Example], tokenize: Tokenize) -> list[Example]:
    """The first of the messages with the same tokens: a template with new figures is a copy."""
    first: dict[str, Example] = {}
    for example in examples:
        first.setdefault(" ".join(tokenize(example.text)), example)
    return list(first.values())


def _count_terms(examples: Iterable[Example], tokenize: Tokenize) -> Counts:
    by_author: defaultdict[Hashable, list[str]] = defaultdict(list)
    for example in examples:
        by_author[object() if example.author is None else example.author].append(example.text)
    counts = Counts(Counter(), Counter(), len(by_author))
    for texts in by_author.values():
        used: set[str] = set()
        for tokens in map(tokenize, texts):
            terms = {*tokens, *map(" ".join, pairwise(tokens))}
            counts.messages.update(terms)
            used |= terms
        counts.authors.update(used)
    return counts


def _common_terms(sources: Sequence[Counts]) -> set[str]:
    messages: Counter[str] = Counter()
    authors: Counter[str] = Counter()
    for counts in sources:
        messages.update(counts.messages)
        authors.update(counts.authors)
    min_authors = min(_MIN_AUTHORS, sum(counts.n_authors for counts in sources) // 2)
    # A bare list of tickers, figures and links holds no opinion, whoever tends to post one.
    return {
        term
        for term, n_messages in messages.items()
        if n_messages >= _MIN_MESSAGES
        and authors[term] >= min_authors
        and not TAGS.issuperset(term.split(" "))
    }


def _negations(
    weights: Mapping[str, float], rules: Rules, allowed: Callable[[str], bool]
) -> dict[str, float]:
    """A prior for each clear word when negated, since most are too seldom negated to learn it."""
    if not rules.wide_negation:
        return {}
    tokenizer = tokenizer_for(rules)
    return {
        NEGATED + word: _NEGATED_SHARE * weight
        for word, weight in weights.items()
        if abs(weight) >= _CLEAR_WEIGHT
        and tokenizer.can_be_negated(word)
        and word not in tokenizer.passed_over
        and allowed(word)
    }
