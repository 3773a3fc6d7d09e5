"""The effect that a panel could have shown, found by planting leaders in it and testing."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from sonic._arrays import SIGNIFICANCE, Ints, ratio, user_means
from sonic._leaders.evidence import Evidence, ShuffleTest, Window, draw_signs
from sonic._leaders.residuals import running_means
from sonic._runtime import in_parallel

POWER_QUANTILE = 0.8416  # of the normal distribution, for 80%
LARGEST_EFFECT = 1.0  # beyond it, followers would be little more than copies
ROUNDS = (6, 10, 16)  # planted leaders; each round plants at the last round's estimate
SLOPE = 1.5  # of the margin against log β, which only sets how fast the rounds close in
POOLED_SLOPE = 3.0  # over several windows it is steeper, and the rounds would overshoot
N_SHUFFLES = 59


def detectable_effect(windows: Sequence[Window], evidence: Evidence, seed: int) -> float | None:
    """The β at which one more leader, followed by half the users, is found four times in five.

    Of several windows, the leader is in as many as anybody is.
    """
    planter = _Planter(windows, evidence.removed)
    if len(planter.users) < 4:
        return None
    rng = np.random.default_rng(seed)
    Y = windows[-1].Y
    pairs = planter.longest_stay * len(Y) * np.mean(~np.isnan(Y)) ** 2
    effect = min(7.5 / np.sqrt(pairs) / Y.shape[1] ** 0.3, LARGEST_EFFECT)  # a first guess
    slope = SLOPE if planter.longest_stay == 1 else POOLED_SLOPE
    tried, margins = np.empty(0), np.empty(0)
    for n_trials in ROUNDS:
        new = in_parallel(partial(planter.margin, effect), rng.spawn(n_trials), cells=Y.size)
        tried, margins = np.append(tried, [effect] * n_trials), np.append(margins, new)
        gaps = np.log(effect / tried)
        nearby = (margins + slope * gaps)[np.abs(gaps) < 0.25]
        shortfall = POWER_QUANTILE * nearby.std(ddof=1) - nearby.mean()
        effect = min(effect * np.exp(shortfall / slope), LARGEST_EFFECT)
    return float(effect) if effect < LARGEST_EFFECT else None


class _Planter:
    def __init__(self, windows: Sequence[Window], known_leaders: list[int]) -> None:
        self.known_leaders = known_leaders
        self.windows = [_PlantingWindow(window, known_leaders) for window in windows]
        everyone = np.concatenate([each.users for each in self.windows])
        self.users, n_windows = np.unique(everyone, return_counts=True)
        self.longest_stay = n_windows.max(initial=0)
        self.stayers = self.users[n_windows == self.longest_stay]

    def margin(self, effect: float, rng: np.random.Generator) -> float:
        """By how much a random leader of random followers passes the test, on a log scale."""
        order = rng.permutation(self.users)
        leader = order[np.isin(order, self.stayers)][0]
        windows = [each.planted(leader, order, effect, rng) for each in self.windows]
        signs = [draw_signs(N_SHUFFLES, len(window.Y), rng) for window in windows]
        test = ShuffleTest(windows, self.known_leaders, signs)
        if leader not in test.users:
            return -1.0
        threshold = np.quantile(test.maxima, 1 - SIGNIFICANCE, method="weibull")
        score = test.observed[test.users == leader][0]
        return float(np.arcsinh(score / 2) - np.arcsinh(threshold / 2))


class _PlantingWindow:
    """A window, ready for a leader to be planted in it."""

    def __init__(self, window: Window, known_leaders: list[int]) -> None:
        self.window, baseline = window, window.baseline
        self.users = np.setdiff1d(window.users[baseline.seen.any(axis=0)], known_leaders)
        centred = baseline.controlled - user_means(baseline.controlled)
        deviations = centred - running_means(centred, from_zero=True)[:-1]
        self.moods = ratio(deviations, np.sqrt(user_means(deviations**2)))
        own_noise = baseline.own_noise(window.columns_of(known_leaders))
        self.noise = np.sqrt(user_means(centred**2)) * own_noise

    def planted(self, leader: int, order: Ints, effect: float, rng: np.random.Generator) -> Window:
        """The first half of its users in that order follow the leader, if the leader is here."""
        window = self.window
        if leader not in self.users:
            return window
        others = order[np.isin(order, self.users) & (order != leader)]
        column, *followers = window.columns_of([leader, *others[: len(self.users) // 2]])
        # Followers also respond after the periods in which the leader did not post.
        mood = self.moods[:-1, column]
        mood = np.where(np.isnan(mood), rng.standard_normal(len(mood)), mood)
        Y = window.Y.copy()
        Y[1:, followers] += effect * np.outer(mood, self.noise[followers])
        return Window(Y, window.controls, window.users)
