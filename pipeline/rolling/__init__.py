"""A fit for every window of a long history, and the test for leaders over all of them."""

from pipeline.rolling.fit import FittedWindow, fit_window, pool_windows
from pipeline.rolling.stored import Rolling, latest_rolling_ids, load_rolling

__all__ = [
    "FittedWindow",
    "Rolling",
    "fit_window",
    "latest_rolling_ids",
    "load_rolling",
    "pool_windows",
]
