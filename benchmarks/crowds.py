"""Simulated panels with known leaders: the paper's network, and crowds that resemble real ones."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

BURN_IN = 30


class Simulated(NamedTuple):
    Y: np.ndarray
    labels: np.ndarray
    leaders: np.ndarray
    theta: np.ndarray


def paper_network(n_users, n_communities, n_periods, rate=1.0, seed=0, weight=0.5):
    """The paper's simulation: equal communities, each with one influencer.

    `weight` is the norm of an influencer's column of Θ. Members and influencers are at random
    positions, so that no order of the users helps a fit.
    """
    rng = np.random.default_rng(seed)
    labels = rng.permutation(np.arange(n_users) % n_communities)
    leaders = rng.choice(n_users, n_communities, replace=False)
    weights = weight / np.sqrt(np.bincount(labels)[labels])
    Y = rng.standard_normal((BURN_IN + n_periods, n_users))
    for t in range(1, len(Y)):
        Y[t] += weights * Y[t - 1, leaders[labels]]
    Y = Y[BURN_IN:]
    Y[rng.random(Y.shape) >= rate] = np.nan
    theta = np.zeros((n_users, n_users))
    theta[np.arange(n_users), leaders[labels]] = weights
    return Simulated(Y, labels, leaders, theta)


@dataclass(frozen=True)
class Crowd:
    """Mostly bullish users with unequal means and variances, drifting levels, their own
    persistence and a common shock. Sizes are in units of a user's own noise."""

    n_users: int = 50
    n_periods: int = 100
    n_leaders: int = 2
    following: float = 1.0  # the share of users who follow a leader
    lowest_rate: float = 0.7
    persistence: float = 0.3  # the largest own lag-1 term
    drift: float = 0.05  # the step of each user's random walk
    shock: float = 0.25
    shock_persistence: float = 0.0
    common_drift: float = 0.0
    camps: int = 0  # groups that each have a further, persistent mood
    heavy_tails: bool = False  # Student's t with 3 degrees of freedom
    skewed: bool = False
    volatility: float = 0.0  # the spread of a persistent log-volatility that everyone shares
    bursts: bool = False  # busy spells, in which more users post and scores swing more
    late_joiners: float = 0.0  # the share who first post somewhere in the first 60% of periods

    def draw(self, effect, seed):
        """Followers move by `effect` times their leader's last standardised value."""
        rng = np.random.default_rng(seed)
        n, length = self.n_users, BURN_IN + self.n_periods
        busy = _autoregression(rng.standard_normal((length, 1)), 0.85) > 0.7
        swing = np.exp(self.volatility * _autoregression(rng.standard_normal((length, 1)), 0.9))
        swing *= np.where(busy, 2.0, 1.0) if self.bursts else 1.0
        x = (self._noise(rng, (length, n)) + self._moods(rng, length)) * swing
        x /= np.sqrt(np.mean(swing**2))

        leaders = rng.choice(n, self.n_leaders, replace=False)
        labels = rng.permutation(np.arange(n) % self.n_leaders)
        labels[rng.random(n) >= self.following] = self.n_leaders
        own = rng.uniform(0, self.persistence, n)
        theta = np.zeros((n, n))
        for k, leader in enumerate(leaders):
            spread = x[:, leader].std() / np.sqrt(1 - own[leader] ** 2)
            theta[labels == k, leader] = effect / spread
        theta[leaders] = 0
        for t in range(1, length):
            x[t] += own * x[t - 1] + theta @ x[t - 1]

        x += np.cumsum(self.drift * rng.standard_normal((length, n)), axis=0)
        x += np.cumsum(self.common_drift * rng.standard_normal((length, 1)), axis=0)
        Y = rng.normal(0.25, 0.2, n) + rng.uniform(0.1, 0.35, n) * x
        Y = np.where(self._posts(rng, busy), Y, np.nan)[BURN_IN:]
        return Simulated(Y, labels, leaders, theta)

    def _noise(self, rng, shape):
        if self.heavy_tails:
            return rng.standard_t(3, shape) / np.sqrt(3)
        return 1 - rng.exponential(size=shape) if self.skewed else rng.standard_normal(shape)

    def _moods(self, rng, length):
        shock = _autoregression(self._noise(rng, (length, 1)), self.shock_persistence)
        moods = self.shock * shock * rng.uniform(0.5, 1.5, self.n_users)
        if self.camps:
            camp_moods = _autoregression(self._noise(rng, (length, self.camps)), 0.7)
            moods += 0.6 * camp_moods[:, rng.integers(self.camps, size=self.n_users)]
        return moods

    def _posts(self, rng, busy):
        rates = rng.uniform(self.lowest_rate, 1, self.n_users)
        if self.bursts:
            rates = np.where(busy, 1.0, 0.85 * rates)
        late = rng.random(self.n_users) < self.late_joiners
        first = late * (BURN_IN + rng.uniform(0, 0.6 * self.n_periods, self.n_users))
        posts = rng.random((len(busy), self.n_users)) < rates
        return posts & (np.arange(len(busy))[:, None] >= first)


@dataclass(frozen=True)
class MirrorCrowd:
    """A lasting common mood, which one user mirrors with little noise of their own. That user
    is the best guide to the crowd's next mood, and still leads nobody."""

    n_users: int = 12
    n_periods: int = 100
    persistence: float = 0.8
    loading: float = 0.4
    mirror_noise: float = 0.15
    missing: float = 0.2  # the share of periods that each of the others misses

    def draw(self, seed):
        rng = np.random.default_rng(seed)
        mood = _autoregression(rng.standard_normal((self.n_periods, 1)), self.persistence)
        noise = rng.standard_normal((self.n_periods, self.n_users))
        noise[:, 0] *= self.mirror_noise
        noise[:, 1:][rng.random((self.n_periods, self.n_users - 1)) < self.missing] = np.nan
        return self.loading * mood + noise


@dataclass(frozen=True)
class ReactorCrowd:
    """The first user reacts to this period's return, and all but the second to the last one's.
    The second ignores the price, and may lead those others. A user's noise is 1."""

    n_users: int = 30
    n_periods: int = 100
    quick: float = 0.7
    slow: float = 0.3
    heavy_tails: bool = False  # of the returns and the noise
    reaction: Callable[[np.ndarray], np.ndarray] = np.positive
    missing: float = 0.15

    def draw(self, effect, seed):
        """The panel and the returns."""
        rng, shape = np.random.default_rng(seed), (self.n_periods + 1, self.n_users + 1)
        noise = (
            rng.standard_t(3, shape) / np.sqrt(3) if self.heavy_tails else rng.normal(size=shape)
        )
        returns, Y = noise[:, 0], noise[:, 1:]
        felt = self.reaction(returns)
        felt = (felt - felt.mean()) / felt.std()
        Y[:, 0] += self.quick * felt
        Y[1:, 2:] += (self.slow * felt + effect * Y[:, 1])[:-1, None]
        Y[rng.random(Y.shape) < self.missing] = np.nan
        return Y[1:], 0.05 * returns[1:]


def with_turnover(Y, n_windows, staying, seed, share=0.5):
    """A long panel as DataFrames of equal length. From each to the next, a share of the users
    leave, never those in `staying`, and their columns pass to newcomers."""
    rng, n_users = np.random.default_rng(seed), Y.shape[1]
    names, movable = np.arange(n_users), np.setdiff1d(np.arange(n_users), staying)
    windows = []
    for number, rows in enumerate(np.split(np.arange(len(Y)), n_windows), 1):
        windows.append(pd.DataFrame(Y[rows], rows, names.copy()))
        leaving = rng.choice(movable, int(share * n_users), replace=False)
        names[leaving] = number * n_users + leaving
    return windows


def _falls(returns):
    return np.minimum(returns, 0)


def rotated(panel, seed):
    """Each user's series starts at a random period and wraps round, so that nobody can lead."""
    shifts = np.random.default_rng(seed).integers(len(panel), size=panel.shape[1])
    return np.column_stack([np.roll(user, by) for user, by in zip(panel.T, shifts, strict=True)])


def _autoregression(noise, persistence):
    """An AR(1) series in each column, with the variance of `noise`."""
    series = noise.copy()
    for t in range(1, len(series)):
        series[t] = persistence * series[t - 1] + np.sqrt(1 - persistence**2) * noise[t]
    return series


CROWDS = {
    "plain": Crowd(),
    "strong shock": Crowd(shock=0.5),
    "heavy tails": Crowd(heavy_tails=True),
    "skewed": Crowd(skewed=True),
    "bursts": Crowd(bursts=True),
    "late joiners": Crowd(late_joiners=0.4),
    "volatility clusters": Crowd(volatility=0.5),
    "persistent shock": Crowd(shock=0.8, shock_persistence=0.7),
    "drifting together": Crowd(drift=0.15, common_drift=0.15),
    "three camps": Crowd(camps=3),
    "12 users, 52 periods": Crowd(12, 52, shock=0.5, shock_persistence=0.5, lowest_rate=0.5),
}

MIRROR_CROWDS = {
    "12 users, 100 periods": MirrorCrowd(),
    "8 users": MirrorCrowd(n_users=8),
    "20 users": MirrorCrowd(n_users=20),
    "50 users": MirrorCrowd(n_users=50),
    "52 periods": MirrorCrowd(n_periods=52),
    "200 periods": MirrorCrowd(n_periods=200),
    "a stronger mood": MirrorCrowd(loading=0.7),
    "a weaker mood": MirrorCrowd(loading=0.3),
    "a longer mood": MirrorCrowd(persistence=0.95),
    "a shorter mood": MirrorCrowd(persistence=0.6),
    "a noisier mirror": MirrorCrowd(mirror_noise=0.4),
    "others miss 40%": MirrorCrowd(missing=0.4),
}

REACTOR_CROWDS = {
    "plain": ReactorCrowd(),
    "heavy tails": ReactorCrowd(heavy_tails=True),
    "falls only": ReactorCrowd(reaction=_falls),
    "falls only, heavy tails": ReactorCrowd(reaction=_falls, heavy_tails=True),
    "a reaction that levels off, heavy tails": ReactorCrowd(reaction=np.tanh, heavy_tails=True),
    "up or down only": ReactorCrowd(reaction=np.sign),
    "52 periods": ReactorCrowd(n_periods=52),
}
