"""A stream of messages as arrays, and the checks on it."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from sonic._arrays import Ints

HOUR, DAY = 3600, 86_400
_LATEST_TIME = 2**32  # the year 2106; a larger number is in milliseconds or less
_MESSAGES_AT_ONCE = 250_000


def as_stream(times: ArrayLike, authors: ArrayLike) -> tuple[Ints, Ints]:
    seconds, ids = np.asarray(times), np.asarray(authors)
    if seconds.ndim != 1 or seconds.shape != ids.shape:
        raise ValueError(
            f"The times and authors have the shapes {seconds.shape} and {ids.shape}. "
            "Pass one of each for every message."
        )
    if len(ids) and ids.dtype.kind not in "iu":
        raise ValueError("The authors are not whole numbers. Number them, as pd.factorize does.")
    return as_seconds(seconds, "times"), ids.astype(np.int64, copy=False)


def as_seconds(times: ArrayLike, name: str) -> Ints:
    seconds = np.asarray(times)
    if seconds.dtype.kind == "M":
        seconds = seconds.astype("datetime64[s]").astype(np.int64)
    if seconds.dtype.kind not in "iuf" or not ((seconds >= 0) & (seconds < _LATEST_TIME)).all():
        raise ValueError(f"`{name}` must hold Unix seconds or NumPy datetimes, with none missing.")
    return seconds.astype(np.int64, copy=False)


def whole_authors(starts: Ints) -> Iterator[tuple[int, int]]:
    """Ranges of authors with few enough messages to work on at once.

    Author i has the messages from starts[i] to starts[i + 1], so `starts` has one entry more.
    """
    first = 0
    while first < len(starts) - 1:
        fitting = np.searchsorted(starts, starts[first] + _MESSAGES_AT_ONCE, side="right") - 1
        end = max(int(fitting), first + 1)
        yield first, end
        first = end
