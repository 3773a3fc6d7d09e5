"""Which days are unusual: the one definition, for the overview and for the watchlist.

A day is compared with the whole days of its kind before it, and never with later ones.
"""

from collections import Counter
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, Engine

from pipeline.days.columns import MESSAGE, Records, read_days, read_texts
from pipeline.days.coverage import DAY, DAY_SECONDS, Span
from pipeline.days.tallies import (
    TALLY,
    Flags,
    Floats,
    Tallies,
    earlier,
    read_tallies,
    row_medians,
    tally,
)
from pipeline.overview.figures import Unusual
from pipeline.overview.stream import HOUR_SECONDS, Stream, as_time
from pipeline.overview.terms import count_words, typical_terms
from pipeline.overview.timeline import has_clock_times
from pipeline.sources.prices.calendar import trading_days

Kind = Literal["busy", "bullish", "bearish"]
KINDS: tuple[Kind, ...] = ("busy", "bullish", "bearish")

DAYS_BACK = 56
FEWEST_DAYS = 14
_FEWEST_ALIKE = 4
_FEWEST_AUTHORS = 10
_STANDARD_ERRORS = 3
_BUSY_RATIO = 2
_LEAST_MOOD_ERROR = 0.01
_MAD_TO_SD = 1.4826

_DAY_LAGS = np.arange(1, DAYS_BACK + 1)
_HOUR_LAGS = np.array([24 * days + hours for days in range(1, 15) for hours in (-1, 0, 1)])

_MOST_LISTED = {"busy": 5, "bullish": 2, "bearish": 2}
_MOST_WORDS = 8
_TEXTS_OF_A_PERIOD, _TEXTS_BEFORE, _DAYS_OF_TEXTS = 400, 1000, 14


class Judged(NamedTuple):
    """Arrays with an entry for each day, or each hour. NaN is too little history to tell."""

    tallies: Records
    is_whole: Flags
    usual_authors: Floats
    busy_from: Floats
    """The number of authors that makes it busy."""
    usual_mood: Floats
    mood_shift: Floats
    """In multiples of the least shift that is unusual."""

    @property
    def mood(self) -> Floats:
        return np.where(self.tallies["n_scored"] > 0, self.tallies["mood"], np.nan)

    def excess(self, kind: Kind) -> Floats:
        """It is 1 or more where the day is unusual in that way."""
        by_kind = {
            "busy": self.tallies["n_authors"] / self.busy_from,
            "bullish": self.mood_shift,
            "bearish": -self.mood_shift,
        }
        return np.where(self.is_whole, np.nan_to_num(by_kind[kind]), 0)

    def events(self) -> Iterator[tuple[int, Kind, float, float]]:
        """The place, kind, value and usual value of each; within a kind, the clearest first."""
        for kind in KINDS:
            excess = self.excess(kind)
            value, usual = self.mood, self.usual_mood
            if kind == "busy":
                value, usual = self.tallies["n_authors"], self.usual_authors
            for at in np.argsort(-excess, kind="stable")[: (excess >= 1).sum()].tolist():
                yield at, kind, float(value[at]), float(usual[at])


def judge_days(symbol: str, tallies: Tallies) -> Judged:
    return _judge(symbol, tallies, 1, _DAY_LAGS, FEWEST_DAYS)


def _judge(
    symbol: str, tallies: Tallies, n_a_day: int, lags: NDArray[np.int64], fewest: int
) -> Judged:
    first_day, each, is_whole = tallies
    days = np.datetime64(first_day) + np.arange(len(each)) // n_a_day
    is_weekday = np.is_busday(days)
    is_open = np.isin(days, trading_days(symbol, first_day, first_day + len(each) // n_a_day * DAY))
    # A holiday must beat the working days, and does not lower what is usual for them.
    sets_usual = is_whole & (is_open | ~is_weekday)
    kinds = earlier(np.where(sets_usual, is_weekday, np.nan), lags)
    is_alike = kinds == is_weekday[:, None]
    is_old_enough = earlier(is_whole.astype(float), lags) == 1
    is_alike &= (is_old_enough.sum(axis=1) >= fewest)[:, None]
    is_alike &= (is_alike.sum(axis=1) >= _FEWEST_ALIKE)[:, None]

    def alike(field: str) -> Floats:
        return np.where(is_alike, earlier(each[field], lags), np.nan)

    with np.errstate(invalid="ignore", divide="ignore"):
        usual_authors, busy_from = _busy_mark(alike("n_authors"))
        usual_mood, shift = _mood_shift(each, alike("n_scored"), alike("mood"), alike("squares"))
    return Judged(each, is_whole, usual_authors, busy_from, usual_mood, shift)


def _bar(n_days: NDArray[np.int64]) -> Floats:
    """In standard errors. As with Student's t, it is higher where few days give the spread."""
    return _STANDARD_ERRORS + 16 / n_days


def _spread(rows: Floats) -> Floats:
    """A standard deviation that earlier events do not widen."""
    return _MAD_TO_SD * row_medians(abs(rows - row_medians(rows)[:, None]))


def _busy_mark(counts: Floats) -> tuple[Floats, Floats]:
    """A count varies by its root even if nothing happens, and by a factor from day to day."""
    usual, n_days = row_medians(counts), (counts >= 0).sum(axis=1)
    bar = _bar(n_days)
    # The root of a count has a standard error of a half.
    by_chance = 2 * np.log1p(bar / 2 / np.sqrt(1 + usual))
    # So much of the variance of its logarithm can be chance too, measured on so few days.
    explained = (1 + 1.5 / np.sqrt(n_days)) / (1 + usual)
    among_days = np.sqrt(np.maximum(_spread(np.log1p(counts)) ** 2 - explained, 0))
    mark = (1 + usual) * np.exp(np.hypot(by_chance, bar * among_days)) - 1
    return usual, np.maximum(mark, np.maximum(_BUSY_RATIO * usual, _FEWEST_AUTHORS))


def _mood_shift(
    own: Records, sizes: Floats, moods: Floats, squares: Floats
) -> tuple[Floats, Floats]:
    """A day's mood varies by who happens to post, which shrinks with their number, and by the
    day itself, which does not. Both are measured on the earlier days."""

    def mean(values: Floats) -> Floats:
        return np.asarray(np.nansum(weights * values, axis=1) / np.nansum(weights, axis=1))

    sizes = np.where(sizes > 0, sizes, np.nan)
    moods, n_days = np.where(sizes > 0, moods, np.nan), (sizes > 0).sum(axis=1)
    # An earlier event must neither outweigh the ordinary days nor hide the next event.
    weights = np.minimum(sizes, row_medians(sizes)[:, None])
    among_authors = np.nansum(squares, axis=1) / np.maximum(np.nansum(sizes - 1, axis=1), 1)
    noise, middle = among_authors[:, None] / sizes, row_medians(moods)[:, None]
    reach = _STANDARD_ERRORS * np.maximum(_spread(moods)[:, None], np.sqrt(noise))
    moods = np.clip(moods, middle - reach, middle + reach)
    usual = np.where(n_days >= _FEWEST_ALIKE, mean(moods), np.nan)
    among_days = np.maximum(mean((moods - usual[:, None]) ** 2 - noise), 0)
    # Where nearly all are bulls, a few bears by chance would otherwise pass for a turn.
    among_authors = np.maximum(among_authors, own["squares"] / (own["n_scored"] - 1))
    error = np.sqrt(among_days + among_authors / own["n_scored"])
    shift = (own["mood"] - usual) / np.maximum(error, _LEAST_MOOD_ERROR) / _bar(n_days)
    return usual, np.where(own["n_scored"] >= _FEWEST_AUTHORS, shift, np.nan)


def most_unusual(
    engine: Engine, symbol: str, lexicon: str, stream: Stream, span: Span
) -> list[Unusual]:
    """The overview's list. Where no day has enough history, the same rule is tried on hours."""
    tallies, step = read_tallies(engine, symbol, lexicon), DAY_SECONDS
    judged = judge_days(symbol, tallies)
    days = np.datetime64(tallies.first_day) + np.arange(len(tallies.days))
    is_asked = (days >= np.datetime64(span[0])) & (days <= np.datetime64(span[1]))
    judged = judged._replace(is_whole=judged.is_whole & is_asked)
    is_young = np.isnan(judged.busy_from[judged.is_whole]).all()
    if is_young and np.ptp(stream.times) < DAYS_BACK * DAY_SECONDS and has_clock_times(stream):
        tallies, step = _hours(stream), HOUR_SECONDS
        judged = _judge(symbol, tallies, 24, _HOUR_LAGS, _FEWEST_ALIKE)
    origin = int(np.datetime64(tallies.first_day, "s").astype(int))
    found: dict[int, Unusual] = {}
    n_listed: Counter[str] = Counter()
    with engine.connect() as connection:
        for at, kind, _, _ in judged.events():
            if at in found or n_listed[kind] == _MOST_LISTED[kind]:
                continue
            n_listed[kind] += 1
            start, own = origin + at * step, judged.tallies[at]
            found[at] = Unusual(
                start=as_time(start),
                seconds=step,
                kind=kind,
                n_messages=own["n_messages"],
                n_authors=own["n_authors"],
                usual_authors=judged.usual_authors[at],
                mean_score=own["mood"] if own["n_scored"] else None,
                terms=typical_words(connection, symbol, lexicon, start, step),
            )
    return list(found.values())


def _hours(stream: Stream) -> Tallies:
    first = stream.times.min() // DAY_SECONDS * DAY_SECONDS
    edges = np.arange(first, stream.times.max() + HOUR_SECONDS + 1, HOUR_SECONDS)
    order = np.argsort(stream.times, kind="stable")
    hours = [
        tally(stream.times[rows], stream.authors[rows], stream.scores[rows].astype(float))
        for rows in np.split(order, np.searchsorted(stream.times[order], edges[1:-1]))
    ]
    is_whole = stream.covered_seconds(edges) >= 0.9 * HOUR_SECONDS
    return Tallies(as_time(first).date(), np.array(hours, TALLY), is_whole)


def typical_words(
    connection: Connection, symbol: str, lexicon: str, start: int, seconds: int = DAY_SECONDS
) -> list[str]:
    """Those that set a day or an hour apart from the two weeks before. `start` is Unix seconds."""

    def words_by_author(messages: Records, most: int) -> dict[int, Counter[str]]:
        sample = messages[:: 1 + len(messages) // most]
        texts, posts = read_texts(connection, sample["id"]), dict[int, list[str]]()
        for key, author in sample[["id", "user_id"]].tolist():
            posts.setdefault(author, []).append(texts.get(key, ""))
        return count_words(posts)

    day = as_time(start).date()
    days = read_days(connection, symbol, lexicon, (day - _DAYS_OF_TEXTS * DAY, day))
    messages = np.concatenate([np.empty(0, MESSAGE), *(each.messages for each in days)])
    since = messages["time"] - start
    inside = words_by_author(messages[(since >= 0) & (since < seconds)], _TEXTS_OF_A_PERIOD)
    before = words_by_author(messages[since < 0], _TEXTS_BEFORE)
    # Numbered anew, since the same author may write inside and before.
    words = dict(enumerate([*inside.values(), *before.values()]))
    return typical_terms(words, range(len(inside))).words[:_MOST_WORDS]
