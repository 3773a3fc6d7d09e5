"""Planning a panel (which periods, which users) and reading its scores."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import pandas as pd
from sqlalchemy import ColumnElement, Connection, Engine, func, select

from pipeline.coverage import DAY, PERIOD_LENGTH, covered_days, period_start, ready_score_days
from pipeline.errors import SonicError
from pipeline.options import FitOptions
from pipeline.panels import choice, history
from pipeline.panels.daily import update_daily_means
from pipeline.panels.feeds import feed_mark, sample_posts
from pipeline.panels.filters import regular_users
from pipeline.panels.source import Source
from pipeline.settings import Settings
from pipeline.store.tables.days import user_days

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class PanelPlan:
    """All that defines a panel, without its scores: small enough to hand from task to task."""

    source: Source
    options: FitOptions
    periods: list[date]
    user_ids: list[int]
    min_p: float
    feed_marks: dict[int, str]
    notes: list[str]

    @property
    def days(self) -> tuple[date, date]:
        """The first and last day whose scores count."""
        return _day_span(self.periods, self.options)


def plan_panel(
    engine: Engine, settings: Settings, source: Source, options: FitOptions
) -> PanelPlan:
    unreadable = update_daily_means(engine, source) if source.needs_scoring else set()
    with engine.connect() as connection:
        stretch, days = _find_history(connection, settings, source, options, unreadable)
        periods = stretch if options.start else stretch[-choice.MAX_PERIODS :]
        scores = _period_means(connection, source, options, periods, user_ids=None)
        marks = _feed_marks(connection, source, options, scores) if options.exclude_feeds else {}
        chosen = choice.choose_users(scores.drop(columns=list(marks)), source.symbol, options)
        notes = [_describe(chosen, source.symbol, periods, options)]
        if options.exclude_feeds:
            notes.append(_describe_exclusion(source, scores, marks, chosen, options))
        else:
            marks = _feed_marks(connection, source, options, scores[chosen.user_ids])
    periods = periods[-chosen.n_periods :]
    notes += history.coverage_notes(days, stretch, periods, options)
    for note in notes:
        logger.info(note)
    marks = {user_id: marks[user_id] for user_id in chosen.user_ids if user_id in marks}
    return PanelPlan(source, options, periods, chosen.user_ids, chosen.min_p, marks, notes)


def read_panel(engine: Engine, plan: PanelPlan) -> pd.DataFrame:
    """Periods x users: the mean of each user's daily means, NaN where they have none."""
    with engine.connect() as connection:
        return _period_means(connection, plan.source, plan.options, plan.periods, plan.user_ids)


def _find_history(
    connection: Connection,
    settings: Settings,
    source: Source,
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


def _day_span(periods: Sequence[date], options: FitOptions) -> tuple[date, date]:
    last = periods[-1] + PERIOD_LENGTH[options.period] - DAY
    return max(periods[0], options.start or date.min), min(last, options.end or date.max)


def _period_means(
    connection: Connection,
    source: Source,
    options: FitOptions,
    periods: list[date],
    user_ids: list[int] | None,
) -> pd.DataFrame:
    """With no users given, take all who post on enough days to pass any threshold."""
    in_panel: list[ColumnElement[bool]] = [
        user_days.c.symbol == source.symbol,
        user_days.c.lexicon == source.lexicon,
        user_days.c.day.between(*_day_span(periods, options)),
    ]
    fewest_days = int(_lowest_threshold(options) * min(len(periods), choice.SHORT_PERIODS))
    candidates = (
        select(user_days.c.user_id)
        .where(*in_panel)
        .group_by(user_days.c.user_id)
        .having(func.count() >= fewest_days)
    )
    query = select(*user_days.c["day", "user_id", "score"]).where(
        *in_panel, user_days.c.user_id.in_(candidates if user_ids is None else user_ids)
    )
    daily = pd.DataFrame(
        connection.execute(query.order_by("day", "user_id")).all(),
        columns=["day", "user_id", "score"],
    ).astype({"score": float})
    starts = {day: period_start(day, options.period) for day in daily["day"].unique()}
    means = daily.groupby([daily["day"].map(starts), "user_id"])["score"].mean().unstack()
    return means.reindex(index=periods, columns=user_ids).rename_axis(index="period_start")


def _lowest_threshold(options: FitOptions) -> float:
    return min(options.min_p or 1, *choice.THRESHOLDS)


def _feed_marks(
    connection: Connection, source: Source, options: FitOptions, scores: pd.DataFrame
) -> dict[int, str]:
    span = _day_span(scores.index.tolist(), options)
    posts = sample_posts(
        connection, source.symbol, source.lexicon, list(map(int, scores.columns)), *span
    )
    return {user_id: mark for user_id, texts in posts.items() if (mark := feed_mark(texts))}


def _describe(chosen: choice.Choice, symbol: str, periods: list[date], options: FitOptions) -> str:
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
        text += f" That was {' and '.join(eased)}, which left under {choice.ENOUGH_USERS} users."
    return text


def _describe_exclusion(
    source: Source,
    scores: pd.DataFrame,
    marks: dict[int, str],
    chosen: choice.Choice,
    options: FitOptions,
) -> str:
    if not source.needs_scoring:
        return "Ready scores have no text, so no account could be left out as a feed."
    posted = scores[list(marks)].tail(chosen.n_periods).notna().to_numpy(bool)
    count = regular_users(posted, chosen.min_p, options.steadiness).sum()
    return f"Regular accounts left out because they look like automated feeds: {count}."
