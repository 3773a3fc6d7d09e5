"""The effect that a panel could have shown, found by planting leaders in it and testing."""

from functools import partial

import numpy as np

from sonic._arrays import SIGNIFICANCE, Floats, ratio, user_means
from sonic._leaders.evidence import Evidence, ShuffleTest, draw_signs
from sonic._leaders.residuals import Baseline, running_means
from sonic._runtime import in_parallel

POWER_QUANTILE = 0.8416  # of the normal distribution, for 80%
LARGEST_EFFECT = 1.0  # beyond it, followers would be little more than copies
ROUNDS = (6, 10, 16)  # planted leaders; each round plants at the last round's estimate
SLOPE = 1.5  # of the margin against log β, which only sets how fast the rounds close in
N_SHUFFLES = 59


def detectable_effect(
    Y: Floats, controls: Floats | None, evidence: Evidence, seed: int
) -> float | None:
    """The β at which one more leader, followed by half the users, is found four times in five."""
    planter = _Planter(Y, controls, evidence.removed)
    if len(planter.users) < 4:
        return None
    rng = np.random.default_rng(seed)
    pairs = len(Y) * np.mean(~np.isnan(Y)) ** 2
    effect = min(7.5 / np.sqrt(pairs) / Y.shape[1] ** 0.3, LARGEST_EFFECT)  # a first guess
    tried, margins = np.empty(0), np.empty(0)
    for n_trials in ROUNDS:
        new = in_parallel(partial(planter.margin, effect), rng.spawn(n_trials), cells=Y.size)
        tried, margins = np.append(tried, [effect] * n_trials), np.append(margins, new)
        gaps = np.log(effect / tried)
        nearby = (margins + SLOPE * gaps)[np.abs(gaps) < 0.25]
        shortfall = POWER_QUANTILE * nearby.std(ddof=1) - nearby.mean()
        effect = min(effect * np.exp(shortfall / SLOPE), LARGEST_EFFECT)
    return float(effect) if effect < LARGEST_EFFECT else None


class _Planter:
    def __init__(self, Y: Floats, controls: Floats | None, known_leaders: list[int]) -> None:
        self.Y, self.controls, self.known_leaders = Y, controls, known_leaders
        baseline = Baseline(Y, controls)
        self.users = np.setdiff1d(np.flatnonzero(baseline.seen.any(axis=0)), known_leaders)
        centred = baseline.controlled - user_means(baseline.controlled)
        deviations = centred - running_means(centred, from_zero=True)[:-1]
        self.moods = ratio(deviations, np.sqrt(user_means(deviations**2)))
        self.noise = np.sqrt(user_means(centred**2)) * baseline.own_noise(known_leaders)

    def margin(self, effect: float, rng: np.random.Generator) -> float:
        """By how much a random leader of random followers passes the test, on a log scale."""
        leader, *others = rng.permutation(self.users)
        followers = others[: len(self.users) // 2]
        # Followers also respond after the periods in which the leader did not post.
        mood = self.moods[:-1, leader]
        mood = np.where(np.isnan(mood), rng.standard_normal(len(mood)), mood)
        Y = self.Y.copy()
        Y[1:, followers] += effect * np.outer(mood, self.noise[followers])
        signs = draw_signs(N_SHUFFLES, len(Y), rng)
        test = ShuffleTest(Baseline(Y, self.controls), self.known_leaders, signs)
        if leader not in test.users:
            return -1.0
        threshold = np.quantile(test.maxima, 1 - SIGNIFICANCE, method="weibull")
        score = test.observed[test.users == leader][0]
        return float(np.arcsinh(score / 2) - np.arcsinh(threshold / 2))
