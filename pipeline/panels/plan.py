"""Planning a panel (which periods, which users) and reading its scores."""

import logging
from dataclasses import dataclass, replace
from datetime import date
from functools import cache, partial

import numpy as np
import pandas as pd
from sqlalchemy import Connection, Engine, func, select

from pipeline.days.coverage import Span, covered_days, period_start, ready_score_days
from pipeline.days.freshness import describe_age
from pipeline.days.remedies import ways_to_more_history
from pipeline.days.renewal import unreadable_days
from pipeline.display.wording import count
from pipeline.errors import NoPanel, SonicError, TooLittleHistory, TooQuiet
from pipeline.options import FitOptions, spell
from pipeline.panels import cells, choice, history
from pipeline.panels.feed_marks import read_feed_marks, renew_feed_marks
from pipeline.panels.search import Candidate, PanelSearch, day_span
from pipeline.panels.source import ScoreSource
from pipeline.scoring import score_messages
from pipeline.scoring.editions import fuller_edition
from pipeline.scoring.tags import scored_span
from pipeline.settings import Settings
from pipeline.store.tables.days import summed_days

logger = logging.getLogger(__name__)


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
    age_note: str | None = None
    feed_note: str | None = None

    @property
    def days(self) -> Span:
        """The first and last day whose scores count."""
        return day_span(self.periods, self.options)


def plan_panel(
    engine: Engine, settings: Settings, source: ScoreSource, options: FitOptions
) -> PanelPlan:
    # The days come first, so that none which an import adds meanwhile passes for a silent one.
    with engine.connect() as connection:
        covered = days_with_scores(connection, source)
    if source.needs_scoring:
        score_messages(engine, source.symbol, source.lexicon)
        renew_feed_marks(engine)
    with engine.connect() as connection:
        unreadable = unreadable_days(connection, source.symbol, source.lexicon)
        days = [day for day in covered if day not in unreadable]
        search = PanelSearch(
            source.symbol,
            days,
            cache(partial(cells.posters_by_day, connection, source.symbol, source.lexicon)),
            read_feed_marks(connection) if source.needs_scoring else {},
        )
        if source.needs_scoring and not options.rolling:
            warn_of_few_scores(connection, source)
        found = search.candidate(options)
        if not found and history.latest_stretch(covered, options):
            raise SonicError(describe_purged(engine, source, len(unreadable)))
        if not found or not found.has_enough_users:
            raise _no_panel(connection, settings, source, search, options, found)
        chosen = found.chosen
        notes = [_describe(chosen, source.symbol, found.periods, options)]
        if options.exclude_feeds:
            notes.append(_describe_exclusion(source, found, options))
        marks = search.marks_of(chosen.user_ids)
        age_note = None if options.end else describe_age(connection, source.symbol)
    periods = found.periods[-chosen.n_periods :]
    notes += history.unused_years(days, periods, options)
    gap_notes = history.coverage_notes(days, found.stretch, periods, options)
    if lost := history.within(sorted(unreadable.intersection(covered)), options):
        gap_notes.append(describe_purged(engine, source, len(lost)))
    for note in filter(None, [*notes, *gap_notes, age_note]):
        logger.info(note)
    plan = PanelPlan(
        source, options, periods, chosen.user_ids, chosen.min_p, marks, notes, gap_notes, age_note
    )
    return replace(plan, feed_note=search.describe_feeds(options, found))


def read_panel(engine: Engine, plan: PanelPlan) -> pd.DataFrame:
    """Periods x users: the mean of each user's daily means, NaN where they have none."""
    symbol, lexicon = plan.source.symbol, plan.source.lexicon
    with engine.connect() as connection:
        days = cells.daily_means(connection, symbol, lexicon, plan.days)
        daily = cells.days_by_users(days, plan.days, np.array(plan.user_ids, np.int64))
    means = daily.groupby([period_start(day, plan.options.period) for day in daily.index]).mean()
    return means.reindex(plan.periods).rename_axis(index="period_start")


def days_with_scores(connection: Connection, source: ScoreSource) -> list[date]:
    if not source.needs_scoring:
        return ready_score_days(connection, source.symbol)
    days = covered_days(connection, source.symbol)
    first, last = scored_span(connection, source.symbol, source.lexicon)
    return [day for day in days if first <= day <= last]


def _no_panel(
    connection: Connection,
    settings: Settings,
    source: ScoreSource,
    search: PanelSearch,
    options: FitOptions,
    found: Candidate | None,
) -> NoPanel:
    obstacle = search.obstacle(options, found)
    if found:
        return TooQuiet(obstacle)
    if history.latest_stretch(search.days, FitOptions(period=options.period)):
        return NoPanel(obstacle)
    if not source.needs_scoring:
        return TooLittleHistory(obstacle, "Load a longer table with `sonic import-panel`.")
    if search.days != covered_days(connection, source.symbol):
        return TooLittleHistory(obstacle, f"{source.lexicon} has scores for only those days.")
    ways = ways_to_more_history(connection, settings, source.symbol, options.period)
    return TooLittleHistory(obstacle, " ".join(ways))


def describe_purged(engine: Engine, source: ScoreSource, n_days: int) -> str:
    earlier = fuller_edition(engine, source.symbol, source.lexicon)
    lexicon = spell(lexicon=earlier) if earlier else f"the {spell('lexicon')} used until then"
    return (
        f"The text of {count(n_days, 'day')} of {source.symbol} was purged before "
        f"{source.lexicon} had scored it, so they are left out. To take them in, pass "
        f"{lexicon}."
    )


def warn_of_few_scores(connection: Connection, source: ScoreSource) -> None:
    """Without this, a lexicon that matches little passes for a crowd that posts little."""
    totals = select(func.sum(summed_days.c.n_scored), func.sum(summed_days.c.n_messages))
    scored, read = connection.execute(
        totals.filter_by(symbol=source.symbol, lexicon=source.lexicon)
    ).one()
    if read and 2 * scored <= read:
        logger.warning(
            f"Only {scored:,} of the {read:,} messages have a score from {source.lexicon}, and the "
            "others count as no post."
        )


def _describe(
    chosen: choice.UserSelection, symbol: str, periods: list[date], options: FitOptions
) -> str:
    first, last = day_span(periods[-chosen.n_periods :], options)
    text = (
        f"Panel: {len(chosen.user_ids):,} users x {chosen.n_periods} {options.period}s, {first} to "
        f"{last}, each posting in at least {chosen.min_p:.0%} of {options.period}s."
    )
    if chosen.n_regular > len(chosen.user_ids):
        text += (
            f" They are the most active of the {chosen.n_regular:,} who do: a fit takes no more."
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


def _describe_exclusion(source: ScoreSource, found: Candidate, options: FitOptions) -> str:
    if not source.needs_scoring:
        return "Ready scores have no text, so no account could be left out as a feed."
    feeds = found.posted[list(found.left_out)].tail(found.chosen.n_periods).to_numpy(bool)
    n_feeds = choice.regular_users(feeds, found.chosen.min_p, options.steadiness).sum()
    return f"Regular accounts left out because they look like automated feeds: {n_feeds}."
