"""Reading the daily means: who posted when, and the scores of a few of them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sqlalchemy import Connection, select

from pipeline.days.columns import author_means, read_days
from pipeline.days.coverage import Span, days_from, period_start
from pipeline.options import Period
from pipeline.store.tables.days import IMPORTED, user_days

Ids = NDArray[np.int64]
DayOfMeans = tuple[date, Ids, NDArray[np.float64]]
"""A day with its users, in the order of their ids, and their scores."""


def posters_by_day(
    connection: Connection, symbol: str, lexicon: str, span: Span
) -> dict[date, Ids]:
    return {day: user_ids for day, user_ids, _ in daily_means(connection, symbol, lexicon, span)}


def attendance(
    posters: Mapping[date, Ids], periods: Sequence[date], period: Period, fewest_periods: int
) -> pd.DataFrame:
    """Periods x users, on how many days they posted, for the users who do so often enough."""
    nobody = np.empty(0, np.int64)
    days_of: dict[date, list[Ids]] = defaultdict(list)
    for day, user_ids in posters.items():
        days_of[period_start(day, period)].append(user_ids)
    counted = [
        np.unique(np.concatenate([nobody, *days_of[start]]), return_counts=True)
        for start in periods
    ]
    everyone, n_periods = np.unique(np.concatenate([ids for ids, _ in counted]), return_counts=True)
    kept = everyone[n_periods >= fewest_periods]
    n_days = np.array([_of_users(kept, *each, otherwise=0) for each in counted], np.int8)
    return pd.DataFrame(n_days, list(periods), kept)


def days_by_users(days: Iterable[DayOfMeans], span: Span, user_ids: Ids) -> pd.DataFrame:
    """NaN where a user has no score."""
    calendar = days_from(*span)
    scores = np.full((len(calendar), len(user_ids)), np.nan)
    for day, posters, means in days:
        scores[(day - span[0]).days] = _of_users(user_ids, posters, means, otherwise=np.nan)
    return pd.DataFrame(scores, calendar, pd.Index(user_ids, name="user_id"))


def daily_means(
    connection: Connection, symbol: str, lexicon: str, span: Span
) -> Iterator[DayOfMeans]:
    if lexicon != IMPORTED:
        for each in read_days(connection, symbol, lexicon, span):
            yield each.day, *author_means(each.messages["user_id"], each.messages["score"])
        return
    query = (
        select(*user_days.c["day", "user_id", "score"])
        .filter_by(symbol=symbol, lexicon=lexicon)
        .where(user_days.c.day.between(*span))
        .order_by("day", "user_id")
    )
    for day, rows in groupby(connection.execute(query), itemgetter(0)):
        _, user_ids, scores = zip(*rows, strict=True)
        yield day, np.array(user_ids, np.int64), np.array(scores)


def _of_users(wanted: Ids, rising: Ids, values: NDArray[Any], otherwise: float) -> NDArray[Any]:
    """The value of each wanted user, where `values` go with the ids in `rising`."""
    if not len(rising):
        return np.full(len(wanted), otherwise)
    at = np.searchsorted(rising, wanted).clip(max=len(rising) - 1)
    return np.where(rising[at] == wanted, values[at], otherwise)
