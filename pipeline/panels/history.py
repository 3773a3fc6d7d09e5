"""Choosing the stretch of history to fit, and saying what gaps have cost it."""

from datetime import date

from pipeline.days.coverage import MIN_PERIODS, PERIOD_LENGTH, gaps, stretches
from pipeline.display.wording import count
from pipeline.options import FitOptions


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


def within(days: list[date], options: FitOptions) -> list[date]:
    first, last = options.span
    return [day for day in days if first <= day <= last]
