"""What an overview says of the crowd as a whole. It names nobody, and is stored as JSON."""

from datetime import date, datetime
from typing import Literal

from pydantic import BaseModel


class Timeline(BaseModel):
    """Lists with an entry for each step of time."""

    start: datetime
    step_seconds: int
    n_messages: list[int]
    mean_score: list[float | None]
    n_bullish: list[int]
    n_bearish: list[int]
    covered: list[float]
    """The share of the step in which every message is held."""


class Unusual(BaseModel):
    """An hour or a day that stands out."""

    start: datetime
    seconds: int
    kind: Literal["busy", "bullish", "bearish"]
    n_messages: int
    n_authors: int | None = None
    usual_authors: float | None = None
    """These two are None in an overview that an earlier version stored."""
    mean_score: float | None
    """Each author counts once."""
    terms: list[str] = []


class Group(BaseModel):
    n_authors: int
    n_messages: int


class Crowd(BaseModel):
    everyone: Group
    writing_half: Group
    """The fewest authors who write half of the messages."""
    posting_once: Group
    feeds: Group
    regulars: Group | None
    """Those who post in half of the periods. None if there are too few periods to tell."""
    period: Literal["day", "week"]
    newcomers: Group | None
    """Those who first post in the last quarter of the messages."""
    newcomers_since: datetime
    n_scored: int
    n_bullish: int
    n_bearish: int
    mean_score: float | None
    mean_score_without_feeds: float | None


class Lead(BaseModel):
    """A row of `overview_leads`."""

    lead_days: int
    correlation: float
    p_value: float
    n_days: int
    low: float
    high: float
    partial_correlation: float


class MoodPrice(BaseModel):
    n_days: int
    """Covered trading days with a mood and a return."""
    leads: list[Lead]
    days_a_step: int
    days: list[date]
    """The first of each step."""
    close: list[float | None]
    """The mean of each step."""


class Figures(BaseModel):
    first_at: datetime
    last_at: datetime
    n_left_out: int
    """Mentions in other streams, from before or after the symbol's own history."""
    n_uncovered: int
    """Those that fall in its gaps, or all if it has no history of its own."""
    timeline: Timeline
    unusual: list[Unusual]
    crowd: Crowd
    received: dict[str, int | None]
    """The totals of `n_replies` and its kin; None for one that is not recorded."""
    n_tested_for_early: int
    can_be_fitted: bool
    outlook: list[str]
    """How far a SONIC fit is, and the ways there."""
    price: MoodPrice | None = None
    """None without prices."""
