"""Marking accounts that look like automated feeds."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import date
from itertools import chain

from sqlalchemy import Connection, func, select

from pipeline.store.tables.days import user_days
from pipeline.store.tables.messages import messages

SAMPLE_DAYS = 100
FEWEST_POSTS = 10
_NEARLY_ALL = 0.9
# A feed may rotate between a few templates, so a word pair that recurs at all often is stock.
_STOCK_PAIR_SHARE = 0.1
_TEMPLATE_SHARE = 0.6

_LINK = re.compile(r"(?:https?://|www\.)\S+", re.IGNORECASE)
# An attached picture shows as a link in the text, and people attach charts all day.
_PICTURE = re.compile(
    r"https?://\S*stocktwits[\w-]*\.com/\S*\.(?:png|jpe?g|gif|webp)", re.IGNORECASE
)
_CASHTAG_OR_NUMBER = re.compile(r"\$[\w.]+|(?<![^\W\d_])[^\s\d]*+\d\S*")
_WORD = re.compile(r"[^\W\d_]+")


def sample_posts(
    connection: Connection,
    symbol: str,
    lexicon: str,
    user_ids: Sequence[int],
    first_day: date,
    last_day: date,
) -> dict[int, list[str]]:
    """Each user's last post of each of their latest days, so that no burst outweighs the rest."""
    recency = func.row_number().over(
        partition_by=user_days.c.user_id, order_by=user_days.c.day.desc()
    )
    days = (
        select(user_days.c.last_message_id, recency.label("recency"))
        .filter_by(symbol=symbol, lexicon=lexicon)
        .where(user_days.c.day.between(first_day, last_day), user_days.c.user_id.in_(user_ids))
        .subquery()
    )
    query = (
        select(messages.c.user_id, messages.c.body)
        .join(days, days.c.last_message_id == messages.c.id)
        .where(days.c.recency <= SAMPLE_DAYS, messages.c.body != "")
        .order_by(messages.c.id)
    )
    posts = defaultdict(list)
    for user_id, body in connection.execute(query):
        posts[user_id].append(body)
    return dict(posts)


def feed_mark(posts: Sequence[str]) -> str | None:
    """`links` if nearly all posts hold one, `repetitive` if they follow a template, else None."""
    if len(posts) < FEWEST_POSTS:
        return None
    linked = sum(bool(_LINK.search(_PICTURE.sub("", post))) for post in posts if _may_link(post))
    if linked >= _NEARLY_ALL * len(posts):
        return "links"
    pairs = [_word_pairs(post) for post in posts]
    often = max(3, _STOCK_PAIR_SHARE * len(posts))
    stock = {pair for pair, count in Counter(chain.from_iterable(pairs)).items() if count >= often}
    templated = sum(len(post & stock) >= _TEMPLATE_SHARE * len(post) for post in pairs)
    return "repetitive" if templated >= _NEARLY_ALL * len(posts) else None


def _may_link(post: str) -> bool:
    return "://" in post or "www." in post.lower()


def _word_pairs(post: str) -> set[tuple[str, str]]:
    plain = _LINK.sub(" ", post) if _may_link(post) else post
    words = _WORD.findall(_CASHTAG_OR_NUMBER.sub(" ", plain).lower())
    return set(zip(["", *words], [*words, ""], strict=True))
