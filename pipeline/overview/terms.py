"""The words that set some authors or some hours apart from the rest."""

import math
import re
from collections import Counter, deque
from collections.abc import Collection, Mapping, Sequence
from itertools import chain
from typing import NamedTuple

import pandas as pd
from sqlalchemy import Connection

from pipeline.days.columns import read_days, read_texts
from pipeline.days.coverage import Span

_MOST_TERMS = 10
_MOST_DAYS = 100
_MOST_POSTS = 6000
_FEWEST_POSTS_EACH = 10
# One member's pet word is not typical of a community, and could single that member out.
_FEWEST_USERS = 2
# In standard errors, so that chance alone rarely fills the list.
_LEAST_EXCESS = 2.5

# Plain words, not the lexicon's tokens: readers know no `negtag_`, and NLTK is slow to load.
_NOT_WORDS = re.compile(r"(?:https?://|www\.)\S*|[$@][\w.]+")
_WORD = re.compile(r"\b[^\W\d_]{3,24}\b(?!['’.]\w)|[\u2600-\u27bf\U0001f400-\U0001faff]")
_COMMON = frozenset(
    re.findall(
        r"\w+",
        """
        about after again all also and any are back because been before being but can com could did
        does for from get going got had has have her here him his how into its just let like may
        more most much not now off one only other our out over own same she should some still such
        than that the their them then there these they this those too very via was were what when
        where which while who why will with would you your
        """,
    )
)


class Terms(NamedTuple):
    words: list[str]
    stand_out: bool
    """True if the members use them more than others do; else they are just the most used."""


def latest_posts(
    connection: Connection, symbol: str, lexicon: str, user_ids: Sequence[int], span: Span
) -> dict[int, list[str]]:
    """Each user's last post of each of their latest days, so that no burst outweighs the rest."""
    most = min(_MOST_DAYS, _posts_each(len(user_ids)))
    latest: dict[int, deque[int]] = {key: deque(maxlen=most) for key in user_ids}
    wanted = pd.Index(user_ids)
    for day in read_days(connection, symbol, lexicon, span):
        authors, ids = day.messages["user_id"], day.messages["id"]
        theirs = wanted.get_indexer(pd.Index(authors)) >= 0
        last = dict(zip(authors[theirs].tolist(), ids[theirs].tolist(), strict=True))
        for user_id, key in last.items():
            latest[user_id].append(key)
    texts = read_texts(connection, chain.from_iterable(latest.values()))
    posts = {user: [texts[key] for key in keys if key in texts] for user, keys in latest.items()}
    return {user_id: own for user_id, own in posts.items() if own}


def count_words(posts: Mapping[int, Sequence[str]]) -> dict[int, Counter[str]]:
    """For each user, how many of their latest posts hold each word."""
    each = _posts_each(len(posts))
    return {
        user_id: Counter(chain.from_iterable(map(_words, texts[-each:])))
        for user_id, texts in posts.items()
    }


def typical_terms(words: Mapping[int, Counter[str]], members: Collection[int]) -> Terms:
    inside, users = _pooled([own for user_id, own in words.items() if user_id in members])
    outside, _ = _pooled([own for user_id, own in words.items() if user_id not in members])
    shared = sorted(word for word in inside if users[word] >= _FEWEST_USERS)
    most_used = Terms(sorted(shared, key=lambda word: -inside[word])[:_MOST_TERMS], False)
    if not outside:
        return most_used
    share = inside.total() / (inside.total() + outside.total())
    excess = {word: _excess(inside[word], outside[word], share) for word in shared}
    typical = [word for word in shared if excess[word] >= _LEAST_EXCESS]
    typical.sort(key=lambda word: -excess[word])
    return Terms(typical[:_MOST_TERMS], True) if typical else most_used


def _posts_each(n_users: int) -> int:
    return max(_FEWEST_POSTS_EACH, _MOST_POSTS // max(n_users, 1))


def _words(text: str) -> set[str]:
    return set(_WORD.findall(_NOT_WORDS.sub(" ", text.lower()))) - _COMMON


def _pooled(counts: Sequence[Counter[str]]) -> tuple[Counter[str], Counter[str]]:
    """Uses and users of each word. Only the root of a user's uses counts, or a feed would win."""
    users = Counter(chain.from_iterable(counts))
    uses = users.copy()
    for own in counts:
        for word, number in own.items():
            if number > 3:  # or its root is the 1 that is counted already
                uses[word] += math.isqrt(number) - 1
    return uses, users


def _excess(inside: int, outside: int, share: float) -> float:
    both = inside + outside
    return (inside - both * share) / math.sqrt(both * share * (1 - share))
