"""The days behind a run, as they are now."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from sqlalchemy import Connection, func, select

from pipeline.fit.runs import Run
from pipeline.panels.cells import daily_means, days_by_users
from pipeline.panels.feed_marks import read_feed_marks
from pipeline.report.charts import LineChart, Scale, line_chart
from pipeline.store.people import read_names
from pipeline.store.tables.days import IMPORTED, summed_days
from pipeline.store.tables.lexicons import lexicon_terms, lexicons

MOST_ACTIVE = 100
FEWEST_SHARED_DAYS = 20


@dataclass(frozen=True, eq=False)
class Days:
    totals: pd.DataFrame
    """The rows of `summed_days`, by day. A day without messages is all NaN."""
    n_users: int
    """All who have a score on any of the days."""
    most_active: pd.DataFrame
    """Days x users, headed by their names, the most active first."""
    are_feeds: list[bool]
    lexicon_changed: bool
    reads_text: bool
    """False for the authors' tags and for imported scores."""

    @property
    def colour_limit(self) -> float:
        """Where the heatmap's scale ends. Lexicons differ in how much of [-1, 1] they use."""
        usual = np.nanquantile(self.most_active.abs(), 0.98)
        return math.ceil(10 * usual) / 10 or 1.0

    @property
    def correlations(self) -> pd.DataFrame:
        return self.most_active.corr(min_periods=FEWEST_SHARED_DAYS)

    @property
    def sentiment(self) -> LineChart:
        daily = self.totals["mean_score"]
        weekly = daily.rolling(7, min_periods=1, center=True).mean().where(daily.notna())
        return line_chart({"faint": daily, "main": weekly}, Scale.around(daily.tolist()))


def days_behind(connection: Connection, run: Run) -> Days:
    calendar = pd.date_range(run.first_day, run.last_day).date.tolist()
    query = select(summed_days).filter_by(symbol=run.symbol, lexicon=run.scores)
    summed = pd.read_sql_query(query.where(summed_days.c.day.in_(calendar)), connection, "day")
    totals = summed[["n_messages", "n_scored", "n_bullish", "n_bearish", "mean_score"]]
    lexicon = connection.execute(select(lexicons).filter_by(name=run.scores)).first()
    n_users, scores = _most_active(connection, run)
    user_ids, feeds = list(map(int, scores.columns)), read_feed_marks(connection)
    names = read_names(connection, user_ids)
    return Days(
        totals=totals.astype(float).reindex(calendar),
        n_users=n_users,
        most_active=scores.set_axis([names.get(key) or str(key) for key in user_ids], axis=1),
        are_feeds=[key in feeds for key in user_ids],
        lexicon_changed=lexicon is not None and lexicon.checksum != run.lexicon_checksum,
        reads_text=lexicon is None or lexicon.n_terms != 0,
    )


def summary_table(connection: Connection, run: Run, days: Days) -> dict[str, str]:
    """The paper's Table 1, for the days of the run."""
    mood = days.totals["mean_score"]
    table = {
        "Sample period": f"{run.first_day} to {run.last_day}",
        "Days with a score": f"{mood.count():,} of {len(mood):,}",
        "Users with a score": f"{days.n_users:,}",
    }
    total = days.totals.sum()
    if run.lexicon != IMPORTED and total["n_messages"]:
        table["Messages"] = f"{total['n_messages']:,.0f}"
        table["Messages a day"] = f"{days.totals['n_messages'].mean():,.0f}"
        for name, number in {
            "Messages with a score": total["n_scored"],
            "Tagged bullish by the author": total["n_bullish"],
            "Tagged bearish by the author": total["n_bearish"],
            "Tagged either way": total["n_bullish"] + total["n_bearish"],
        }.items():
            table[name] = f"{number:,.0f} ({number / total['n_messages']:.1%})"
        weight = lexicon_terms.c.weight
        signs = select(func.count().filter(weight > 0), func.count().filter(weight < 0))
        terms = connection.execute(signs.where(lexicon_terms.c.lexicon == run.scores)).one()
        if any(terms):
            table["Positive terms in the lexicon"] = f"{terms[0]:,}"
            table["Negative terms in the lexicon"] = f"{terms[1]:,}"
    if mood.count() > 1:
        table["Mean of daily sentiment"] = f"{mood.mean():.3f}"
        table["Its standard deviation"] = f"{mood.std():.3f}"
    return table


def _most_active(connection: Connection, run: Run) -> tuple[int, pd.DataFrame]:
    """How many users have a score, and days x the users who have one on the most days."""
    span = run.first_day, run.last_day
    days = list(daily_means(connection, run.symbol, run.scores, span))
    posted = np.concatenate([np.empty(0, np.int64), *(posters for _, posters, _ in days)])
    user_ids, n_days = np.unique(posted, return_counts=True)
    shown = user_ids[np.argsort(-n_days, kind="stable")[:MOST_ACTIVE]]
    return len(user_ids), days_by_users(days, span, shown)
