"""Testing named leaders again on other scores, or on a part of the panel."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Literal

import numpy as np

from sonic._arrays import SIGNIFICANCE, Floats, Mask, ratio
from sonic._leaders.evidence import FIRST_SHUFFLES, ShuffleTest, Window, draw_signs, weigh_evidence
from sonic._leaders.residuals import can_be_tested

Outcome = Literal["holds", "does not hold", "too few data"]
WindowControls = Sequence[tuple[slice, Floats | None]]  # each window's periods and its controls

# With this much of the data that showed a leader, a lack of data is no excuse.
MOST_OF_THE_DATA = 0.7
# Of what it takes to be named. Less data may miss a true leader, but seldom by this much.
NEXT_TO_NOTHING = 0.25
_FEWEST_PERIODS, _FEWEST_USERS = 25, 4


@dataclass(frozen=True)
class Retest:
    """What became of one leader.

    Attributes:
        outcome: "holds", "does not hold" or "too few data".
        p_value: The leader's in the other panel, or None if they cannot be tested there.
        data_share: How much data that panel has on the leader, where the first has 1.
    """

    outcome: Outcome
    p_value: float | None
    data_share: float


def retest_leaders(
    Y: Floats,
    leaders: Sequence[int],
    other: Floats,
    weights: Floats,
    controls: WindowControls,
    seed: int,
) -> list[Retest]:
    """`other` has the shape of Y, and `weights` say how much each of its cells is worth."""
    seen, untestable = _testable(other), Retest("too few data", None, 0.0)
    if not (windows := _trimmed(other, controls)):
        return [untestable] * len(leaders)
    p_values = weigh_evidence(windows, None, seed).p_values
    shares = ratio(_pairs(seen * weights), _pairs(_testable(Y).astype(float)))
    left_out = np.where(np.isnan(other).all(axis=1, keepdims=True), Y, np.nan)
    # Each costs as much as the test, and is seldom needed.
    in_other, in_all, in_left_out = (
        cache(partial(_margins, panel, controls, seed)) for panel in (other, Y, left_out)
    )

    def is_absent(user: int) -> bool:
        # A lead score grows in step with the data. The periods that were left out are a second
        # guide: if they show the leader alone, so could as many others.
        share = shares[user]
        return bool(in_other()[user] < NEXT_TO_NOTHING) and bool(
            share * in_all()[user] >= 1 or min(share / (1 - share), 1) * in_left_out()[user] >= 1
        )

    def judged(user: int) -> Retest:
        outcome: Outcome = "too few data"
        if p_values[user] <= SIGNIFICANCE:
            outcome = "holds"
        elif shares[user] >= MOST_OF_THE_DATA or is_absent(user):
            outcome = "does not hold"
        return Retest(outcome, float(p_values[user]), float(shares[user]))

    tested = np.concatenate([window.users for window in windows])
    return [judged(user) if user in tested else untestable for user in leaders]


def _trimmed(Y: Floats, controls: WindowControls) -> list[Window]:
    """Each window, without the users who cannot be tested and the empty periods at its ends."""
    windows = []
    for span, series in controls:
        seen = _testable(Y[span])
        periods, users = np.flatnonzero(seen.any(axis=1)), np.flatnonzero(seen.any(axis=0))
        if len(periods) >= _FEWEST_PERIODS and len(users) >= _FEWEST_USERS:
            rows = slice(periods[0], periods[-1] + 1)
            kept = None if series is None else series[rows]
            windows.append(Window(Y[span][rows, users], kept, users))
    return windows


def _testable(Y: Floats) -> Mask:
    return ~np.isnan(Y) & can_be_tested(Y)


def _pairs(cells: Floats) -> Floats:
    """(N,): how often a user's score is followed by somebody else's in the next period."""
    others = cells[1:].sum(axis=1, keepdims=True) - cells[1:]
    pairs: Floats = (cells[:-1] * others).sum(axis=0)
    return pairs


def _margins(Y: Floats, controls: WindowControls, seed: int) -> Floats:
    """(N,): each user's lead score, as a multiple of what it takes to be named."""
    margins = np.zeros(Y.shape[1])
    if windows := _trimmed(Y, controls):
        rng = np.random.default_rng(seed)
        signs = [draw_signs(FIRST_SHUFFLES, len(window.Y), rng) for window in windows]
        test = ShuffleTest(windows, [], signs)
        if len(test.users):
            threshold = np.quantile(test.maxima, 1 - SIGNIFICANCE)
            margins[test.users] = test.observed / threshold
    return margins
