"""How far a symbol is from a SONIC fit, and the quickest way there."""

from collections.abc import Mapping
from datetime import date, timedelta
from functools import cache

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from pipeline.days.coverage import DAY_SECONDS, EPOCH, Span
from pipeline.days.remedies import ways_to_more_history
from pipeline.days.renewal import unreadable_days
from pipeline.options import MIN_PERIODS, FitOptions
from pipeline.overview.stream import Ints, Stream
from pipeline.panels import ScoreSource
from pipeline.panels.choice import THRESHOLDS
from pipeline.panels.plan import days_with_scores
from pipeline.panels.search import PanelSearch
from pipeline.settings import Settings


def fit_outlook(
    connection: Connection,
    settings: Settings,
    source: ScoreSource,
    options: FitOptions,
    stream: Stream,
    feed_marks: Mapping[int, str],
) -> tuple[bool, list[str]]:
    """Whether the options give a panel, and sentences that say so or say what would."""
    numbers = (stream.times // DAY_SECONDS).astype(np.int32)
    starts = np.flatnonzero(np.append(True, numbers[1:] != numbers[:-1]))
    rows_of = {
        EPOCH + timedelta(int(numbers[start])): slice(start, end)
        for start, end in zip(starts, [*starts[1:], len(numbers)], strict=True)
    }

    # Most authors post too seldom for any panel, and leaving them out saves much memory.
    fewest = int(min(options.min_p or 1, *THRESHOLDS) * MIN_PERIODS)
    may_count = (np.bincount(stream.authors) >= fewest)[stream.authors] & ~np.isnan(stream.scores)

    @cache
    def posters(span: Span) -> dict[date, Ints]:
        return {
            day: stream.user_ids[pd.unique(stream.authors[rows][may_count[rows]])]
            for day, rows in rows_of.items()
            if span[0] <= day <= span[1]
        }

    unreadable = unreadable_days(connection, source.symbol, source.lexicon)
    days = [day for day in days_with_scores(connection, source) if day not in unreadable]
    search = PanelSearch(source.symbol, days, posters, feed_marks)
    found = search.candidate(options)
    if found and found.has_enough_users:
        size = f"{len(found.chosen.user_ids):,} users over {found.chosen.n_periods:,}"
        return True, [f"There is enough for a fit: {size} {options.period}s."]
    ways = (
        [] if found else ways_to_more_history(connection, settings, source.symbol, options.period)
    )
    return False, [search.obstacle(options, found), *ways]
