"""Testing named leaders again on other scores, or on a part of the panel."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from sonic._arrays import SIGNIFICANCE, Floats, Mask, ratio
from sonic._leaders.evidence import FIRST_SHUFFLES, ShuffleTest, draw_signs, weigh_evidence
from sonic._leaders.residuals import Baseline, can_be_tested

Outcome = Literal["holds", "does not hold", "too few data"]

# With this much of the data that showed a leader, a lack of data is no excuse.
MOST_OF_THE_DATA = 0.7
# A lead score grows in step with the data. One that is expected at this multiple of the test's
# threshold passes it more than four times in five.
SAFE_MARGIN = 2.0
_FEWEST_PERIODS, _FEWEST_USERS = 25, 4


@dataclass(frozen=True)
class Retest:
    """What became of one leader."""

    outcome: Outcome
    p_value: float | None  # None if the user cannot be tested there
    data_share: float  # of the cells that can show this user leading, against the first panel


def retest_leaders(
    Y: Floats,
    leaders: Sequence[int],
    other: Floats,
    weights: Floats,
    controls: Floats | None,
    seed: int,
) -> list[Retest]:
    """`other` has the shape of Y, and `weights` say how much each of its cells is worth."""
    seen = _testable(other)
    periods, users = np.flatnonzero(seen.any(axis=1)), np.flatnonzero(seen.any(axis=0))
    if len(periods) < _FEWEST_PERIODS or len(users) < _FEWEST_USERS:
        return [Retest("too few data", None, 0.0)] * len(leaders)
    rows = slice(periods[0], periods[-1] + 1)
    baseline = Baseline(other[rows, users], None if controls is None else controls[rows])
    p_values = dict(zip(users, weigh_evidence(baseline, None, seed).p_values, strict=True))
    shares = ratio(_pairs(seen * weights), _pairs(1.0 * _testable(Y)))
    expected = shares * _margins(Baseline(Y, controls), seed)

    def judged(user: int) -> Retest:
        if user not in p_values:
            return Retest("too few data", None, 0.0)
        outcome: Outcome = "too few data"
        if p_values[user] <= SIGNIFICANCE:
            outcome = "holds"
        elif shares[user] >= MOST_OF_THE_DATA or expected[user] >= SAFE_MARGIN:
            outcome = "does not hold"
        return Retest(outcome, float(p_values[user]), float(shares[user]))

    return list(map(judged, leaders))


def _testable(Y: Floats) -> Mask:
    return ~np.isnan(Y) & can_be_tested(Y)


def _pairs(cells: Floats) -> Floats:
    """(N,): how often a user's score is followed by somebody else's in the next period."""
    others = cells[1:].sum(axis=1, keepdims=True) - cells[1:]
    pairs: Floats = (cells[:-1] * others).sum(axis=0)
    return pairs


def _margins(baseline: Baseline, seed: int) -> Floats:
    """(N,): each user's lead score, as a multiple of what it takes to be named."""
    n_periods, n_users = baseline.seen.shape
    signs = draw_signs(FIRST_SHUFFLES, n_periods, np.random.default_rng(seed))
    test, margins = ShuffleTest(baseline, [], signs), np.zeros(n_users)
    if len(test.users):
        margins[test.users] = test.observed / np.quantile(test.maxima, 1 - SIGNIFICANCE)
    return margins
