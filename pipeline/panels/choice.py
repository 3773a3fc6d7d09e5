"""Which users post often and steadily enough, and the threshold and length that give a panel."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from pipeline.options import FitOptions, Steadiness, spell
from pipeline.symbols import is_crypto

MIN_USERS = 8
ENOUGH_USERS = 20
MAX_USERS = 2000
MAX_PERIODS = 104
SHORT_PERIODS = 52
THRESHOLDS = (0.8, 0.7, 0.6, 0.5, 0.4, 0.3)
"""The ones reported when too few users remain. The automatic choice stops at 0.5."""
_LOWEST_AUTOMATIC = 0.5


Flags = NDArray[np.bool_]

WINDOW = 20
_STANDARD_ERRORS = 4
_ROUNDING = 1e-9


class UserSelection(NamedTuple):
    min_p: float
    n_periods: int
    user_ids: list[int]
    n_regular: int
    """How many pass the threshold. Of more than `MAX_USERS`, the most active are taken."""


def papers_threshold(symbol: str) -> float:
    return 0.6 if is_crypto(symbol) else 0.8


def choose_users(posted: pd.DataFrame, symbol: str, options: FitOptions) -> UserSelection:
    """The first choice that reaches 20 users, or else the first with the most."""
    tried = [_select(posted, *step, options) for step in _steps(len(posted), symbol, options)]
    return max(tried, key=lambda choice: min(len(choice.user_ids), ENOUGH_USERS))


def _steps(n_periods: int, symbol: str, options: FitOptions) -> list[tuple[float, int]]:
    if options.min_p is not None:
        return [(options.min_p, n_periods)]
    steps = [
        (p, n_periods) for p in THRESHOLDS if _LOWEST_AUTOMATIC <= p <= papers_threshold(symbol)
    ]
    if options.start is None and n_periods > SHORT_PERIODS:
        steps.append((_LOWEST_AUTOMATIC, SHORT_PERIODS))
    return steps


def _select(
    posted: pd.DataFrame, min_p: float, n_periods: int, options: FitOptions
) -> UserSelection:
    posted = posted.tail(n_periods)
    regular = posted.loc[:, regular_users(posted.to_numpy(bool), min_p, options.steadiness)]
    most_active = np.lexsort([-regular.to_numpy().sum(axis=0), -regular.to_numpy(bool).sum(axis=0)])
    user_ids = sorted(map(int, regular.columns[most_active[:MAX_USERS]]))
    return UserSelection(min_p, n_periods, user_ids, regular.shape[1])


def describe_shortfall(
    posted: pd.DataFrame, symbol: str, options: FitOptions, best: UserSelection
) -> str:
    posted, found = posted.tail(best.n_periods), len(best.user_ids)
    counts = {p: len(_select(posted, p, len(posted), options).user_ids) for p in THRESHOLDS}
    return (
        f"{symbol} is too quiet for a fit: it has {found} "
        f"{'user who posts' if found == 1 else 'users who post'} steadily in "
        f"{best.min_p:.0%} of {len(posted)} {options.period}s; a fit needs {MIN_USERS}. "
        f"Users at each {spell('min_p')}: "
        f"{', '.join(f'{p}: {count}' for p, count in counts.items())}."
    )


def regular_users(posted: Flags, min_p: float, steadiness: Steadiness) -> Flags:
    """Of periods x users, one flag per user: p̂ is at least `min_p`, and the rate is steady."""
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
