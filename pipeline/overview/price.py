"""Whether the crowd's mood follows the price, moves with it, or comes first."""

from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pipeline.days.columns import author_means
from pipeline.days.coverage import DAY_SECONDS
from pipeline.overview.figures import Lead, MoodPrice
from pipeline.overview.stream import Stream
from pipeline.overview.timeline import has_clock_times
from pipeline.sources.prices import closing_times
from pipeline.symbols import is_crypto

Floats = NDArray[np.float64]

_MOST_LEAD = 5
LEADS = range(-_MOST_LEAD, _MOST_LEAD + 1)
FEWEST_DAYS = 30

_MOST_STEPS = 130  # of the chart
_COVERED_SHARE = 0.9
_VOLATILITY_DECAY = 0.06  # RiskMetrics' weight of the latest day
_LARGEST_RETURN = 4  # in units of volatility


def mood_and_price(stream: Stream, symbol: str, prices: pd.DataFrame) -> MoodPrice | None:
    """`prices` has a `close` and a `daily_return` for every trading day. None if it is empty."""
    if prices.empty:
        return None
    days = prices.assign(mood=daily_moods(stream, symbol, pd.DatetimeIndex(prices.index)))
    returns = scaled_returns(days["daily_return"])
    n_days = int((days["mood"] + returns).count())
    leads = correlate(days["mood"], returns) if n_days >= FEWEST_DAYS else []
    if not (has_clock_times(stream) or is_crypto(symbol)):
        # A date alone does not tell the evening, which already knows of the next day's return.
        leads = [lead for lead in leads if lead.lead_days != 1]
    both = days[["close", "mood"]].dropna().index
    shown = days.loc[both[0] : both[-1]] if len(both) else days[:0]
    step = 1 + len(shown) // _MOST_STEPS
    means = shown.groupby(np.arange(len(shown)) // step)["close"].mean()
    return MoodPrice(
        n_days=n_days,
        leads=leads,
        days_a_step=step,
        days=list(pd.DatetimeIndex(shown.index[::step]).date),
        close=means.replace(np.nan, None).tolist(),
    )


def daily_moods(stream: Stream, symbol: str, days: pd.DatetimeIndex) -> pd.Series:
    """The mood from each trading day's close to the next; NaN unless covered.

    Cut at midnight, a stock's day would hold the evening's talk of tomorrow's return.
    """
    closes = closing_times(symbol, days).as_unit("s").astype("int64").to_numpy()
    is_covered = stream.covered_seconds(closes) >= _COVERED_SHARE * np.diff(closes)
    moods = [
        _between(stream, *ends) if covered else np.nan
        for ends, covered in zip(pairwise(closes), is_covered, strict=True)
    ]
    return pd.Series(moods, days[1:], float).reindex(days)


def _between(stream: Stream, start: int, end: int) -> float:
    """The mean over authors of each one's mean score."""
    midnights = np.array([start // DAY_SECONDS, end // DAY_SECONDS + 1]) * DAY_SECONDS
    near = slice(*np.searchsorted(stream.times, midnights))
    inside = (stream.times[near] >= start) & (stream.times[near] < end)
    _, means = author_means(stream.authors[near][inside], stream.scores[near][inside])
    return float(means.mean()) if len(means) else np.nan


def scaled_returns(returns: pd.Series) -> pd.Series:
    """In units of the volatility up to the day before, so that no wild spell decides anything."""
    variance = (returns**2).ewm(alpha=_VOLATILITY_DECAY, min_periods=_MOST_LEAD).mean().shift()
    scaled: pd.Series = returns / variance**0.5
    return scaled.clip(-_LARGEST_RETURN, _LARGEST_RETURN)


def correlate(mood: pd.Series, returns: pd.Series) -> list[Lead]:
    """Each lead that has enough days. Both series have a row for every trading day."""
    moods, padded = mood.to_numpy(), np.pad(returns, _MOST_LEAD, constant_values=np.nan)
    shifted = {lead: padded[_MOST_LEAD + lead :][: len(moods)] for lead in LEADS}
    found = []
    for lead in LEADS:
        both = ~np.isnan(moods + shifted[lead])
        pair = np.column_stack([moods[both], shifted[lead][both]])
        if len(pair) < FEWEST_DAYS or pair.std(axis=0).min() < 1e-6:
            continue
        # The mood echoes recent returns, and would be credited with whatever they foretell.
        known = [shifted[other][both] for other in LEADS if other <= 0 and other != lead]
        plain, margin, _ = _correlation(pair, np.empty((len(pair), 0)))
        partial, _, p_value = _correlation(pair, np.nan_to_num(known).T)
        found.append(
            Lead(
                lead_days=lead,
                correlation=plain,
                p_value=min(p_value * (_MOST_LEAD if lead else 1), 1),
                n_days=len(pair),
                low=max(plain - margin, -1),
                high=min(plain + margin, 1),
                partial_correlation=partial,
            )
        )
    return found


def _correlation(pair: Floats, fixed: Floats) -> tuple[float, float, float]:
    """Of two columns with others held fixed: the correlation, its 95% margin and its p-value.

    Newey and West's error allows for autocorrelation and changing variance. Over a few months it
    is often far too small by chance, so it is never taken to be below that of independent days.
    """
    from scipy.special import stdtr, stdtrit

    n_days, design = len(pair), np.column_stack([np.ones(len(pair)), fixed])
    rest = pair - design @ np.linalg.lstsq(design, pair)[0]
    x, y = (rest / np.maximum(rest.std(axis=0), 1e-9)).T
    correlation = float(np.mean(x * y))
    influence = x * y - correlation * (x**2 + y**2) / 2
    width = 1 + int(4 * (n_days / 100) ** (2 / 9))
    sums = np.convolve(influence, np.ones(width))  # their squares carry Bartlett's weights
    freedom = n_days - design.shape[1] - 1
    error = np.sqrt(max(sums @ sums / width / n_days, 1 - correlation**2, 1e-12) / freedom)
    p_value = 2 * stdtr(freedom, -abs(correlation) / error)
    return correlation, stdtrit(freedom, 0.975) * error, p_value
