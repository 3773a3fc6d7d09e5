"""The rule by which an account looks like an automated feed, and the posts that it is shown."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import chain, pairwise

import numpy as np
import pandas as pd

SAMPLE_SIZE = 40
FEWEST_POSTS = 10
# Few posts are weak evidence, so it takes 9 of 10, but only 30 of 40.
_MECHANICAL_SHARE = 0.7
_MARGIN = 2
# A feed may rotate between many templates, so a word pair that recurs at all often is stock.
_STOCK_PAIR_SHARE = 0.05
_FEWEST_RECURRENCES = 3
_TEMPLATE_SHARE = 0.5
_FEWEST_TEMPLATE_WORDS = 3

_LINK = re.compile(r"https?://\S+|www\.\S+|\.(?:com|io|net|org|co)/\S+", re.IGNORECASE)
# People attach charts, and pass on videos and other people's posts, all day.
_ATTACHMENT = re.compile(r"[\w:/.]*?\bstocktwits[\w-]*\.com/")
_SOCIAL_SITE = re.compile(r"youtu\.?be|twitter\.com|[/.]x\.com|reddit\.com|tiktok\.com")
_CASHTAG_OR_NUMBER = re.compile(r"\$[\w.]+|\d\S*")
# Any link, number or second cashtag has one of these. Looking for them first saves much time.
_MAY_BE_MECHANICAL = re.compile(r"[\d/]|\$[^$]*\$|(?i:www)\.")
_WORD = re.compile(r"[^\W\d_]+")
_PERSONAL_WORDS = frozenset({"i", "im", "me", "my", "imo", "lol", "lmao", "guys", "gonna"})


def sample_posts(posts: pd.DataFrame) -> pd.DataFrame:
    """Of rows with `user_id`, `day` and `id`, those that stand for each account.

    That is a post from each of its days, then a second, and so on, so that no burst outweighs the
    rest. A hash of the id draws the lots: the order in which messages arrived plays no part, and a
    few new ones seldom change a sample.
    """
    lots = pd.util.hash_array(posts["id"].to_numpy())
    order = np.argsort(lots)
    # A message on two symbols comes twice.
    drawn = posts.iloc[order[np.diff(lots[order], prepend=~lots[order[:1]]) != 0]]
    turns = drawn.groupby(["user_id", "day"], sort=False).cumcount().to_numpy()
    in_turn: pd.DataFrame = drawn.iloc[np.argsort(turns, kind="stable")]
    return in_turn.groupby("user_id", sort=False).head(SAMPLE_SIZE)


def feed_mark(texts: Sequence[str]) -> str | None:
    """`links` or `repetitive` if most of an account's posts need no person to write them."""
    needed = _MECHANICAL_SHARE * len(texts) + _MARGIN
    if len(texts) < FEWEST_POSTS or sum(map(bool, map(_MAY_BE_MECHANICAL.search, texts))) < needed:
        return None
    posts = [_Post(text) for text in texts]
    often = max(_FEWEST_RECURRENCES, _STOCK_PAIR_SHARE * len(posts))
    counts = Counter(chain.from_iterable(post.word_pairs for post in posts))
    stock = {pair for pair, count in counts.items() if count >= often}
    forms = {post for post in posts if post.fills_in(stock)}
    # A person with a slogan repeats the figures too, and a program has new ones.
    if 2 * len({post.figures for post in forms}) < len(forms):
        forms = {post for post in forms if post.links}
    mechanical = [post for post in posts if post in forms or post.relays_news()]
    if len(mechanical) < needed:
        return None
    return "links" if 2 * sum(bool(post.links) for post in posts) > len(posts) else "repetitive"


class _Post:
    """A text taken apart into its links, its cashtags and numbers, and its words."""

    def __init__(self, text: str) -> None:
        self.links = [link for link in _LINK.findall(text) if not _ATTACHMENT.match(link)]
        text = _LINK.sub(" ", text).lower()
        self.figures = tuple(_CASHTAG_OR_NUMBER.findall(text))
        self.words = _WORD.findall(_CASHTAG_OR_NUMBER.sub(" ", text))
        self.word_pairs = set(pairwise(["", *self.words, ""]))

    def fills_in(self, stock: set[tuple[str, str]]) -> bool:
        """Whether it is stock wording around a link, or around more than the one cashtag."""
        return (
            (bool(self.links) or len(self.figures) > 1)
            and len(self.words) >= _FEWEST_TEMPLATE_WORDS
            and len(self.word_pairs & stock) >= _TEMPLATE_SHARE * len(self.word_pairs)
        )

    def relays_news(self) -> bool:
        """Whether it links to an article, and its author keeps out of it."""
        is_article = any(not _SOCIAL_SITE.search(link) for link in self.links)
        return is_article and _PERSONAL_WORDS.isdisjoint(self.words)
