"""What is new in each score, once the user's own past and the crowd's last mood are known."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc

from sonic._arrays import (
    Floats,
    Ints,
    Mask,
    delayed,
    n_posts,
    ratio,
    user_means,
    varies,
    zero_filled,
)
from sonic._leaders.moods import common_moods

DECAY = 0.1
CLIP = 3.0  # standard deviations, so that no single period decides anything
MIN_POSTS = 10
PRIOR_USERS = 10  # a period's swing is estimated as if this many more users had a typical one
DAMPING = 5.0  # periods of no effect, added to each coefficient's evidence
# Lenient: a bend that falls short of this level is too slight to get anybody named.
BEND_LEVEL = 0.1
_ROUNDING = 1e-9


def running_means(Y: Floats, *, from_zero: bool = False) -> Floats:
    """(T + 1, N): row t is from the posts before period t.

    Each post moves the mean a tenth of the way. Unless it starts from zero, it is the plain
    mean of a user's first ten.
    """
    seen = ~np.isnan(Y)
    steps = seen * np.maximum(DECAY, 0 if from_zero else 1 / np.maximum(seen.cumsum(axis=0), 1))
    kept, added = 1 - steps, steps * zero_filled(Y)
    means = np.zeros((len(Y) + 1, Y.shape[1]))
    for t in range(len(Y)):
        means[t + 1] = kept[t] * means[t] + added[t]
    return means


def can_be_tested(Y: Floats) -> Mask:
    """Who has enough posts, and enough variety in them, to have residuals."""
    return varies(Y) & (n_posts(Y) >= MIN_POSTS)


@dataclass(frozen=True)
class Residuals:
    """Arrays of periods x users in each user's standard deviations, 0 where not `seen`."""

    whole: Floats  # the score, less what the past predicted
    own: Floats  # `whole`, less what the crowd shared in the same period
    seen: Mask

    def __getitem__(self, periods: slice) -> "Residuals":
        return Residuals(self.whole[periods], self.own[periods], self.seen[periods])


class Baseline:
    """What predicts a user without any leader: the controls, their level, their last score and
    the crowd's mood."""

    def __init__(self, Y: Floats, controls: Floats | None = None) -> None:
        Y = self.controlled = Y if controls is None else without_controls(Y, controls)
        # The intercept, the last mood and each control are fitted on the real panel only,
        # and not on its shuffles, at a period's worth each.
        self.fitted_periods = 2 + (0 if controls is None else controls.shape[1])
        seen = self.seen = ~np.isnan(Y) & can_be_tested(Y)
        scores = self.scores = _standardise(zero_filled(Y - user_means(Y)), seen)
        levels = running_means(np.where(seen, scores, np.nan), from_zero=True)[:-1]
        deviations = (scores - levels) * seen
        self.last = delayed(deviations)
        self.personal = np.stack([levels.T, self.last.T], axis=2)
        self.shared = np.column_stack([np.ones(len(Y)), delayed(common_moods(scores, seen)[0])])
        self.weights = seen / _swings(_own_part(deviations, seen), seen)[:, None]

    def residuals(self, leaders: Sequence[int] = ()) -> Residuals:
        whole = _standardise(self._regress(leaders), self.seen)
        return Residuals(whole, _own_part(whole, self.seen), self.seen)

    def own_noise(self, leaders: Sequence[int]) -> Floats:
        """(N,): the size of what a user shares with nobody, as a share of their scores' spread."""
        own = ratio(_own_part(self._regress(leaders), self.seen), self.weights)
        return np.sqrt(ratio((own**2).sum(axis=0), self.seen.sum(axis=0)))

    def _regress(self, leaders: Sequence[int]) -> Floats:
        """Regress each user on the baseline, and on the last scores of the `leaders`."""
        shared = np.column_stack([self.shared, self.last[:, list(leaders)]])
        everyone = np.broadcast_to(shared, (len(self.personal), *shared.shape))
        design = np.concatenate([self.personal, everyone], axis=2) * self.weights.T[:, :, None]
        target = self.scores * self.weights
        fitted = design @ _ridge(design, target.T, DAMPING)[:, :, None]
        residuals: Floats = target - fitted[:, :, 0].T
        return residuals


def _standardise(x: Floats, seen: Mask) -> Floats:
    """Mean 0 and variance 1 over the seen cells, with outliers pulled in."""
    x, counts = x * seen, np.maximum(seen.sum(axis=0), 1)
    for limit in (CLIP, CLIP, np.inf):
        x = (x - x.sum(axis=0) / counts) * seen
        x = np.clip(ratio(x, np.sqrt((x**2).sum(axis=0) / counts)), -limit, limit)
    return x


def _swings(x: Floats, seen: Mask) -> Floats:
    """(T,): how widely the users scatter in each period, where 1 is typical."""
    squares = ratio((x**2).sum(axis=1) * seen.sum(), (x**2).sum())
    swings: Floats = np.sqrt((squares + PRIOR_USERS) / (seen.sum(axis=1) + PRIOR_USERS))
    return swings


def _ridge(designs: Floats, targets: Floats, damping: float) -> Floats:
    """The coefficients of many regressions: (M, n, p) and (M, n) give (M, p)."""
    transposed = designs.transpose(0, 2, 1)
    grams = transposed @ designs + damping * np.eye(designs.shape[2])
    return np.linalg.solve(grams, transposed @ targets[:, :, None])[:, :, 0].astype(float)


def _own_part(x: Floats, seen: Mask) -> Floats:
    moods, loadings = common_moods(x, seen)
    return (x - moods @ loadings.T) * seen


def without_controls(Y: Floats, controls: Floats) -> Floats:
    """What is left of each user after regressing them on the controls, now and a period before.

    A straight line would leave in a reactor what they make of falls alone, or of a move too
    large for a bounded score. So a user whose response bends, by an F-test, also gets slopes on
    each control's size, and on the control capped at its quartiles. Given to everyone, these
    would cost a short panel much of its power.
    """
    size = np.abs(controls - np.median(controls, axis=0))
    capped = np.clip(controls, *np.quantile(controls, [0.25, 0.75], axis=0))
    straight, n_few = _least_squares(Y, controls)
    bent, n_many = _least_squares(Y, np.hstack([controls, size, capped]))
    errors, spare = (bent**2).sum(axis=0), n_posts(Y) - n_many
    gain = np.maximum((straight**2).sum(axis=0) - errors, 0)
    f = ratio(gain * spare, (errors + _ROUNDING * gain) * (n_many - n_few))
    rest = np.where(fdtrc(n_many - n_few, spare, f) < BEND_LEVEL, bent, straight)
    return np.where(np.isnan(Y), np.nan, rest)


def _least_squares(Y: Floats, series: Floats) -> tuple[Floats, Ints]:
    """The residuals, 0 where a user did not post, and how many coefficients each user took."""
    seen, centred = ~np.isnan(Y), zero_filled(Y - user_means(Y))
    series = ratio(series - series.mean(axis=0), np.ptp(series, axis=0))
    design = np.column_stack([np.ones(len(Y)), series, delayed(series)])
    grams = np.stack([design[rows].T @ design[rows] for rows in seen.T])
    inverses = np.linalg.pinv(grams, _ROUNDING, hermitian=True)
    rest = (centred - design @ np.einsum("npq,qn->pn", inverses, design.T @ centred)) * seen
    # Of a user who does nothing but repeat the controls, only rounding errors are left.
    rest *= rest.std(axis=0) > _ROUNDING * centred.std(axis=0)
    return rest, np.linalg.matrix_rank(grams, rtol=_ROUNDING, hermitian=True)
