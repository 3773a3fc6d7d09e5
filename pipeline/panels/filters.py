"""Which users post often and steadily enough. `posted` is periods x users, True or False."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from pipeline.options import Steadiness

Flags = NDArray[np.bool_]

WINDOW = 20
_STANDARD_ERRORS = 4
_ROUNDING = 1e-9


def regular_users(posted: Flags, min_p: float, steadiness: Steadiness) -> Flags:
    """One flag per user: p̂ is at least `min_p`, and the rate is steady."""
    rate = posted.mean(axis=0)
    keep: Flags = (rate > 0) & (rate >= min_p - _ROUNDING)
    posted, steady = posted[:, keep], np.ones(keep.sum(), bool)
    window_rates = sliding_window_view(posted, WINDOW, axis=0).mean(axis=-1)
    if steadiness == "window":
        steady = _stay_near(window_rates, rate[keep])
    elif steadiness == "blocks":
        end = len(posted) - WINDOW
        while end > WINDOW:
            block = slice(end // 2, end)
            steady &= _stay_near(window_rates[block], posted[block].mean(axis=0))
            end //= 2
    keep[keep] = steady
    return keep


def _stay_near(window_rates: NDArray[np.float64], rate: NDArray[np.float64]) -> Flags:
    slack = _STANDARD_ERRORS * np.sqrt(rate * (1 - rate) / WINDOW)
    return np.asarray((np.abs(window_rates - rate) <= slack + _ROUNDING).all(axis=0))
