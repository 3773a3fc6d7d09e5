"""Which side each author is on, how sure that is, and who changed sides."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import stdtr

from sonic._arrays import (
    DAY_SECONDS,
    SIGNIFICANCE,
    Floats,
    Ints,
    Mask,
    numbered,
    ratio,
    whole_authors,
)
from sonic._checks import as_stream

# Bounds on how many messages' worth the crowd's mean counts, as few authors estimate it badly.
_PRIOR_MESSAGES = (1.0, 20.0)
# An author's own variance is pooled with this many days' worth of everyone's.
_PRIOR_DAYS = 5
_LEAST_VARIANCE = 1e-4
_MIN_MESSAGES = 5
_MIN_DAYS_EACH_SIDE = 3
_SPLITS = (0.5, 0.25, 0.75)
_DAY_BITS = 16


@dataclass(frozen=True)
class Stances:
    """Arrays by author. Those of floats are NaN where an author has too few scores.

    Attributes:
        authors: Their ids, rising.
        n_scored: Their messages with a score.
        mean: The mean of those scores.
        stance: That mean, shrunk toward the crowd's (empirical Bayes).
        steady: +1 or -1 if on that side beyond chance and throughout, else 0.
        before: The mean of their daily means, before the likeliest change of sides.
        after: The same, after it.
        switch_p_values: For a change of sides. They allow for the number tested.
        switch_days: The first day (UTC) on the new side; NaT unless the p-value is at most 0.05.
    """

    authors: Ints
    n_scored: Ints
    mean: Floats
    stance: Floats
    steady: Ints
    before: Floats
    after: Floats
    switch_p_values: Floats
    switch_days: NDArray[np.datetime64] = field(default_factory=lambda: np.empty(0, "M8[D]"))


def stances(times: ArrayLike, authors: ArrayLike, scores: ArrayLike) -> Stances:
    """Which side each author is on, and who changed sides.

    Args:
        times: When each message was posted, in Unix seconds or as NumPy datetimes in UTC.
        authors: Each message's author, as a whole number.
        scores: Each message's score from -1 to 1, or NaN.

    Example:
        Author 1 is bullish for 40 days, and author 2 turns bearish after 20.

        >>> days = np.arange("2024-01-01", "2024-02-10", dtype="M8[D]")
        >>> scores = [0.6] * 40 + [0.5] * 20 + [-0.5] * 20
        >>> found = sonic.stances(np.tile(days, 2), [1] * 40 + [2] * 40, scores)
        >>> print(found.steady, found.switch_days)
        [1 0] [       'NaT' '2024-01-21']
    """
    times, authors = as_stream(times, authors)
    scores = np.asarray(scores)
    if scores.shape != times.shape:
        raise ValueError(f"The scores have the shape {scores.shape}. Pass one for every message.")
    ids, authors = numbered(authors)
    # The tests count days, since one day's messages tend to repeat one opinion.
    n_scored, sums, sum_of_squares, n_days, daily, day_numbers = _sum_up(
        len(ids), times, authors, scores
    )
    stance = _shrunk_means(n_scored, sums, sum_of_squares)
    days = _DailyMeans(n_days, daily)
    before, after, switch_p_values = days.changes_of_side()
    switch_days = np.full(len(ids), "NaT", "M8[D]")
    for at in np.flatnonzero(switch_p_values <= SIGNIFICANCE):
        own = slice(days.starts[at], days.starts[at] + n_days[at])
        cut, before[at], after[at] = _likeliest_change(daily[own], np.sign(before[at]))
        switch_days[at] = np.datetime64(int(day_numbers[own][cut]), "D")
    level, half = days.mean(0, days.counts), days.counts // 2
    is_steady = (n_scored >= _MIN_MESSAGES) & (days.counts > 1) & ~(switch_p_values <= SIGNIFICANCE)
    for part in (days.mean(0, half), days.mean(half, days.counts), stance):
        is_steady &= part * level > 0
    is_steady &= 2 * days.p_value(0, days.counts, is_steady) <= SIGNIFICANCE
    mean = np.where(n_scored > 0, ratio(sums, n_scored), np.nan)
    steady = (np.sign(level) * is_steady).astype(np.int64)
    return Stances(ids, n_scored, mean, stance, steady, before, after, switch_p_values, switch_days)


def _sum_up(
    n_authors: int, times: Ints, authors: Ints, scores: Floats
) -> tuple[Ints, Floats, float, Ints, Floats, NDArray[np.uint16]]:
    """Each author's number and sum of scores; the sum of all squares; each author's number of
    days; and all daily means with their days, by author and day. A few authors at a time, to save
    memory."""
    order = np.argsort(authors)
    starts = np.append(0, np.cumsum(np.bincount(authors, minlength=n_authors)))
    n_scored, n_days = np.zeros((2, n_authors), np.int64)
    sums, sum_of_squares, daily = np.zeros(n_authors), 0.0, [np.empty(0)]
    day_numbers = [np.empty(0, np.uint16)]
    for first, end in whole_authors(starts):
        rows = order[starts[first] : starts[end]]
        rows = rows[~np.isnan(scores[rows])]
        own, values = authors[rows] - first, scores[rows].astype(float)
        days, day_of = np.unique(own << _DAY_BITS | times[rows] // DAY_SECONDS, return_inverse=True)
        n_scored[first:end] = np.bincount(own, minlength=end - first)
        sums[first:end] = np.bincount(own, values, end - first)
        n_days[first:end] = np.bincount(days >> _DAY_BITS, minlength=end - first)
        sum_of_squares += float(values @ values)
        daily.append(np.bincount(day_of, values) / np.bincount(day_of))
        day_numbers.append((days % 2**_DAY_BITS).astype(np.uint16))
    all_means, all_days = np.concatenate(daily), np.concatenate(day_numbers)
    return n_scored, sums, sum_of_squares, n_days, all_means, all_days


def _likeliest_change(daily: Floats, first_side: float) -> tuple[int, float, float]:
    """How many days come before it, and the means before and after.

    The test tries few cuts, to keep its power. This tries every cut that leaves the two means on
    their sides, and takes the one with the least squared error.
    """
    n = len(daily)
    cuts = np.arange(_MIN_DAYS_EACH_SIDE, n - _MIN_DAYS_EACH_SIDE + 1)
    sums = np.cumsum(daily)[cuts - 1]
    before, after = sums / cuts, (daily.sum() - sums) / (n - cuts)
    is_change = (before * first_side > 0) & (after * first_side < 0)
    best = np.argmax(is_change * cuts * (n - cuts) * (before - after) ** 2)
    return int(cuts[best]), before[best], after[best]


def _shrunk_means(counts: Ints, sums: Floats, sum_of_squares: float) -> Floats:
    """A one-way random-effects model, with its two variances from the analysis of variance."""
    n, totals = counts[counts > 0], sums[counts > 0]
    if not len(n):
        return np.full(len(counts), np.nan)
    explained = (totals**2 / n).sum()
    weight = _PRIOR_MESSAGES[1]
    if n.sum() > len(n) > 1:
        within = max(sum_of_squares - explained, 0) / (n.sum() - len(n))
        excess = explained - totals.sum() ** 2 / n.sum() - (len(n) - 1) * within
        if excess > 0:
            between = excess / (n.sum() - (n**2).sum() / n.sum())
            weight = float(np.clip(within / between, *_PRIOR_MESSAGES))
    crowd = np.average(totals / n, weights=n / (n + weight))
    return np.where(counts > 0, (sums + weight * crowd) / (counts + weight), np.nan)


class _DailyMeans:
    """Each author's daily means in order, held as running totals."""

    def __init__(self, counts: Ints, daily: Floats) -> None:
        self.counts = counts
        self.starts = np.cumsum(counts) - counts
        self._totals = np.append(0, daily)
        self._squares = self._totals**2
        for totals in (self._totals, self._squares):
            np.cumsum(totals, out=totals)
        scatter = self._mean_and_scatter(0, self.counts)[1].sum()
        freedom = max(len(daily) - np.count_nonzero(self.counts), 1)
        self._pooled_variance = max(scatter / freedom, _LEAST_VARIANCE)

    def mean(self, first: Ints | int, end: Ints) -> Floats:
        """Over some of each author's days."""
        return self._mean_and_scatter(first, end)[0]

    def p_value(self, first: Ints | int, end: Ints, where: Mask) -> Floats:
        """One-sided, of that mean (moderated t). It is slow, so it is 1 where it is not needed."""
        mean, scatter = (each[where] for each in self._mean_and_scatter(first, end))
        n, p_values = (end - first)[where], np.ones(len(where))
        freedom = n - 1 + _PRIOR_DAYS
        variance = (scatter + _PRIOR_DAYS * self._pooled_variance) / freedom
        p_values[where] = stdtr(freedom, -np.abs(mean) * np.sqrt(n / variance))
        return p_values

    def changes_of_side(self) -> tuple[Floats, Floats, Floats]:
        """Both parts must be on their side beyond chance: mere cooling is no change of sides."""
        before, after, best = np.full((3, len(self.counts)), np.nan)
        for share in _SPLITS:
            cut = (share * self.counts).astype(np.int64)
            early, late = self.mean(0, cut), self.mean(cut, self.counts)
            is_testable = np.minimum(cut, self.counts - cut) >= _MIN_DAYS_EACH_SIDE
            differ = is_testable & (early * late < 0)
            p_value = np.maximum(
                self.p_value(0, cut, differ), self.p_value(cut, self.counts, differ)
            )
            better = is_testable & ~(p_value >= best)
            for kept, new in ((before, early), (after, late), (best, p_value)):
                kept[better] = new[better]
        n_tests = 2 * len(_SPLITS) * np.count_nonzero(~np.isnan(best))
        return before, after, np.minimum(best * n_tests, 1)

    def _mean_and_scatter(self, first: Ints | int, end: Ints) -> tuple[Floats, Floats]:
        low, high = self.starts + first, self.starts + end
        total = self._totals[high] - self._totals[low]
        mean = ratio(total, (high - low).astype(float))
        return mean, np.maximum(self._squares[high] - self._squares[low] - total * mean, 0)
