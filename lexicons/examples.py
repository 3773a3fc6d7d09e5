"""Labelled messages, and how they are thinned and counted before training."""

import statistics
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

Tokenize = Callable[[str], list[str]]

_AUTHORS_SHARE = 0.01
_LOWEST_CAP = 10


class Example(NamedTuple):
    text: str
    bullish: bool
    author: Hashable | None = None


@dataclass
class Counts:
    """In how many messages of each class, and by how many authors, each term is used."""

    n_bullish: int = 0
    n_bearish: int = 0
    n_authors: int = 0
    bullish: Counter[str] = field(default_factory=Counter)
    bearish: Counter[str] = field(default_factory=Counter)
    authors: Counter[str] = field(default_factory=Counter)


def without_duplicates(examples: Iterable[Example], tokenize: Tokenize) -> list[Example]:
    """The first of the messages with the same tokens: a template with new figures is a copy."""
    first: dict[str, Example] = {}
    for example in examples:
        first.setdefault(" ".join(tokenize(example.text)), example)
    return list(first.values())


def with_authors_capped(examples: Sequence[Example]) -> list[Example]:
    """Nobody keeps more than 1% of the messages, or one feed would write the lexicon.

    Where there are few authors, the cap is twice a typical author's number instead.
    """
    written = Counter(example.author for example in examples if example.author is not None)
    typical = statistics.median_low(written.values() or [0])
    cap = max(_LOWEST_CAP, int(_AUTHORS_SHARE * len(examples)), 2 * typical)
    credit: Counter[Hashable] = Counter()
    kept = []
    for example in examples:
        # Those kept are spread evenly over the author's messages.
        credit[example.author] += cap
        if credit[example.author] >= written[example.author]:
            credit[example.author] -= written[example.author]
            kept.append(example)
    return kept


def count_terms(examples: Iterable[Example], tokenize: Tokenize) -> Counts:
    by_author: defaultdict[Hashable, list[Example]] = defaultdict(list)
    for example in examples:
        by_author[object() if example.author is None else example.author].append(example)
    counts = Counts(n_authors=len(by_author))
    for written in by_author.values():
        used: set[str] = set()
        for example in written:
            tokens = tokenize(example.text)
            terms = {*tokens, *map(" ".join, pairwise(tokens))}
            used |= terms
            (counts.bullish if example.bullish else counts.bearish).update(terms)
            counts.n_bullish += example.bullish
            counts.n_bearish += not example.bullish
        counts.authors.update(used)
    return counts
