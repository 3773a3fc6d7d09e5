"""Planning a panel (which periods, which users) and reading its scores."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import pandas as pd
from sqlalchemy import Connection, Engine, func, select

from pipeline.errors import SonicError
from pipeline.history.coverage import (
    DAY,
    PERIOD_LENGTH,
    Span,
    covered_days,
    period_start,
    ready_score_days,
)
from pipeline.options import FitOptions
from pipeline.panels import cells, choice, history
from pipeline.panels.daily import update_daily_means
from pipeline.panels.feeds import feed_mark, sample_posts
from pipeline.panels.filters import regular_users
from pipeline.panels.source import ScoreSource
from pipeline.settings import Settings
from pipeline.store.tables.days import summed_days

logger = logging.getLogger(__name__)

_THIN_SHARE = 0.25


@dataclass(frozen=True)
class PanelPlan:
    """All that defines a panel, without its scores: small enough to hand from task to task."""

    source: ScoreSource
    options: FitOptions
    periods: list[date]
    user_ids: list[int]
    min_p: float
    feed_marks: dict[int, str]
    notes: list[str]
    gap_notes: list[str]

    @property
    def days(self) -> Span:
        """The first and last day whose scores count."""
        return _day_span(self.periods, self.options)


def plan_panel(
    engine: Engine, settings: Settings, source: ScoreSource, options: FitOptions
) -> PanelPlan:
    unreadable = update_daily_means(engine, source) if source.needs_scoring else set()
    with engine.connect() as connection:
        stretch, days = _find_history(connection, settings, source, options, unreadable)
        periods = stretch if options.start else stretch[-choice.MAX_PERIODS :]
        if source.needs_scoring:
            _warn_of_a_thin_lexicon(connection, source)
        posted = _attendance(connection, source, options, periods)
        marks = _feed_marks(connection, source, options, posted) if options.exclude_feeds else {}
        chosen = choice.choose_users(posted.drop(columns=list(marks)), source.symbol, options)
        notes = [_describe(chosen, source.symbol, periods, options)]
        if options.exclude_feeds:
            notes.append(_describe_exclusion(source, posted, marks, chosen, options))
        else:
            marks = _feed_marks(connection, source, options, posted[chosen.user_ids])
    periods = periods[-chosen.n_periods :]
    gap_notes = history.coverage_notes(days, stretch, periods, options)
    for note in notes + gap_notes:
        logger.info(note)
    marks = {user_id: marks[user_id] for user_id in chosen.user_ids if user_id in marks}
    return PanelPlan(
        source, options, periods, chosen.user_ids, chosen.min_p, marks, notes, gap_notes
    )


def read_panel(engine: Engine, plan: PanelPlan) -> pd.DataFrame:
    """Periods x users: the mean of each user's daily means, NaN where they have none."""
    symbol, lexicon = plan.source.symbol, plan.source.lexicon
    with engine.connect() as connection:
        daily = cells.daily_scores(connection, symbol, lexicon, plan.days, plan.user_ids)
    means = daily.groupby([period_start(day, plan.options.period) for day in daily.index]).mean()
    return means.reindex(plan.periods).rename_axis(index="period_start")


def _find_history(
    connection: Connection,
    settings: Settings,
    source: ScoreSource,
    options: FitOptions,
    unreadable: set[date],
) -> tuple[list[date], list[date]]:
    """The stretch of periods to use, and all the days that have scores."""
    covered = (covered_days if source.needs_scoring else ready_score_days)(
        connection, source.symbol
    )
    days = [day for day in covered if day not in unreadable]
    if stretch := history.latest_stretch(days, options):
        return stretch, days
    if history.latest_stretch(covered, options):
        raise SonicError(
            f"The text of {len(unreadable)} days of {source.symbol} was purged before "
            f"{source.lexicon} had scored it. Pass --lexicon with the lexicon used until then."
        )
    raise history.explain_shortage(connection, settings, source, days, options)


def _day_span(periods: Sequence[date], options: FitOptions) -> Span:
    last = periods[-1] + PERIOD_LENGTH[options.period] - DAY
    return max(periods[0], options.start or date.min), min(last, options.end or date.max)


def _warn_of_a_thin_lexicon(connection: Connection, source: ScoreSource) -> None:
    """Without this, a lexicon that matches little passes for a crowd that posts little."""
    totals = select(func.sum(summed_days.c.n_scored), func.sum(summed_days.c.n_messages))
    scored, read = connection.execute(
        totals.filter_by(symbol=source.symbol, lexicon=source.lexicon)
    ).one()
    if read and scored < _THIN_SHARE * read:
        logger.warning(
            f"The lexicon {source.lexicon} finds a term in only {scored / read:.0%} of the "
            "messages, and the others count as no post. Consider a larger one."
        )


def _attendance(
    connection: Connection, source: ScoreSource, options: FitOptions, periods: list[date]
) -> pd.DataFrame:
    """Who posted in which period, among those who could pass any threshold."""
    span = _day_span(periods, options)
    posters = cells.posters_by_day(connection, source.symbol, source.lexicon, span)
    lowest = min(options.min_p or 1, *choice.THRESHOLDS)
    fewest = int(lowest * min(len(periods), choice.SHORT_PERIODS))
    return cells.attendance(posters, periods, options.period, fewest)


def _feed_marks(
    connection: Connection, source: ScoreSource, options: FitOptions, posted: pd.DataFrame
) -> dict[int, str]:
    span = _day_span(posted.index.tolist(), options)
    posts = sample_posts(
        connection, source.symbol, source.lexicon, list(map(int, posted.columns)), *span
    )
    return {user_id: mark for user_id, texts in posts.items() if (mark := feed_mark(texts))}


def _describe(
    chosen: choice.UserSelection, symbol: str, periods: list[date], options: FitOptions
) -> str:
    first, last = _day_span(periods[-chosen.n_periods :], options)
    text = (
        f"Panel: {len(chosen.user_ids)} users x {chosen.n_periods} {options.period}s, {first} to "
        f"{last}, each posting in at least {chosen.min_p:.0%} of {options.period}s."
    )
    papers = choice.papers_threshold(symbol)
    eased = []
    if options.min_p is None and chosen.min_p < papers:
        eased.append(f"lowered from the paper's {papers:.0%}")
    if chosen.n_periods < len(periods):
        eased.append(f"shortened from {len(periods)} {options.period}s")
    if eased:
        text += f" In search of {choice.ENOUGH_USERS} users, that was {' and '.join(eased)}."
    return text


def _describe_exclusion(
    source: ScoreSource,
    posted: pd.DataFrame,
    marks: dict[int, str],
    chosen: choice.UserSelection,
    options: FitOptions,
) -> str:
    if not source.needs_scoring:
        return "Ready scores have no text, so no account could be left out as a feed."
    feeds = posted[list(marks)].tail(chosen.n_periods).to_numpy(bool)
    count = regular_users(feeds, chosen.min_p, options.steadiness).sum()
    return f"Regular accounts left out because they look like automated feeds: {count}."
