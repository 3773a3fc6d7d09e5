"""One symbol's bars, of a day or shorter, to its finished trading days."""

import logging
from datetime import UTC, timedelta, tzinfo
from statistics import median_low

import numpy as np
import pandas as pd

from pipeline.display.wording import count
from pipeline.errors import SonicError
from pipeline.options import spell
from pipeline.sources.prices.calendar import NEW_YORK, closing_times, trading_days
from pipeline.sources.prices.layouts import COMMAND, column_option
from pipeline.symbols import is_crypto

logger = logging.getLogger(__name__)

_DAY, _HOUR = timedelta(days=1), timedelta(hours=1)
# Until this day, CoinGecko wrote a day's last price under the midnight that began it.
_COINGECKO_CHANGED = "2018-01-30"


def daily_bars(
    bars: pd.DataFrame, symbol: str, source: str, site: str, zone: tzinfo | None
) -> pd.DataFrame:
    """`close` and `volume` by day. Bars also have `time` as written, and its `offset` from UTC."""
    bars = bars.sort_values("time", kind="stable")
    steps = bars["time"].drop_duplicates().diff().dropna()
    if site == "CoinGecko":
        logger.info(f"{source}: read as CoinGecko's, whose price at midnight ends the day before.")
        days = _from_snapshots(bars)
    elif len(steps) and median_low(steps) < 20 * _HOUR:
        days = _joined(bars, symbol, source, zone, median_low(steps))
    else:
        days = _dated(bars, symbol, source)
        # Binance's exports end with the running day, but for those of whole months.
        if site == "Binance" and len(days) > 1 and not days.index[-1].is_month_end:
            days = _without_last(days, symbol, source)
    index = pd.DatetimeIndex(days.index)
    _check_is_daily(index, symbol, source)
    for _ in index[closing_times(symbol, index) > pd.Timestamp.now(UTC)]:
        days = _without_last(days, symbol, source)
    if days.empty:
        return days
    # Some tables repeat the last close while the exchange is shut, and some have a stray weekend.
    is_open = days.index.isin(trading_days(symbol, days.index[0], days.index[-1]))
    days = days[is_open | (days["close"].diff() != 0)]
    is_weekend = (pd.DatetimeIndex(days.index).day_of_week > 4) & (not is_crypto(symbol))
    if is_weekend.mean() > 0.1:
        logger.warning(
            f"{source}: {symbol} has prices on weekends. If it is a coin, say {symbol}.X."
        )
    elif is_weekend.any():
        logger.info(
            f"{source}: left out {count(is_weekend.sum(), 'weekend day')} of {symbol}, such as "
            f"{days.index[is_weekend][0]:%Y-%m-%d}."
        )
        days = days[~is_weekend]
    return days


def _without_last(days: pd.DataFrame, symbol: str, source: str) -> pd.DataFrame:
    logger.info(f"{source}: left out {days.index[-1]:%Y-%m-%d} of {symbol}, as unfinished.")
    return days[:-1]


def _by_day(bars: pd.DataFrame, times: "pd.Series[pd.Timestamp]") -> pd.DataFrame:
    return bars[["close", "volume"]].set_axis(pd.DatetimeIndex(times.dt.normalize()))


def _from_snapshots(bars: pd.DataFrame) -> pd.DataFrame:
    """A price at midnight closes the day before."""
    times = bars["time"] - bars["offset"].fillna(timedelta(0))
    is_early = times < _COINGECKO_CHANGED
    days = _by_day(bars, times.where(is_early, times - _DAY / 2))
    is_at_midnight = (times - times.dt.round("D")).abs() < _HOUR / 2
    days = days.iloc[np.flatnonzero(is_early | is_at_midnight)]
    return days[~days.index.duplicated(keep="last")]


def _dated(bars: pd.DataFrame, symbol: str, source: str) -> pd.DataFrame:
    times = bars["time"]
    if is_crypto(symbol) and not (times == times.dt.normalize()).all():
        times = times - bars["offset"].fillna(timedelta(0))
    # Midnight in one zone is the evening before in another, so that weeks run from Sunday.
    if set(times.dt.day_of_week) == {6, 0, 1, 2, 3} and times.dt.hour.min() > 12 and len(times) > 9:
        times = times + _DAY
    days = _by_day(bars, times)
    is_disputed = days["close"].groupby(level=0).nunique() > 1
    # Sites add the live price as one more row of the last day.
    if is_disputed[:-1].any() or is_disputed.all():
        raise SonicError(
            f"{source} has different closes of {symbol} for {is_disputed.idxmax():%Y-%m-%d}. Keep "
            f"one or, if it holds several symbols, name their column: {column_option('symbol')}."
        )
    days = days[~days.index.duplicated()]
    return _without_last(days, symbol, source) if is_disputed.iloc[-1] else days


def _joined(
    bars: pd.DataFrame, symbol: str, source: str, zone: tzinfo | None, step: timedelta
) -> pd.DataFrame:
    """A stock's day is its regular hours, so that evening trades count towards the next."""
    home = "UTC" if is_crypto(symbol) else NEW_YORK
    times = _on_clock_of(home, bars, zone or home)
    if (
        home == NEW_YORK
        and not zone
        and bars["offset"].isna().any()
        and not _fits_new_york(times, 12)
    ):
        times = _on_clock_of(home, bars, UTC)
        if not _fits_new_york(times, 10):
            raise SonicError(
                f"The times of {symbol} in {source} match New York's trading hours neither as "
                "they are nor as UTC. Name their zone, as in "
                f"{spell(command=COMMAND, timezone='Europe/Berlin')}."
            )
        logger.info(f"{source}: its times were read as UTC, in which they match the trading hours.")
    bars = bars.assign(time=times).dropna(subset="time").drop_duplicates(["time", "close"])
    bars = bars.sort_values("time", kind="stable")
    days = pd.DatetimeIndex(bars["time"]).normalize()
    clock = pd.DatetimeIndex(bars["time"]) - days
    close = closing_times(symbol, days).tz_convert(home).tz_localize(None) - days
    # A bar is labelled with its start, unless the latest is at the end of a session.
    is_end = home == NEW_YORK and clock.max() in (16 * _HOUR, 20 * _HOUR)
    opening = pd.Timedelta(hours=9.5 * (home == NEW_YORK)) - (timedelta(0) if is_end else step)
    is_regular = (clock > opening) & (clock <= close if is_end else clock < close)
    by_day = bars.assign(lacking=close - clock)[is_regular].groupby(days[is_regular])
    joined: pd.DataFrame = by_day[["close"]].last().assign(volume=by_day["volume"].sum(min_count=1))
    lacking = by_day["lacking"].min()
    if joined.empty:
        return joined
    if lacking.iloc[-1] - _HOUR / 4 > max(step, lacking.quantile(0.25)):
        joined = _without_last(joined, symbol, source)
    # The rest of such a day's move would pass for the next day's. A thin stock often stops early.
    is_cut = lacking[joined.index] - 3 * _HOUR > max(step, lacking.quantile(0.75))
    if is_cut.any():
        logger.info(
            f"{source}: left out {count(is_cut.sum(), 'day')} of {symbol} whose bars stop early, "
            f"such as {is_cut.idxmax():%Y-%m-%d}."
        )
    return joined[~is_cut]


def _on_clock_of(home: str, bars: pd.DataFrame, zone: tzinfo | str) -> "pd.Series[pd.Timestamp]":
    stated: pd.Series[pd.Timestamp] = (
        (bars["time"] - bars["offset"]).dt.tz_localize(UTC).dt.tz_convert(home)
    )
    assumed = bars["time"].dt.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    return stated.fillna(assumed.dt.tz_convert(home)).dt.tz_localize(None)


def _fits_new_york(times: "pd.Series[pd.Timestamp]", first_by: int) -> bool:
    """With the hours before and after the session, trading runs from 4:00 to 20:00."""
    hours = (times - times.dt.normalize()).dropna() / _HOUR
    return bool(
        hours.between(4, 20).mean() > 0.98 and hours.min() <= first_by and hours.max() >= 14
    )


def _check_is_daily(days: pd.DatetimeIndex, symbol: str, source: str) -> None:
    steps = (days[1:] - days[:-1]).days
    if len(steps) > 1 and (step := median_low(steps)) >= 5:
        kind = "weekly" if step < 10 else "monthly" if 25 < step < 35 else f"{step}-day"
        raise SonicError(
            f"{source} holds {kind} bars of {symbol}, and returns need daily ones. "
            "Download it again with an interval of one day."
        )


def likely_splits(days: pd.DataFrame) -> "pd.Series[float]":
    """The returns that divide or multiply the price by a round number, with no rush of trading."""
    returns: pd.Series[float] = days["daily_return"]
    ratio = 1 + returns
    size = ratio.clip(lower=1 / ratio)
    is_round = (size > 1.5) & ((size / size.round() - 1).abs() < 0.025 * size)
    # News that moves a price so far raises both the shares and the money traded.
    rush = days["volume"] / days["volume"].shift().rolling(10, min_periods=1).median()
    is_news = rush * ratio.clip(upper=1) > 2.5
    # A third is lost more often than shares split three for two, so the volume must be known.
    is_three_for_two = ratio.between(0.65, 0.685) & rush.notna()
    return returns.where((is_round | is_three_for_two) & ~is_news).dropna()
