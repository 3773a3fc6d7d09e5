"""Choosing the stretch of history to fit, and saying what gaps have cost it."""

from datetime import date

from pipeline.days.coverage import PERIOD_LENGTH, gaps, stretches
from pipeline.display.wording import count
from pipeline.options import MIN_PERIODS, FitOptions, spell

_YEAR = {"week": 52, "day": 365}


def latest_stretch(days: list[date], options: FitOptions) -> list[date] | None:
    """The latest gap-free periods within the options' dates that are enough for a fit."""
    found = stretches(within(days, options), options.period)
    return next((stretch for stretch in reversed(found) if len(stretch) >= MIN_PERIODS), None)


def coverage_notes(
    days: list[date], stretch: list[date], periods: list[date], options: FitOptions
) -> list[str]:
    """Say where gaps cut the panel short, and which days are missing inside it."""
    days = within(days, options)
    end = periods[-1] + PERIOD_LENGTH[options.period]
    notes = []
    unused = [other for other in stretches(days, options.period) if other != stretch]
    if unused:
        left_out = count(sum(map(len, unused)), options.period)
        notes.append(
            f"Left out {left_out} that gaps in the history cut off from the panel; "
            "`sonic status` lists the gaps."
        )
    inside = gaps([day for day in days if periods[0] <= day < end])
    if inside:
        missing = count(sum((last - first).days + 1 for first, last in inside), "day")
        notes.append(
            f"The history lacks {missing} inside the panel, so those weeks rest on fewer days."
        )
    return notes


def unused_years(days: list[date], periods: list[date], options: FitOptions) -> list[str]:
    """Say so if the panel leaves out a year or more that a rolling fit would take in."""
    year = _YEAR[options.period]
    length = min(year, len(periods))
    found = stretches(within(days, options), options.period)
    unused = sum(len(stretch) for stretch in found if len(stretch) >= length) - len(periods)
    if unused < year:
        return []
    return [
        f"This fit leaves out {count(unused, options.period)} of earlier history. "
        f"{spell(rolling=length)} fits it window by window, and tests for leaders over all of it."
    ]


def within(days: list[date], options: FitOptions) -> list[date]:
    first, last = options.span
    return [day for day in days if first <= day <= last]
