"""Input checks. Each refusal names the cause and the remedy."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from sonic._arrays import Floats, Ints, Mask, n_posts, ratio, varies
from sonic._dates import check_dates, check_rising

LARGEST_SCORE = 1e50  # the solver takes fourth powers
MOST_USERS = 20_000  # each users x users matrix then takes 3 GiB
MOST_REPEATS = 100_000  # starts or shuffles, which are all held in memory at once
_LATEST_TIME = 2**32  # the year 2106; a larger number is in milliseconds or less
PERIODS_PER_CONTROL = 12  # each takes up to six coefficients from every user


class _NotNumbers(ValueError, TypeError):
    """scikit-learn expects a TypeError here, and this package's other refusals are ValueErrors."""


def _as_floats(table: Any) -> Floats:
    if np.iscomplexobj(table if hasattr(table, "dtype") else np.asarray(table)):
        raise TypeError("Complex data not supported: it holds complex numbers")
    dtypes = [table.dtype] if hasattr(table, "dtype") else getattr(table, "dtypes", [])
    if any(getattr(dtype, "kind", None) in ("m", "M") for dtype in dtypes):
        raise TypeError("a column holds dates")
    if hasattr(table, "iloc"):
        table = table.to_numpy(dtype=float, na_value=np.nan)
    elif np.ma.isMaskedArray(table):
        table = np.ma.filled(table.astype(float), np.nan)
    return np.array(np.asarray(table), dtype=float, order="C")


def as_scores(Y: Any) -> Floats:
    """Any table of numbers as a float array, with NaN for what is missing."""
    if sparse.issparse(Y):
        raise ValueError(
            "Y is sparse, and its zeros could mean a neutral score or no post. "
            "Pass Y.toarray(), with NaN where a user did not post."
        )
    try:
        scores = _as_floats(Y)
    except (TypeError, ValueError, OverflowError) as error:
        raise _NotNumbers(
            f"Y is not a table of real numbers ({error}). Pass periods x users, with NaN where "
            "a user did not post; move dates and names to the index."
        ) from None
    if np.isinf(scores).any():
        where = tuple(np.argwhere(np.isinf(scores))[0].tolist())
        raise ValueError(f"Y is infinite at {where}. Use a finite score, or NaN for no post.")
    largest = np.fmax.reduce(np.abs(scores), axis=None, initial=0.0)
    if largest > LARGEST_SCORE or 0 < largest < 1 / LARGEST_SCORE:
        raise ValueError(f"Y's largest score is {largest:g} in size. Rescale it to about 1.")
    return scores


def as_panel(Y: Any, *, min_periods: int, min_users: int) -> Floats:
    panel = as_scores(Y)
    if panel.ndim != 2:
        raise ValueError(f"Y has the shape {panel.shape}. Pass a table of periods x users.")
    if hasattr(Y, "iloc"):
        check_dates(Y)
    n_periods, n_users = panel.shape
    # The words after a colon are those that scikit-learn's users and checks know.
    if not n_users:
        raise ValueError(
            f"Y has 0 users (columns): 0 feature(s) (shape={panel.shape}) while a minimum of "
            f"{min_users} is required. Pass between {min_users} and {MOST_USERS:,}."
        )
    if not min_users <= n_users <= MOST_USERS:
        raise ValueError(
            f"Y has {n_users} users (columns): n_features = {n_users}. "
            f"Pass between {min_users} and {MOST_USERS:,}."
        )
    if n_periods < min_periods:
        raise ValueError(
            f"Y has {n_periods} periods (rows), and at least {min_periods} are needed: "
            f"n_samples = {n_periods}. Use a longer history or shorter periods."
        )
    unseen = n_posts(panel) == 0
    if unseen.any():
        raise ValueError(
            f"No score at all for {name_users(unseen, user_names(Y))}. "
            "Drop the columns of users who never posted."
        )
    return panel


def as_controls(controls: Any, n_periods: int) -> Floats | None:
    """Periods x the series that vary, each scaled to at most 1 in size."""
    if controls is None:
        return None
    try:
        series = _as_floats(controls)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(
            f"`controls` is not a table of real numbers ({error}). Move dates to the index."
        ) from None
    if series.ndim not in (1, 2) or len(series) != n_periods:
        raise ValueError(
            f"`controls` has the shape {series.shape}, and Y has {n_periods} periods. "
            f"Pass ({n_periods},) or ({n_periods}, k), row for row with Y."
        )
    if hasattr(controls, "iloc"):
        check_rising(controls, "controls")
    series = series.reshape(n_periods, -1)
    if not np.isfinite(series).all():
        row = np.argwhere(~np.isfinite(series))[0, 0]
        raise ValueError(
            f"`controls` is missing or infinite in row {row}. Give every period a value, "
            "such as a return of 0 where nothing was traded, or cut those periods off both tables."
        )
    if series.shape[1] > (most := n_periods // PERIODS_PER_CONTROL):
        raise ValueError(
            f"`controls` has {series.shape[1]} series, which would explain most of {n_periods} "
            f"periods by chance. Pass at most {most}, or a longer history."
        )
    series = series[:, varies(series)]
    return ratio(series, np.abs(series).max(axis=0)) if series.size else None


def as_windows(
    windows: Any, controls: Any, *, min_periods: int, min_users: int
) -> list[tuple[Floats, Floats | None, list[Any]]]:
    """Each window's scores, controls and users' names, without the users who have no score."""
    if not _is_list(windows) or not (windows := list(windows)):
        raise ValueError("Pass the windows as a list of one or more DataFrames: [Y1, Y2, ...].")
    controls = one_each(controls, len(windows))
    checked = []
    for number, (Y, series) in enumerate(zip(windows, controls, strict=True), 1):
        try:
            if hasattr(Y, "iloc") and Y.ndim == 2:
                Y = Y.dropna(axis="columns", how="all")
            panel = as_panel(Y, min_periods=min_periods, min_users=min_users)
            if (names := user_names(Y)) is None and len(windows) > 1:
                raise ValueError("Y has no column names to match its users by. Pass a DataFrame.")
            names = names or list(range(panel.shape[1]))
            if len(set(names)) < len(names):
                twice = next(name for name in names if names.count(name) > 1)
                raise ValueError(f"Y has two columns named {twice!r}. Keep one for each user.")
            checked.append((panel, as_controls(series, len(panel)), names))
        except ValueError as error:
            raise ValueError(f"Window {number} cannot be used. {error}") from None
    _warn_of_overlap([Y for Y in windows if hasattr(Y, "iloc")])
    return checked


def one_each(controls: Any, n_windows: int) -> list[Any]:
    entries = [None] * n_windows if controls is None else controls
    if not _is_list(entries) or len(entries := list(entries)) != n_windows:
        raise ValueError(
            f"`controls` needs an entry for each of the {n_windows} windows. Pass a list such "
            "as [X1, X2, ...], with None for a window that has none."
        )
    return entries


def _is_list(given: Any) -> bool:
    """And not one table, whose rows or column names would be taken for its entries."""
    is_table = hasattr(given, "shape") or isinstance(given, str | Mapping)
    return isinstance(given, Iterable) and not is_table


def _warn_of_overlap(windows: Sequence[Any]) -> None:
    """Equal labels alone prove nothing, since each window may number its periods from 0."""
    labelled = [(number, Y) for number, Y in enumerate(windows, 1) if Y.index.is_unique]
    for (first, Y), (second, other) in combinations(labelled, 2):
        periods = [period for period in Y.index if period in other.index]
        users = [user for user in Y.columns if user in other.columns] if periods else []
        shared = Y.loc[periods, users]
        if shared.count().sum() > 20 and shared.equals(other.loc[periods, users]):
            warnings.warn(
                f"Windows {first} and {second} share {len(periods)} of their periods. These count "
                "twice, so the p-values are too small. Pass windows that do not overlap.",
                stacklevel=4,
            )
            return


def user_names(Y: Any) -> list[Any] | None:
    """A DataFrame's columns, or the index of a Series that holds one period."""
    if hasattr(Y, "columns"):
        return list(Y.columns)
    return list(Y.index) if hasattr(Y, "iloc") else None


def name_users(which: Mask, names: Sequence[Any] | None) -> str:
    """'user 17' for a DataFrame and 'column 3' for an array, cut short after five."""
    columns = np.flatnonzero(which)
    shown = ", ".join(str(names[i] if names else i) for i in columns[:5])
    more = f" and {len(columns) - 5} more" if len(columns) > 5 else ""
    return f"{'user' if names else 'column'}{'s' * (len(columns) > 1)} {shown}{more}"


def check_count(name: str, value: Any, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} is {value!r}. Use a whole number of at least {least}.")


def check_repeats(name: str, value: Any, least: int) -> None:
    check_count(name, value, least)
    if value > MOST_REPEATS:
        raise ValueError(f"{name} is {value:,}. Use at most {MOST_REPEATS:,}.")


def check_communities(n_communities: Any, n_users: int) -> None:
    if n_communities is None:
        return
    check_count("The number of communities", n_communities, 1)
    if n_communities > n_users:
        raise ValueError(
            f"{n_users} users cannot form {n_communities} communities. Ask for at most {n_users}."
        )


def check_penalty(penalty: Any) -> None:
    if penalty is not None and not (isinstance(penalty, Real) and 0 <= float(penalty) < np.inf):
        raise ValueError(
            f"The penalty is {penalty!r}. Use a finite number of at least 0, "
            "or leave it out for the paper's rule."
        )


def as_seed(random_state: Any) -> int:
    """One integer, from which every random choice of a call is derived."""
    if random_state is None or isinstance(
        random_state, np.random.Generator | np.random.RandomState
    ):
        return int.from_bytes((random_state or np.random.default_rng()).bytes(8))
    check_count("The seed", random_state, 0)
    return int(random_state)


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
