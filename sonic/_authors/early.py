"""The test for authors whose posts come before a rise in the others' attention."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from sonic._arrays import DAY_SECONDS, Floats, Ints, numbered, ratio, whole_authors
from sonic._authors.attention import TIME_BITS, AttentionModel, Coverage, can_be_measured, time_of
from sonic._checks import as_seconds, as_stream
from sonic._runtime import in_parallel

MIN_DAYS = 8
_MOST_FITTED = 300_000
_MOST_THREADS = 4  # each holds some 50 MB
_CONTROL_WEEKS = (-4, -3, -2, -1, 1, 2, 3, 4)
# The controls can only lower z, and nobody below this would be named even if tested alone.
_CONTROLS_FROM_Z = 1.5


@dataclass(frozen=True)
class EarlyTest:
    """Arrays by author. Those of floats are NaN for one who cannot be tested.

    Attributes:
        authors: Their ids, rising.
        n_days: Days with a message whose surrounding hours are covered.
        effect: The mean residual of log(1 + the others' messages in the next hour).
        z: The test's statistic.
        p_values: One-sided, and multiplied by the number tested (Bonferroni).
    """

    authors: Ints
    n_days: Ints
    effect: Floats
    z: Floats
    p_values: Floats


def early_test(times: ArrayLike, authors: ArrayLike, covered: ArrayLike | None = None) -> EarlyTest:
    """Test each author for posting before the others write more than was to be expected.

    Args:
        times: When each message was posted, in Unix seconds or as NumPy datetimes in UTC.
        authors: Each message's author, as a whole number.
        covered: Rows of a start and an end, between which every message is held. Messages outside
            them are ignored. Default: from the first message to the last.

    Example:
        In 100 simulated days, author 0 posts a minute before each of 40 bursts.

        >>> rng = np.random.default_rng(0)
        >>> usual, bursts = (rng.integers(0, 100 * 86_400, n) for n in (5000, 40))
        >>> rush = bursts.repeat(20) + rng.integers(0, 3000, 800)
        >>> times = 1_700_000_000 + np.concatenate([bursts - 60, usual, rush])
        >>> authors = np.append([0] * 40, rng.integers(1, 50, 5800))
        >>> found = sonic.early_test(times, authors)
        >>> found.authors[found.p_values <= sonic.SIGNIFICANCE]
        array([0])
    """
    times, authors = as_stream(times, authors)
    ids, authors = numbered(authors)
    n_days = np.zeros(len(ids), np.int64)
    effect, z = np.full((2, len(ids)), np.nan)
    if coverage := _coverage(times, covered):
        keys = authors << TIME_BITS
        keys += times
        parts = np.array_split(times, 1 + len(times) // _MOST_FITTED)
        keys = keys[np.concatenate([coverage.holds(part) for part in parts])]
        keys.sort()
        sample = keys[:: 1 + len(keys) // _MOST_FITTED]
        sample = sample[can_be_measured(coverage, time_of(sample))]
        if len(sample):
            model = AttentionModel(keys, coverage, sample)
            starts = np.searchsorted(keys, np.arange(len(ids) + 1) << TIME_BITS)
            tested = in_parallel(
                lambda some: _test(model, coverage, keys[slice(*starts[list(some)])], *some),
                whole_authors(starts),
                cells=len(keys),
                most_threads=_MOST_THREADS,
            )
            n_days, effect, z = map(np.concatenate, zip(*tested, strict=True))
    p_values = np.minimum(ndtr(-z) * np.count_nonzero(~np.isnan(z)), 1)
    return EarlyTest(ids, n_days, effect, z, p_values)


def _coverage(times: Ints, covered: ArrayLike | None) -> Coverage | None:
    if not len(times):
        return None
    spans = as_seconds([[times.min(), times.max() + 1]] if covered is None else covered, "covered")
    if spans.size and (spans.ndim != 2 or spans.shape[1] != 2 or (np.diff(spans) < 0).any()):
        raise ValueError("`covered` must have rows of a start and a later end.")
    return Coverage(spans) if spans.size else None


def _test(
    model: AttentionModel, coverage: Coverage, keys: Ints, first: int, end: int
) -> tuple[Ints, Floats, Floats]:
    """Days, effect and z of the authors from `first` to before `end`, whose messages `keys` are."""

    keys = keys[can_be_measured(coverage, time_of(keys))]
    authors, times = (keys >> TIME_BITS) - first, time_of(keys)
    # A day counts once, since one burst of posts is one piece of evidence.
    days = (authors << TIME_BITS) + (times + model.clock.offset(times)) // DAY_SECONDS
    distinct, day_of = np.unique(days, return_inverse=True)
    author_of, n_posts = distinct >> TIME_BITS, np.bincount(day_of)
    n_days = np.bincount(author_of, minlength=end - first)

    def by_author(rows: Ints, values: Floats) -> tuple[Floats, Floats]:
        daily = np.bincount(day_of[rows], values, len(distinct)) / n_posts
        sums, squares = (np.bincount(author_of, x, end - first) for x in (daily, daily**2))
        effect, z = np.where(squares > 1e-12, ratio(sums, np.array([n_days, squares**0.5])), np.nan)
        return effect, z

    rows = np.flatnonzero((n_days >= MIN_DAYS)[authors])
    residuals = model.residuals(keys[rows])
    effect, z = by_author(rows, residuals)
    promising = (z > _CONTROLS_FROM_Z)[authors[rows]]
    rows, residuals = rows[promising], residuals[promising]
    controlled = by_author(rows, residuals - _usual_residuals(model, coverage, keys[rows]))[1]
    return n_days, effect, np.fmin(z, controlled)


def _usual_residuals(model: AttentionModel, coverage: Coverage, keys: Ints) -> Floats:
    """The mean residual of posting at the same time of the week in the weeks around.

    The regression knows the clock only by the half hour, so without these matched controls an
    account that always posts a minute before the market opens would seem to foresee the rush.
    """
    times = time_of(keys)
    sums, counts = np.zeros((2, len(keys)))
    for weeks in _CONTROL_WEEKS:
        shifts = np.full_like(keys, weeks * 7 * DAY_SECONDS)
        shifts += model.clock.offset(times) - model.clock.offset(times + shifts)
        usable = can_be_measured(coverage, times + shifts)
        sums[usable] += model.residuals((keys + shifts)[usable])
        counts += usable
    return ratio(sums, counts)
