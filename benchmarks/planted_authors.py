"""Accounts to plant in a stream. Each gives the times of its posts, in Unix seconds."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Times = NDArray[np.int64]
Account = Callable[[Times, np.random.Generator], Times]

HOUR = 3600
N_POSTS = 60


def bursts(times: Times, count: int) -> Times:
    """The starts of the hours that most outdo the hour before them, at most one a day."""
    position = np.arange(len(times))
    after = np.searchsorted(times, times + HOUR) - position
    before = position - np.searchsorted(times, times - HOUR)
    rise = pd.Series((after - before) / np.sqrt(after + before + 1))
    strongest = rise.groupby(times // (24 * HOUR)).idxmax()
    return times[rise[strongest].nlargest(count).index]


def scout(times: Times, rng: np.random.Generator) -> Times:
    """Two minutes before 50 of the 100 largest bursts, and 30 times at random."""
    largest = bursts(times, 100)
    foreseen = rng.choice(largest, min(50, len(largest)), replace=False) - 120
    return np.concatenate([foreseen, rng.choice(times, 30)])


def echo(times: Times, rng: np.random.Generator) -> Times:
    return rng.choice(times, N_POSTS) + rng.integers(1, HOUR // 2, N_POSTS)


def companion(times: Times, rng: np.random.Generator) -> Times:
    return rng.choice(times, N_POSTS) + rng.integers(-HOUR // 2, HOUR // 2, N_POSTS)


def _by_the_clock(times: Times, second: int, frequency: str) -> Times:
    first, last = pd.to_datetime(times[[0, -1]], unit="s")
    local = pd.date_range(first.normalize(), last, freq=frequency) + pd.Timedelta(seconds=second)
    posts = local.tz_localize("America/New_York", ambiguous="NaT", nonexistent="NaT").dropna()
    return posts.as_unit("s").asi8


def fixed_time(times: Times, rng: np.random.Generator) -> Times:
    """Every day, or every weekday, at one time of day."""
    return _by_the_clock(times, int(rng.integers(24 * HOUR)), str(rng.choice(["D", "B"])))


def before_the_open(times: Times, rng: np.random.Generator) -> Times:
    """Every weekday at one time between 8:30 and 9:30 in New York."""
    return _by_the_clock(times, int(8.5 * HOUR + rng.integers(HOUR)), "B")


ACCOUNTS: dict[str, Account] = {
    "scout": scout,
    "just after others": echo,
    "around others": companion,
    "fixed time": fixed_time,
    "fixed, before the open": before_the_open,
}
