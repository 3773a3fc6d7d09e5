"""Judging each symbol's days, and storing its row and its unusual days.

Only the days that have changed are read. The whole history is then judged again from its
tallies, which is quick, and is right whatever came late, was purged or was scored anew.
"""

from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta

import numpy as np
from sqlalchemy import Engine, delete, select, text

from pipeline.days.coverage import DAY, midnight
from pipeline.days.tallies import Floats, read_tallies
from pipeline.display.progress import Progress, no_progress
from pipeline.display.wording import listed
from pipeline.errors import SonicError
from pipeline.options import spell
from pipeline.overview.unusual import DAYS_BACK, KINDS, Judged, judge_days, typical_words
from pipeline.scoring import choose_lexicon, score_messages
from pipeline.store import insert_new, writing
from pipeline.store.engine import reusing_connections
from pipeline.store.tables.watch import watch_events, watched_symbols
from pipeline.store.views.watch import FOLLOWED
from pipeline.watch.rows import BusyDay, ChartDay, Figures

# The collection that sees the last messages of a day runs after midnight.
_STILL_NEWS = timedelta(hours=3)


def followed(engine: Engine) -> list[str]:
    with engine.connect() as connection:
        return sorted(connection.scalars(text(FOLLOWED)))


def watched_before(engine: Engine) -> list[str]:
    with engine.connect() as connection:
        return sorted({*connection.scalars(select(watched_symbols.c.symbol))} & {*followed(engine)})


def renew_watchlist(
    engine: Engine,
    symbols: Sequence[str],
    day: date | None = None,
    progress: Progress = no_progress,
) -> None:
    """Without `day`, each symbol's row is of its latest whole one."""
    if unknown := sorted({*symbols} - {*followed(engine)}):
        way = spell(command="sonic status")
        raise SonicError(
            f"No history of {listed(unknown)} is stored, so there is nothing to watch. "
            f"Collect or import it first{way and f'; {way} lists what is stored'}."
        )
    if day and day >= datetime.now(UTC).date():
        raise SonicError(f"{day} has not ended yet (UTC). Give {spell('day')} an earlier day.")
    with reusing_connections(engine) as pooled:
        for n_done, symbol in enumerate(symbols):
            progress(n_done, len(symbols))
            _renew(pooled, symbol, day)


def _renew(engine: Engine, symbol: str, day: date | None) -> None:
    lexicon = choose_lexicon(engine, symbol, None).name
    score_messages(engine, symbol, lexicon)
    tallies = read_tallies(engine, symbol, lexicon)
    judged, first_day = judge_days(symbol, tallies), tallies.first_day
    if day is None and judged.is_whole.any():
        day = first_day + int(np.flatnonzero(judged.is_whole)[-1]) * DAY
    at = (day - first_day).days if day else -1
    row = {"symbol": symbol, "watched_at": datetime.now(UTC), "lexicon": lexicon, "day": day}
    figures, numbers = Figures(busy_now=_busy_now(judged, first_day)), {}
    if day and 0 <= at < len(judged.is_whole) and judged.is_whole[at]:
        numbers = {
            "n_authors": int(judged.tallies["n_authors"][at]),
            "usual_authors": _known(judged.usual_authors, at),
            "mood": _known(judged.mood, at),
            "usual_mood": _known(judged.usual_mood, at),
        }
        figures.chart = _chart(judged, first_day, at)
        if figures.kinds:
            with engine.connect() as connection:
                start = int(midnight(day).timestamp())
                figures.words = typical_words(connection, symbol, lexicon, start)
            figures.excess = max(judged.excess(kind)[at] for kind in KINDS)
    events = [(symbol, str(first_day + place * DAY), *rest) for place, *rest in judged.events()]
    with writing(engine, lock=f"watch {symbol}") as connection:
        for table in (watch_events, watched_symbols):
            connection.execute(delete(table).filter_by(symbol=symbol))
        insert_new(connection, watch_events, watch_events.c.keys(), events)
        shown = {"figures": figures.model_dump_json()}
        connection.execute(watched_symbols.insert(), row | numbers | shown)


def _known(values: Floats, at: int) -> float | None:
    return None if np.isnan(values[at]) else float(values[at])


def _chart(judged: Judged, first_day: date, last: int) -> list[ChartDay]:
    is_unusual, mood = {kind: judged.excess(kind) >= 1 for kind in KINDS}, judged.mood
    return [
        ChartDay(
            day=first_day + at * DAY,
            n_authors=int(judged.tallies["n_authors"][at]),
            mood=_known(mood, at),
            kinds=[kind for kind in KINDS if is_unusual[kind][at]],
        )
        for at in range(max(last - DAYS_BACK + 1, 0), last + 1)
        if judged.is_whole[at]
    ]


def _busy_now(judged: Judged, first_day: date) -> list[BusyDay]:
    """A day need not be whole for this, since its authors can only become more."""
    since = max(((datetime.now(UTC) - _STILL_NEWS).date() - first_day).days, 0)
    counts = judged.tallies["n_authors"]
    return [
        BusyDay(
            day=first_day + at * DAY,
            n_authors=int(counts[at]),
            usual_authors=judged.usual_authors[at],
        )
        for at in range(since, len(counts))
        if counts[at] >= judged.busy_from[at]
    ]
