"""What is new in each score, once the user's habits and the crowd's last mood are known."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sonic._arrays import Floats, Mask, n_posts, ratio, user_means, varies, zero_filled

DECAY = 0.1
CLIP = 3.0  # standard deviations, so that no single period decides anything
MOST_MOODS = 5
MIN_POSTS = 10


def running_means(Y: Floats) -> Floats:
    """(T + 1, N): row t is from the posts before period t; a plain mean for the first ten."""
    seen = ~np.isnan(Y)
    steps = seen * np.maximum(DECAY, 1 / np.maximum(seen.cumsum(axis=0), 1))
    kept, added = 1 - steps, steps * zero_filled(Y)
    means = np.zeros((len(Y) + 1, Y.shape[1]))
    for t in range(len(Y)):
        means[t + 1] = kept[t] * means[t] + added[t]
    return means


def testable(Y: Floats) -> Mask:
    """Who has enough posts, and enough variety in them, to have surprises."""
    return varies(Y) & (n_posts(Y) >= MIN_POSTS)


@dataclass(frozen=True)
class Surprises:
    """Arrays of periods x users in each user's standard deviations, 0 where not `seen`."""

    whole: Floats  # the score, less what the past predicted
    own: Floats  # `whole`, less what the crowd shared in the same period
    seen: Mask

    def __getitem__(self, periods: slice) -> "Surprises":
        return Surprises(self.whole[periods], self.own[periods], self.seen[periods])


class Habits:
    """What predicts a user without any leader: their level, their last score, the crowd's mood."""

    def __init__(self, Y: Floats) -> None:
        self.seen = ~np.isnan(Y) & testable(Y)
        self.scores = _standardise(zero_filled(Y - user_means(Y)) * self.seen, self.seen)
        levels = running_means(np.where(self.seen, self.scores, np.nan))[:-1]
        self.last = _delayed((self.scores - levels) * self.seen)
        moods = _delayed(_common_moods(self.scores, self.seen)[0])
        self.personal = np.stack([levels.T, self.last.T], axis=2)
        self.shared = np.column_stack([np.ones(len(Y)), moods])

    def surprises(self, leaders: Sequence[int] = ()) -> Surprises:
        """Regress each user on their habits, and on the last scores of the `leaders`."""
        shared = np.column_stack([self.shared, self.last[:, list(leaders)]])
        everyone = np.broadcast_to(shared, (len(self.personal), *shared.shape))
        design = np.concatenate([self.personal, everyone], axis=2) * self.seen.T[:, :, None]
        fitted = design @ _ridge(design, self.scores.T, 1.0)[:, :, None]
        whole = _standardise(self.scores - fitted[:, :, 0].T, self.seen)
        moods, loadings = _common_moods(whole, self.seen)
        return Surprises(whole, (whole - moods @ loadings.T) * self.seen, self.seen)


def _delayed(series: Floats) -> Floats:
    return np.vstack([np.zeros_like(series[:1]), series[:-1]])


def _standardise(x: Floats, seen: Mask) -> Floats:
    """Mean 0 and variance 1 over the seen cells, with outliers pulled in."""
    counts = np.maximum(seen.sum(axis=0), 1)
    for limit in (CLIP, CLIP, np.inf):
        x = (x - x.sum(axis=0) / counts) * seen
        x = np.clip(ratio(x, np.sqrt((x**2).sum(axis=0) / counts)), -limit, limit)
    return x


def _ridge(designs: Floats, targets: Floats, damping: float) -> Floats:
    """The coefficients of many regressions: (M, n, p) and (M, n) give (M, p)."""
    transposed = designs.transpose(0, 2, 1)
    grams = transposed @ designs + damping * np.eye(designs.shape[2])
    return np.linalg.solve(grams, transposed @ targets[:, :, None])[:, :, 0].astype(float)


def _common_moods(x: Floats, seen: Mask) -> tuple[Floats, Floats]:
    """Factors (T, r) and loadings (N, r) for what users share within a period."""
    loadings = _principal_loadings(x)
    moods = _ridge(seen[:, :, None] * loadings, x, 1e-3)
    moods = ratio(moods, moods.std(axis=0))
    loadings = _ridge(seen.T[:, :, None] * moods, x.T, 1.0)
    return moods, loadings


def _principal_loadings(x: Floats) -> Floats:
    """The principal components that stand out from noise; the plain average if none does."""
    x = ratio(x, np.sqrt((x**2).sum(axis=0)))
    n_periods, n_users = len(x), max(int(x.any(axis=0).sum()), 1)
    values, vectors = np.linalg.eigh(x.T @ x)
    values, vectors = values[::-1], vectors[:, ::-1]
    edge = (1 + np.sqrt(n_users / n_periods)) ** 2  # Marchenko and Pastur's, for pure noise
    count = 0
    while count < min(MOST_MOODS, n_users // 4) and values[count] > edge * (
        values[count:].sum() / (n_users - count)
    ):
        count += 1
    return vectors[:, :count] if count else np.full((x.shape[1], 1), n_users**-0.5)
