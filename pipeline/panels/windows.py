"""Cutting a long history into windows, each with a panel of its own."""

import logging
from typing import NamedTuple

from sqlalchemy import Engine

from pipeline.days.coverage import Span, stretches
from pipeline.days.freshness import describe_age
from pipeline.days.renewal import unreadable_days
from pipeline.display.wording import count
from pipeline.errors import NoPanel, TooLittleHistory
from pipeline.options import MIN_PERIODS, FitOptions, spell
from pipeline.panels.history import within
from pipeline.panels.plan import (
    PanelPlan,
    days_with_scores,
    describe_purged,
    plan_panel,
    warn_of_few_scores,
)
from pipeline.panels.search import day_span
from pipeline.panels.source import ScoreSource
from pipeline.settings import Settings

logger = logging.getLogger(__name__)


class RollingPlan(NamedTuple):
    source: ScoreSource
    options: FitOptions
    windows: dict[Span, PanelPlan | str]
    """Oldest first, each with its panel or the reason why it has none."""
    notes: list[str]
    age_note: str | None

    @property
    def panels(self) -> list[PanelPlan]:
        return [plan for plan in self.windows.values() if isinstance(plan, PanelPlan)]


def plan_windows(
    engine: Engine, settings: Settings, source: ScoreSource, options: FitOptions
) -> RollingPlan:
    """Windows of `options.rolling` periods, counted back from the end of each gap-free stretch."""
    symbol, length = source.symbol, options.rolling
    assert length
    with engine.connect() as connection:
        covered = within(days_with_scores(connection, source), options)
        lost = unreadable_days(connection, symbol, source.lexicon).intersection(covered)
        age_note = None if options.end else describe_age(connection, symbol)
        if source.needs_scoring:
            warn_of_few_scores(connection, source)
    found = stretches((day for day in covered if day not in lost), options.period)
    notes = [describe_purged(engine, source, len(lost))] if lost else []
    spans = [
        day_span(stretch[first : first + length], options)
        for stretch in found
        for first in range(len(stretch) % length, len(stretch), length)
    ]
    if not spans:
        raise _too_short(symbol, options, max(map(len, found), default=0), notes)
    if unused := sum(len(stretch) % length for stretch in found):
        where = "the history" if len(found) == 1 else f"the {len(found)} stretches between gaps"
        notes.append(
            f"Left out {count(unused, options.period)} at the start of {where}, too few for a "
            "window."
        )

    def panel_of(span: Span) -> PanelPlan | str:
        # As a trial, so that its run stays out of the latest results and the history.
        own = options.model_copy(update={"start": span[0], "end": span[1], "trial": True})
        try:
            return plan_panel(engine, settings, source, own)
        except NoPanel as error:
            return error.obstacle

    for note in filter(None, [*notes, age_note]):
        logger.info(note)
    return RollingPlan(source, options, {span: panel_of(span) for span in spans}, notes, age_note)


def _too_short(symbol: str, options: FitOptions, longest: int, notes: list[str]) -> NoPanel:
    dates = " between the dates given" if options.start or options.end else ""
    obstacle = (
        f"{symbol} has {count(longest, options.period)} of gap-free history{dates}, and "
        f"{spell(rolling=options.rolling)} needs {options.rolling:,} for one window."
    )
    obstacle = " ".join([obstacle, *notes])
    if longest >= MIN_PERIODS:
        return NoPanel(f"{obstacle} Lower it, or leave it out for one fit.")
    return TooLittleHistory(obstacle, f"`sonic fit {symbol}` names the ways to more history.")
