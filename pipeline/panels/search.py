"""Finding a panel's periods and users, or saying why there is none and what would give one."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import product
from typing import Any, NamedTuple

import pandas as pd

from pipeline.days.coverage import DAY, PERIOD_LENGTH, Span, stretches
from pipeline.display.wording import count
from pipeline.options import MIN_PERIODS, FitOptions, spell
from pipeline.panels import cells, choice
from pipeline.panels.history import latest_stretch, within

MANY_FEEDS = 0.25


class Candidate(NamedTuple):
    stretch: list[date]
    periods: list[date]
    """The part of the stretch that was searched."""
    posted: pd.DataFrame
    left_out: dict[int, str]
    """The feeds that the options exclude, with their marks."""
    chosen: choice.UserSelection

    @property
    def has_enough_users(self) -> bool:
        return len(self.chosen.user_ids) >= choice.MIN_USERS


@dataclass(frozen=True)
class PanelSearch:
    symbol: str
    days: list[date]
    """Those that are covered."""
    posters: Callable[[Span], Mapping[date, cells.Ids]]
    """Who has a score on each day of a span."""
    feed_marks: Mapping[int, str]

    def candidate(self, options: FitOptions) -> Candidate | None:
        """None if the history is too short."""
        if not (stretch := latest_stretch(self.days, options)):
            return None
        periods = stretch if options.start else stretch[-choice.MAX_PERIODS :]
        span = day_span(periods, options)
        # Only those who could pass some threshold.
        lowest = min(options.min_p or 1, *choice.THRESHOLDS)
        fewest = int(lowest * min(len(periods), choice.SHORT_PERIODS))
        posted = cells.attendance(self.posters(span), periods, options.period, fewest)
        feeds = self.marks_of(map(int, posted.columns)) if options.exclude_feeds else {}
        chosen = choice.choose_users(posted.drop(columns=list(feeds)), self.symbol, options)
        return Candidate(stretch, periods, posted, feeds, chosen)

    def marks_of(self, user_ids: Iterable[int]) -> dict[int, str]:
        return {int(key): self.feed_marks[key] for key in user_ids if key in self.feed_marks}

    def describe_feeds(self, options: FitOptions, found: Candidate) -> str | None:
        """If feeds are a large part of the panel: how large, and the panel without them."""
        n_users, n_feeds = len(found.chosen.user_ids), len(self.marks_of(found.chosen.user_ids))
        if n_feeds < MANY_FEEDS * n_users:
            return None
        people = found.posted.drop(columns=list(self.marks_of(map(int, found.posted.columns))))
        other = choice.choose_users(people, self.symbol, options)
        text = (
            f"{n_feeds:,} of the panel's {n_users:,} users look like automated feeds. "
            f"Without feeds ({spell(exclude_feeds=True)}), a fit would have "
            f"{count(len(other.user_ids), 'user')} with a score in at least {other.min_p:.0%} of "
            f"{other.n_periods} {options.period}s"
        )
        return (
            text
            + f", and it needs {choice.MIN_USERS}" * (len(other.user_ids) < choice.MIN_USERS)
            + "."
        )

    def obstacle(self, options: FitOptions, found: Candidate | None) -> str:
        """Why the options give no panel, and other options that were tried and do."""
        if found:
            posted = found.posted.drop(columns=list(found.left_out))
            reason = choice.describe_shortfall(posted, self.symbol, options, found.chosen)
        else:
            reason = self._too_short(options)
        # A window has the options of all the others, so it gets no remedy of its own.
        remedy = None if options.rolling else next(self._remedies(options), None)
        return f"{reason} {remedy}" if remedy else reason

    def _too_short(self, options: FitOptions) -> str:
        days = within(self.days, options)
        longest = max(stretches(days, options.period), key=len, default=[])
        since = f" (from {longest[0]})" if longest else ""
        has = f"{self.symbol} has {count(len(longest), options.period)} of gap-free history{since}"
        if days == self.days:
            return f"{has}; a fit needs {MIN_PERIODS}."
        return (
            f"{has} between the dates given; a fit needs {MIN_PERIODS}. "
            f"The store covers {self.days[0]} to {self.days[-1]}."
        )

    def _remedies(self, options: FitOptions) -> Iterator[str]:
        """The smallest changes first."""
        other_period = {"period": "day" if options.period == "week" else "week"}
        dates: list[dict[str, Any]] = [{}, other_period]
        if options.start or options.end:
            whole = {"start": None, "end": None}
            dates += [whole, whole | other_period]
        users: list[dict[str, Any]] = [{}, {"steadiness": "off"}]
        if options.exclude_feeds:
            users.append({"exclude_feeds": False})
        for when, who in product(dates, users):
            changed = options.model_copy(update=when | who)
            if not (found := self.candidate(changed.model_copy(update={"min_p": None}))):
                continue
            posted = found.posted.drop(columns=list(found.left_out))
            usual = [] if options.min_p else [None]
            for min_p in (*usual, *choice.THRESHOLDS):
                tried = changed.model_copy(update={"min_p": min_p})
                n_users = len(choice.choose_users(posted, self.symbol, tried).user_ids)
                if max(choice.MIN_USERS, options.k or 0) <= n_users:
                    yield f"It can be fitted {_changes(options, tried)}, on {n_users} users."


def day_span(periods: Sequence[date], options: FitOptions) -> Span:
    """The first and last day whose scores count."""
    last = periods[-1] + PERIOD_LENGTH[options.period] - DAY
    return max(periods[0], options.start or date.min), min(last, options.end or date.max)


def _changes(before: FitOptions, after: FitOptions) -> str:
    changed = {name: value for name, value in after if value != getattr(before, name)}
    added = spell(**{name: value for name, value in changed.items() if value})
    dropped = " and ".join(spell(name) for name, value in changed.items() if not value)
    return " and ".join(filter(None, [added and f"with {added}", dropped and f"without {dropped}"]))
