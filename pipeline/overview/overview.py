"""Making an overview from the stored messages and their scores."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
from sqlalchemy import Connection, Engine, func, select

import sonic
from pipeline.days.coverage import Span, covered_times
from pipeline.days.remedies import ways_to_more_history
from pipeline.display.progress import Progress, no_progress
from pipeline.errors import SonicError
from pipeline.options import FitOptions, spell
from pipeline.overview import crowd, timeline
from pipeline.overview.figures import Figures
from pipeline.overview.heard import RECEIVED, read_received
from pipeline.overview.outlook import fit_outlook
from pipeline.overview.stored import Overview, load_overview, save_overview
from pipeline.overview.stream import Stream, as_time, of_symbol, read_stream
from pipeline.panels import ScoreSource, choose_message_source
from pipeline.scoring import score_messages
from pipeline.settings import Settings
from pipeline.store.statistics import refresh_statistics
from pipeline.store.tables.lexicons import message_scores
from pipeline.store.tables.messages import message_reactions, message_symbols, messages
from pipeline.store.tables.overviews import FEWEST_MESSAGES

MOST_HEARD = 10


def has_messages(engine: Engine, symbol: str, options: FitOptions) -> bool:
    first = select(message_symbols.c.day).where(*of_symbol(symbol, _span(options))).limit(1)
    with engine.connect() as connection:
        return connection.scalar(first) is not None


def renew_overview(
    engine: Engine,
    settings: Settings,
    symbol: str,
    options: FitOptions,
    progress: Progress = no_progress,
) -> Overview:
    """Score what is unscored, and replace the symbol's overview with one of the given dates."""
    if not has_messages(engine, symbol, options):
        raise _no_messages(engine, settings, symbol)
    source = choose_message_source(engine, symbol, options.lexicon)
    score_messages(engine, symbol, source.lexicon, progress)
    return make_overview(engine, settings, source, options)


def make_overview(
    engine: Engine, settings: Settings, source: ScoreSource, options: FitOptions
) -> Overview:
    """`renew_overview` for messages that have just been scored."""
    symbol = source.symbol
    keys = message_reactions.c.message_id, messages.c.id, *message_scores.primary_key
    refresh_statistics(engine, *message_symbols.c, *keys)
    with engine.connect() as connection:
        span, n_strays = _own_span(connection, symbol, options)
        stream, ids = read_stream(connection, symbol, source.lexicon, span)
        if not len(ids):
            raise _no_messages(engine, settings, symbol)
        authors = _describe_authors(stream)
        early = np.flatnonzero(authors["early_p_value"] <= sonic.SIGNIFICANCE)
        marks = crowd.feed_marks(connection, stream, ids, also=early)
        marks = {int(stream.user_ids[author]): mark for author, mark in marks.items()}
        authors["feed_mark"] = pd.Series(marks, dtype="str")
        unusual = timeline.unusual_periods(connection, stream, ids)
        authors[RECEIVED] = read_received(connection, symbol, span, authors.index)
        can_be_fitted, outlook = fit_outlook(connection, settings, source, options, stream, marks)
    totals = authors[RECEIVED].sum(min_count=1)
    figures = Figures(
        first_at=as_time(stream.times.min()),
        last_at=as_time(stream.times.max()),
        n_left_out=n_strays,
        n_uncovered=np.count_nonzero(~stream.is_covered()),
        timeline=timeline.timeline(stream),
        unusual=unusual,
        crowd=crowd.describe_crowd(stream, authors),
        received={name: None if pd.isna(totals[name]) else int(totals[name]) for name in RECEIVED},
        n_tested_for_early=authors["early_p_value"].count(),
        can_be_fitted=can_be_fitted,
        outlook=outlook,
    )
    heard = authors[RECEIVED].sum(axis=1)
    is_most_heard = authors.index.isin(heard[heard > 0].nlargest(MOST_HEARD).index)
    kept = authors[(authors["n_messages"] >= FEWEST_MESSAGES) | is_most_heard]
    save_overview(engine, symbol, source.lexicon, figures, kept)
    stored = load_overview(engine, symbol)
    assert stored
    return stored


def overview_beside_fit(
    engine: Engine, settings: Settings, source: ScoreSource, options: FitOptions
) -> Overview | None:
    """None for a trial, which must not replace the team's, and where there is no message."""
    if options.trial or not has_messages(engine, source.symbol, options):
        return None
    if source.needs_scoring:
        return make_overview(engine, settings, source, options)
    return renew_overview(
        engine, settings, source.symbol, options.model_copy(update={"lexicon": None})
    )


def _span(options: FitOptions) -> Span:
    return options.start or date.min, options.end or date.max


def _own_span(connection: Connection, symbol: str, options: FitOptions) -> tuple[Span, int]:
    """The days to take, and how many stray mentions from other years that leaves out."""
    asked, own = _span(options), covered_times(connection, symbol, bridge_quiet_days=False)
    if not own:
        return asked, 0
    first = options.start or min(start for start, _, _ in own).date()
    last = options.end or (max(end for _, end, _ in own) - timedelta(seconds=1)).date()
    n_inside, n_asked = (
        connection.execute(select(func.count()).where(*of_symbol(symbol, span))).scalar_one()
        for span in ((first, last), asked)
    )
    return ((first, last), n_asked - n_inside) if n_inside else (asked, 0)


def _describe_authors(stream: Stream) -> pd.DataFrame:
    """A row for every author, in the order of their positions."""
    sides = sonic.stances(stream.times, stream.authors, stream.scores)
    covered = stream.covered if timeline.has_clock_times(stream) else stream.covered[:0]
    early = sonic.early_test(stream.times, stream.authors, covered)
    return pd.DataFrame(
        {
            "n_messages": np.bincount(stream.authors),
            "n_days": crowd.periods_active(stream, 1)[0],
            "mean_score": sides.mean,
            "stance": sides.stance,
            "early_effect": early.effect,
            "early_p_value": early.p_values,
            "camp": pd.Categorical.from_codes(sides.steady % 3 - 1, pd.Index(["bull", "bear"])),
            "mean_before": sides.before,
            "mean_after": sides.after,
            "switch_p_value": sides.switch_p_values,
        },
        pd.Index(stream.user_ids, name="user_id"),
    )


def _no_messages(engine: Engine, settings: Settings, symbol: str) -> SonicError:
    day = message_symbols.c.day
    with engine.connect() as connection:
        stored = select(func.min(day), func.max(day)).filter_by(symbol=symbol)
        first, last = connection.execute(stored).one()
        if first:
            return SonicError(
                f"{symbol} has no message between these dates. Its messages run from {first} to "
                f"{last}: change {spell('start')} and {spell('end')}."
            )
        ways = ways_to_more_history(connection, settings, symbol)
    return SonicError(" ".join([f"No message of {symbol} is stored yet.", *ways]))
