"""Reading the daily means: who posted when, and the scores of a few of them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sqlalchemy import Connection, Text, cast, func, select

from pipeline.days.coverage import Span, period_start
from pipeline.options import Period
from pipeline.store.tables.days import user_days

Ids = NDArray[np.int64]


def posters_by_day(
    connection: Connection, symbol: str, lexicon: str, span: Span
) -> dict[date, Ids]:
    # Grouping by day follows the key. Grouping by user would sort millions of rows.
    query = (
        select(user_days.c.day, func.aggregate_strings(cast(user_days.c.user_id, Text), " "))
        .filter_by(symbol=symbol, lexicon=lexicon)
        .where(user_days.c.day.between(*span))
        .group_by(user_days.c.day)
    )
    return {day: np.fromstring(ids, np.int64, sep=" ") for day, ids in connection.execute(query)}


def attendance(
    posters: Mapping[date, Ids], periods: Sequence[date], period: Period, fewest_periods: int
) -> pd.DataFrame:
    """Periods x users, true where they posted, for the users who do so often enough."""
    nobody = np.empty(0, np.int64)
    days_of: dict[date, list[Ids]] = defaultdict(list)
    for day, user_ids in posters.items():
        days_of[period_start(day, period)].append(user_ids)
    rows = [np.unique(np.concatenate([nobody, *days_of[start]])) for start in periods]
    everyone, n_periods = np.unique(np.concatenate(rows), return_counts=True)
    kept = everyone[n_periods >= fewest_periods]
    return pd.DataFrame(np.array([np.isin(kept, row) for row in rows]), list(periods), kept)


def daily_scores(
    connection: Connection, symbol: str, lexicon: str, span: Span, user_ids: Sequence[int]
) -> pd.DataFrame:
    """Days x users, NaN where a user has no score."""
    calendar = pd.date_range(*span).date.tolist()
    # With the days listed, each cell is looked up by its key and the rest are never read.
    query = (
        select(*user_days.c["day", "user_id", "score"])
        .filter_by(symbol=symbol, lexicon=lexicon)
        .where(user_days.c.day.in_(calendar), user_days.c.user_id.in_(user_ids))
    )
    column = {user_id: n for n, user_id in enumerate(user_ids)}
    scores = np.full((len(calendar), len(user_ids)), np.nan)
    for day, user_id, score in connection.execute(query):
        scores[(day - span[0]).days, column[user_id]] = score
    return pd.DataFrame(scores, calendar, pd.Index(user_ids, name="user_id"))
