"""A simulated crowd with planted leaders and followers, as StockTwits messages."""

import math
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta
from itertools import product
from random import Random
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from pipeline.days.coverage import midnight
from pipeline.simulated import phrases
from pipeline.sources.prices import trading_days
from pipeline.symbols import DEMO_SYMBOLS

SYMBOL, CALM_SYMBOL, NEWS_SYMBOL = DEMO_SYMBOLS
N_WEEKS = 60
N_DAYS_WATCHED = 35

_N_LEADERS = 2
_FOLLOWERS_EACH = 14
_N_PASSERS_BY = 150
_N_RUSHES = 30
# In standard deviations of mood. Sixty weeks and word-counting noise would hide a weak effect.
_EFFECT = 0.8
_QUICK_REACTION, _SLOW_REACTION = 0.95, 0.8
_WEEKLY_VOLATILITY = 0.04
_MARKET_SHARE_OF_MOOD = 0.25
_NEUTRAL_SHARE = 0.1
_LABELLED_SHARE = 0.35
_FIRST_MESSAGE_ID = 500_000_000


@dataclass(frozen=True)
class Trader:
    id: int
    name: str
    optimism: float
    """Usual mood, in standard deviations above even odds of a bullish post."""
    attendance: float
    """Chance of posting in a given week."""
    posts_a_week: int
    follows: int | None = None
    is_feed: bool = False
    is_reactor: bool = False


@dataclass(frozen=True)
class Crowd:
    first_day: date
    traders: list[Trader]
    cheerleader: Trader
    """Always bullish, and followed by nobody."""
    scout: Trader
    """Posts minutes before the others rush in, and leads nobody's mood."""
    messages: list[dict[str, Any]]
    reactor: Trader | None
    """Reacts to the price a week sooner than the followers do, and leads nobody."""
    prices: pd.DataFrame = field(compare=False)
    """The `close` of each trading day."""

    @property
    def followers(self) -> dict[int, int]:
        """The leader of each follower, by user id."""
        return {trader.id: trader.follows for trader in self.traders if trader.follows}


def simulate_crowd(today: date, seed: int = 0, *, heeds_price: bool = False) -> Crowd:
    """Sixty weeks that end last Sunday. Followers take up their leader's mood a week later.

    With `heeds_price` they also react to last week's return, and one more user to this week's.
    """
    random, market = Random(seed), Random(f"prices {seed}")
    first_day = today - timedelta(days=today.weekday(), weeks=N_WEEKS)
    traders, cheerleader = _cast(random)
    returns = [market.gauss() for _ in range(N_WEEKS + 1)]  # from the week before the first
    reactor = Trader(2000, "sim_1000", 0.2, 1, 14, is_reactor=True) if heeds_price else None
    traders = [reactor, *traders] if reactor else traders
    # An older post shows the collector that it has gone back far enough.
    eve = datetime.combine(first_day - timedelta(days=1), time(12), UTC)
    posts = [_post(cheerleader, eve, phrases.opinion(SYMBOL, None, random), None)]
    moods = {trader.id: random.gauss() for trader in traders}
    for week in range(N_WEEKS):
        moods = _next_moods(traders, moods, returns[week : week + 2] if heeds_price else [], random)
        monday = midnight(first_day + timedelta(weeks=week))
        for trader in traders:
            if random.random() < trader.attendance:
                posts += _week_of_posts(trader, moods[trader.id], monday, random)
    passers_by, scout = traders[-_N_PASSERS_BY:], Trader(1000, "sim_000", 0, 0, 1)
    for week in random.sample(range(N_WEEKS), _N_RUSHES):
        posts += _rush(scout, passers_by, midnight(first_day + timedelta(weeks=week)), random)
    posts.sort(key=lambda post: post["created_at"])
    messages = [{"id": _FIRST_MESSAGE_ID + 7 * n, **post} for n, post in enumerate(posts)]
    prices = _prices(first_day - timedelta(weeks=1), returns, market)
    return Crowd(first_day, [*traders, scout], cheerleader, scout, messages, reactor, prices)


def simulate_other_streams(today: date, seed: int = 0) -> list[dict[str, Any]]:
    """Five weeks of two more symbols, of which one has bad news yesterday; and the first symbol's
    days since last Sunday."""
    random = Random(seed)
    traders = [Trader(5000 + n, f"sim_{5000 + n}", 0, 0, 1) for n in range(200)]
    posts, days = [], range(N_DAYS_WATCHED + 1, 0, -1)
    this_week = product([SYMBOL], range(today.weekday(), 0, -1))
    for symbol, days_ago in (*product((CALM_SYMBOL, NEWS_SYMBOL), days), *this_week):
        day, is_news = today - timedelta(days_ago), (symbol, days_ago) == (NEWS_SYMBOL, 1)
        n_authors = random.randint(16, 22) // (1 if day.weekday() < 5 else 2)
        for trader in random.sample(traders, n_authors + 50 * is_news):
            stance = "Bullish" if random.random() < (0.1 if is_news else 0.65) else "Bearish"
            body = phrases.opinion(symbol, stance, random) + " product recall" * is_news
            posted = midnight(day) + timedelta(hours=random.uniform(0, 23.9))
            posts.append(_post(trader, posted, body, None) | {"symbols": [{"symbol": symbol}]})
    posts.sort(key=lambda post: post["created_at"])
    return [{"id": 2 * _FIRST_MESSAGE_ID + n, **post} for n, post in enumerate(posts)]


def _prices(monday: date, returns: list[float], random: Random) -> pd.DataFrame:
    """A random walk that is tied to each week's return."""
    weeks = []
    for n, total in enumerate(returns):
        days = trading_days(SYMBOL, monday + timedelta(7 * n), monday + timedelta(7 * n + 6))
        steps = pd.Series([random.gauss(0, len(days) ** -0.5) for _ in days], days)
        weeks.append(steps + (total - steps.sum()) / len(days))
    return pd.DataFrame({"close": 50 * np.exp(_WEEKLY_VOLATILITY * pd.concat(weeks).cumsum())})


def _cast(random: Random) -> tuple[list[Trader], Trader]:
    # Shuffled, so that neither an id nor a name gives a role away.
    numbers = random.sample(range(1, 1000), 999)

    def trader(optimism: float, attendance: float, posts: int, **role: Any) -> Trader:
        number = numbers.pop()
        return Trader(1000 + number, f"sim_{number:03}", optimism, attendance, posts, **role)

    leaders = [trader(0.2, 1, 14) for _ in range(_N_LEADERS)]
    followers = [
        trader(
            random.uniform(0.2, 0.9),
            random.uniform(0.85, 1),
            random.randint(4, 8),
            follows=leader.id,
        )
        for leader in leaders
        for _ in range(_FOLLOWERS_EACH)
    ]
    cheerleader = trader(4, 1, 8)
    feed = trader(0, 1, 4, is_feed=True)
    passers_by = [
        trader(random.uniform(-0.5, 1), random.uniform(0.02, 0.3), 1) for _ in range(_N_PASSERS_BY)
    ]
    return [*leaders, *followers, cheerleader, feed, *passers_by], cheerleader


def _next_moods(
    traders: list[Trader], last: dict[int, float], returns: list[float], random: Random
) -> dict[int, float]:
    """Moods have unit variance, and all share the week's market news.

    `returns` are last week's and this week's, if anybody heeds them.
    """
    news = random.gauss()
    moods = {}
    for trader in traders:
        mood = _moved(random.gauss(), news, _MARKET_SHARE_OF_MOOD)
        if trader.is_reactor:
            mood = _moved(mood, returns[1], _QUICK_REACTION)
        if trader.follows and returns:
            mood = _moved(mood, returns[0], _SLOW_REACTION)
        if trader.follows:
            mood = _moved(mood, last[trader.follows], _EFFECT)
        moods[trader.id] = mood
    return moods


def _moved(mood: float, cause: float, effect: float) -> float:
    return effect * cause + math.sqrt(1 - effect**2) * mood


def _week_of_posts(
    trader: Trader, mood: float, monday: datetime, random: Random
) -> list[dict[str, Any]]:
    bullish_chance = NormalDist().cdf(trader.optimism + mood)
    posts = []
    for _ in range(max(1, round(trader.posts_a_week * random.uniform(0.6, 1.4)))):
        day = random.choices(range(7), weights=(4, 4, 4, 4, 4, 1, 1))[0]
        posted = monday + timedelta(days=day, hours=random.triangular(0, 23.9, 16))
        stance = "Bullish" if random.random() < bullish_chance else "Bearish"
        if trader.is_feed:
            posts.append(_post(trader, posted, phrases.headline(SYMBOL, random), None))
        elif random.random() < _NEUTRAL_SHARE:
            posts.append(_post(trader, posted, phrases.opinion(SYMBOL, None, random), None))
        else:
            label = stance if random.random() < _LABELLED_SHARE else None
            posts.append(_post(trader, posted, phrases.opinion(SYMBOL, stance, random), label))
    return posts


def _rush(
    scout: Trader, others: list[Trader], monday: datetime, random: Random
) -> list[dict[str, Any]]:
    """News breaks, and the scout is the first to post."""
    news = monday + timedelta(days=random.randrange(5), hours=random.uniform(13, 21))
    times = [news + timedelta(minutes=random.uniform(2, 50)) for _ in range(random.randint(8, 16))]
    return [
        _post(author, posted, phrases.opinion(SYMBOL, stance, random), None)
        for author, posted in [
            (scout, news),
            *zip(random.sample(others, len(times)), times, strict=True),
        ]
        for stance in [random.choice(("Bullish", "Bearish", None))]
    ]


def _post(trader: Trader, posted: datetime, body: str, label: str | None) -> dict[str, Any]:
    return {
        "body": body,
        "created_at": posted.strftime("%Y-%m-%dT%H:%M:%SZ"),
        "user": {
            "id": trader.id,
            "username": trader.name,
            # Spread widely and unrelated to the role: followers on a profile prove nothing.
            "followers": trader.id**3 % 4999,
            "ideas": trader.posts_a_week * (200 + trader.id % 300),
            "like_count": trader.id**2 % 2003,
        },
        "symbols": [{"symbol": SYMBOL}],
        "entities": {"sentiment": {"basic": label} if label else None},
    }
