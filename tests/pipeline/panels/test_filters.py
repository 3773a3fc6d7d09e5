import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from pipeline.panels.choice import regular_users


def passes(posted, min_p, steadiness):
    return bool(regular_users(np.array(posted, bool)[:, None], min_p, steadiness)[0])


def test_a_rate_exactly_at_the_threshold_passes():
    seven_in_ten = [1, 1, 0, 1, 1, 0, 1, 1, 0, 1] * 6
    assert passes(seven_in_ten, 0.7, "window")
    assert not passes(seven_in_ten, 0.71, "window")


def test_a_late_joiner_is_not_steady():
    late = [0] * 20 + [1] * 60
    assert not passes(late, 0.5, "window")
    assert passes(late, 0.5, "off")


def test_blocks_turn_away_a_near_perfect_attender():
    one_miss = [1] * 70 + [0] + [1] * 9
    assert passes(one_miss, 0.8, "window")
    assert not passes(one_miss, 0.8, "blocks")
    assert passes([1] * 80, 0.8, "blocks")


@given(st.integers(0, 2**32 - 1), st.integers(50, 104))
def test_the_window_rule_agrees_with_a_plain_loop(seed, periods):
    random = np.random.default_rng(seed)
    rates = np.where(np.arange(periods) < random.integers(periods), *random.random(2))
    posted = list(random.random(periods) < rates)
    p = sum(posted) / periods
    steady = all(
        abs(sum(posted[t : t + 20]) / 20 - p) <= 4 * math.sqrt(p * (1 - p) / 20) + 1e-9
        for t in range(periods - 19)
    )
    assert passes(posted, 0.3, "window") == (steady and p >= 0.3)
