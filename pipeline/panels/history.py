"""Choosing the stretch of history to fit, or saying why there is none."""

from datetime import date

from sqlalchemy import Connection, func, select

from pipeline.display.wording import count
from pipeline.errors import SonicError, TooLittleHistory
from pipeline.history.coverage import MIN_PERIODS, PERIOD_LENGTH, gaps, stretches
from pipeline.history.pace import time_to_collect
from pipeline.options import FitOptions, Period
from pipeline.panels.source import ScoreSource
from pipeline.settings import Settings
from pipeline.store.tables.messages import message_symbols


def latest_stretch(days: list[date], options: FitOptions) -> list[date] | None:
    """The latest gap-free periods within the options' dates that are enough for a fit."""
    found = stretches(_within(days, options), options.period)
    return next((stretch for stretch in reversed(found) if len(stretch) >= MIN_PERIODS), None)


def coverage_notes(
    days: list[date], stretch: list[date], periods: list[date], options: FitOptions
) -> list[str]:
    """Say where gaps cut the panel short, and which days are missing inside it."""
    days = _within(days, options)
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


def explain_shortage(
    connection: Connection,
    settings: Settings,
    source: ScoreSource,
    days: list[date],
    options: FitOptions,
) -> SonicError:
    """How much there is, how much is needed and how to get it."""
    symbol, period = source.symbol, options.period
    longest = max(stretches(_within(days, options), period), key=len, default=[])
    has = f"{symbol} has {count(len(longest), period)} of gap-free history"
    if longest:
        has += f" (from {longest[0]})"
    needs = f"a fit needs {MIN_PERIODS}."
    if latest_stretch(days, FitOptions(period=period)):
        return SonicError(
            f"{has} between the dates given; {needs} The store covers {days[0]} to {days[-1]}: "
            "widen --start and --end."
        )
    remedies = [_how_to_get_more(connection, settings, source, len(longest), period)]
    if period == "week" and latest_stretch(days, FitOptions(period="day")):
        remedies.append("There is enough for --period day.")
    if source.needs_scoring:
        remedies.append(_what_is_stored(connection, symbol, covered=bool(days)))
    return TooLittleHistory(" ".join([f"{has}; {needs}", *remedies]).strip())


def _how_to_get_more(
    connection: Connection, settings: Settings, source: ScoreSource, periods: int, period: Period
) -> str:
    if not source.needs_scoring:
        return "Load a longer table with `sonic import-panel`."
    missing_days = (MIN_PERIODS - periods) * PERIOD_LENGTH[period].days
    duration = time_to_collect(connection, settings, source.symbol, missing_days)
    return (
        f"Get the rest with `sonic collect {source.symbol}`{f' ({duration})' if duration else ''} "
        f"or, from saved messages, `sonic import FILE --symbol {source.symbol}`."
    )


def _what_is_stored(connection: Connection, symbol: str, covered: bool) -> str:
    stored = connection.scalar(
        select(func.count()).select_from(message_symbols).filter_by(symbol=symbol)
    )
    if not stored:
        return ""
    if covered:
        return f"The {stored:,} messages stored so far are kept."
    return f"The {stored:,} stored messages that name it are kept, but cover no whole day of it."


def _within(days: list[date], options: FitOptions) -> list[date]:
    first, last = options.start or date.min, options.end or date.max
    return [day for day in days if first <= day <= last]
