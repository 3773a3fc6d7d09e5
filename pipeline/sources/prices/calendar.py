"""When a symbol trades. A stock keeps the New York exchanges' days, and a coin every day in UTC."""

from datetime import date, timedelta
from functools import cache

import numpy as np
import pandas as pd
from dateutil.easter import easter
from dateutil.relativedelta import MO, TH, relativedelta

from pipeline.symbols import is_crypto

NEW_YORK = "America/New_York"

# Attacks, storms and presidents' funerals.
_UNPLANNED = (
    "1985-09-27 1994-04-27 2001-09-11 2001-09-12 2001-09-13 2001-09-14 2004-06-11 2007-01-02 "
    "2012-10-29 2012-10-30 2018-12-05 2025-01-09"
)


def trading_days(symbol: str, first: date, last: date) -> pd.DatetimeIndex:
    """From the first day to the last, both included, as midnights with no zone."""
    days = pd.date_range(first, last, unit="s", name="day")
    if is_crypto(symbol):
        return days
    closed = [day for year in range(first.year, last.year + 1) for day in _holidays(year)]
    closed += map(date.fromisoformat, _UNPLANNED.split())
    return days[np.is_busday(days.to_numpy("datetime64[D]"), holidays=closed)]


def closing_times(symbol: str, days: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """When each of these trading days ends, in UTC."""
    if is_crypto(symbol):
        return (days + timedelta(days=1)).tz_localize("UTC")
    after_thanksgiving = (days.month == 11) & (days.day_of_week == 4) & days.day.isin(range(23, 30))
    is_short = after_thanksgiving | (100 * days.month + days.day).isin([703, 1224])
    closes = days + pd.to_timedelta(np.where(is_short, 13, 16), unit="h")
    return closes.tz_localize(NEW_YORK).tz_convert("UTC")


@cache
def _holidays(year: int) -> list[date]:
    fixed = [(1, 1), (7, 4), (12, 25), *[(6, 19)] * (year >= 2022)]
    moving = [(2, MO(3)), (9, MO(1)), (11, TH(4)), *[(1, MO(3))] * (year >= 1998)]
    days = [
        *(_nearest_weekday(date(year, month, day)) for month, day in fixed),
        *(date(year, month, 1) + relativedelta(weekday=nth) for month, nth in moving),
        date(year, 5, 31) + relativedelta(weekday=MO(-1)),
        easter(year) - timedelta(days=2),
    ]
    # A New Year's Day on a Saturday does not close the Friday, which ends the books.
    return [day for day in days if day.year == year]


def _nearest_weekday(day: date) -> date:
    return day + timedelta(days={5: -1, 6: 1}.get(day.weekday(), 0))
