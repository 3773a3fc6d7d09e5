"""Each day's authors and their mood in a few numbers, and which days are whole.

A tally is deleted with its day's columns, so only the days that have changed are read again.
"""

from datetime import UTC, date, datetime
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Engine, Integer, literal_column, select

from pipeline.batching import in_lists
from pipeline.days.columns import MESSAGE, Records, days_with_messages
from pipeline.days.coverage import DAY, DAY_SECONDS, EPOCH, CoveredTimes, covered_times
from pipeline.intervals import merged
from pipeline.store import insert_new, writing
from pipeline.store.changes import MESSAGES_LOCK
from pipeline.store.tables.days import day_columns
from pipeline.store.tables.watch import day_tallies
from pipeline.store.views.coverage import day_number

Flags = NDArray[np.bool_]
Floats = NDArray[np.float64]

FIELDS = [column.name for column in day_tallies.c if not column.primary_key]
TALLY = np.dtype([(name, float) for name in FIELDS])
"""With no message, all are 0."""
BUSY_DAY = 10
"""With this many messages on a typical day, a day with none is a gap in a file."""

_DAYS_AT_ONCE = 200
_DAYS_OF_HABIT = 56
_SLACK_SECONDS = DAY_SECONDS // 10


class Tallies(NamedTuple):
    """Of every day from the first to the last that is covered at all."""

    first_day: date
    days: Records
    is_whole: Flags


def tally(
    times: NDArray[np.int64], authors: NDArray[np.int64], scores: Floats
) -> tuple[float, ...]:
    """A `TALLY`. One author's messages repeat one opinion, so each counts once, by their mean."""
    if not len(times):
        return (0,) * len(FIELDS)
    _, own = np.unique(authors, return_inverse=True)
    is_scored = ~np.isnan(scores)
    n_scores, sums = (
        np.bincount(own, each) for each in (is_scored, np.where(is_scored, scores, 0))
    )
    means = sums[n_scores > 0] / n_scores[n_scores > 0]
    mood = float(means.sum()) / max(len(means), 1)
    squares = float((means - mood) @ (means - mood))
    first, last = int(times.min()) % DAY_SECONDS, int(times.max()) % DAY_SECONDS
    return len(times), len(sums), len(means), mood, squares, first, last


def read_tallies(engine: Engine, symbol: str, lexicon: str) -> Tallies:
    """Score the symbol first: a day that waits for its scores does not count as whole."""
    _tally_new_days(engine, symbol, lexicon)
    with engine.connect() as connection:
        covered = covered_times(connection, symbol)
        number = literal_column(day_number(engine.dialect.name, "day"), Integer)
        query = select(number, *day_tallies.c[*FIELDS]).select_from(day_tallies)
        own = query.where(day_tallies.c.symbol == symbol, day_tallies.c.lexicon == lexicon)
        rows = np.array(list(map(tuple, connection.execute(own))), [("number", int), *TALLY.descr])
        posted = [(day - EPOCH).days for day in days_with_messages(connection, symbol)]
    ranges = merged(covered.certain + covered.of_files)
    if not len(ranges):
        return Tallies(EPOCH, np.zeros(0, TALLY), np.zeros(0, bool))
    today = (datetime.now(UTC).date() - EPOCH).days
    last = min((ranges[-1, 1] - 1) // DAY_SECONDS, today)
    numbers = np.arange(ranges[0, 0] // DAY_SECONDS, last + 1)
    days = np.zeros(len(numbers), TALLY)
    days[np.isin(numbers, rows["number"])] = np.sort(rows[np.isin(rows["number"], numbers)])[FIELDS]
    is_waiting = np.isin(numbers, posted) & (days["n_messages"] == 0)
    is_whole = _are_whole(numbers, days, covered) & (numbers < today) & ~is_waiting
    return Tallies(EPOCH + int(ranges[0, 0] // DAY_SECONDS) * DAY, days, is_whole)


def earlier(values: Floats, lags: NDArray[np.int64]) -> Floats:
    """A row for each value, with those so many places before it; NaN before the first."""
    padded = np.concatenate([np.full(lags.max(), np.nan), values])
    return np.asarray(padded[lags.max() + np.arange(len(values))[:, None] - lags])


def row_medians(rows: Floats) -> Floats:
    """Of the values that are not NaN. NumPy's own takes ten times as long."""
    in_order, n_known = np.sort(rows), (~np.isnan(rows)).sum(axis=1)
    at = np.arange(len(rows))
    return np.asarray((in_order[at, (n_known - 1) // 2] + in_order[at, n_known // 2]) / 2)


def _tally_new_days(engine: Engine, symbol: str, lexicon: str) -> None:
    kept, done = (
        select(table.c.day).filter_by(symbol=symbol, lexicon=lexicon)
        for table in (day_columns, day_tallies)
    )
    with engine.connect() as connection:
        days = sorted(connection.scalars(kept.except_(done)))
    packed = select(*day_columns.c["day", "messages"]).filter_by(symbol=symbol, lexicon=lexicon)
    for some in in_lists(days, _DAYS_AT_ONCE):
        with writing(engine, MESSAGES_LOCK) as connection:
            rows = []
            for day, own in connection.execute(packed.where(day_columns.c.day.in_(some))):
                found = np.frombuffer(own, MESSAGE)
                figures = tally(found["time"], found["user_id"], found["score"])
                rows.append((symbol, str(day), lexicon, *figures))
            insert_new(connection, day_tallies, day_tallies.c.keys(), rows)


def _are_whole(numbers: NDArray[np.int64], days: Records, covered: CoveredTimes) -> Flags:
    """A file starts and ends with a message, whatever the hour. So a day beside a gap is whole
    only if its messages begin or end about when they did on the days before."""

    def within(ranges: list[tuple[int, int]]) -> Flags:
        starts, ends = np.vstack([[-np.inf, -np.inf], merged(ranges)]).T
        at = np.searchsorted(starts, numbers * DAY_SECONDS, "right") - 1
        return np.asarray(ends[at] >= (numbers + 1) * DAY_SECONDS)

    def habit(field: str, otherwise: float) -> Floats:
        known = np.where(in_file & (days["n_messages"] > 0), days[field], np.nan)
        usual = row_medians(earlier(known, np.arange(1, _DAYS_OF_HABIT + 1)))
        return np.nan_to_num(usual, nan=otherwise)

    is_certain, in_file = within(covered.certain), within(covered.of_files)
    if not in_file.any():
        return is_certain
    is_quiet = within(covered.quiet) & (habit("n_messages", BUSY_DAY) < BUSY_DAY)
    is_held = is_certain | in_file | is_quiet
    starts_well = days["first_second"] <= habit("first_second", 0) + _SLACK_SECONDS
    ends_well = days["last_second"] >= habit("last_second", DAY_SECONDS) - _SLACK_SECONDS
    starts_well[1:] |= is_held[:-1]
    ends_well[:-1] |= is_held[1:]
    return is_certain | is_quiet | (in_file & starts_well & ends_well)
