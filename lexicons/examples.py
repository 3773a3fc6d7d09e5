"""Labelled messages, and how they are thinned and counted before training."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

Tokenize = Callable[[str], list[str]]

FULL_WEIGHT_UP_TO = 10


class Example(NamedTuple):
    text: str
    bullish: bool
    author: Hashable | None = None


class Counts(NamedTuple):
    """In how many messages, and by how many authors, each term is used."""

    messages: Counter[str]
    authors: Counter[str]
    n_authors: int


def without_duplicates(examples: Iterable[Example], tokenize: Tokenize) -> list[Example]:
    """The first of the messages with the same tokens: a template with new figures is a copy."""
    first: dict[str, Example] = {}
    for example in examples:
        first.setdefault(" ".join(tokenize(example.text)), example)
    return list(first.values())


def author_weights(examples: Sequence[Example]) -> list[float]:
    """A prolific author weighs by the root of their messages, or a feed would write the lexicon."""
    written = Counter(example.author for example in examples if example.author is not None)
    return [min(1.0, FULL_WEIGHT_UP_TO / written.get(e.author, 1)) ** 0.5 for e in examples]


def count_terms(examples: Iterable[Example], tokenize: Tokenize) -> Counts:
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
