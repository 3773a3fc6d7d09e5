"""Making an overview from the stored messages and their scores."""

import hashlib

import numpy as np
import pandas as pd
from sqlalchemy import Connection, Engine, func, select

import sonic
from pipeline.days import coverage
from pipeline.days.columns import digest_of_days
from pipeline.days.coverage import Span
from pipeline.days.remedies import ways_to_more_history
from pipeline.display.progress import Progress, no_progress
from pipeline.errors import SonicError
from pipeline.options import FitOptions, spell
from pipeline.overview import crowd, timeline
from pipeline.overview.figures import Figures
from pipeline.overview.outlook import fit_outlook
from pipeline.overview.price import mood_and_price
from pipeline.overview.stored import Overview, load_overview, save_overview
from pipeline.overview.stream import KINDS_RECEIVED, Stream, as_time, read_stream
from pipeline.overview.unusual import most_unusual
from pipeline.panels import ScoreSource, choose_message_source
from pipeline.panels.feed_marks import read_feed_marks, renew_feed_marks
from pipeline.panels.history import latest_stretch
from pipeline.scoring import score_messages
from pipeline.settings import Settings
from pipeline.sources.prices import load_prices
from pipeline.store.changes import renamings_so_far
from pipeline.store.tables.messages import message_symbols
from pipeline.store.tables.overviews import FEWEST_MESSAGES, overviews

MOST_HEARD = 10


def has_messages(engine: Engine, symbol: str, options: FitOptions) -> bool:
    with engine.connect() as connection:
        return coverage.has_messages(connection, symbol, options.span)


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
    source = choose_message_source(engine, symbol, options)
    return make_overview(engine, settings, source, options, progress)


def make_overview(
    engine: Engine,
    settings: Settings,
    source: ScoreSource,
    options: FitOptions,
    progress: Progress = no_progress,
) -> Overview:
    """The stored one stands if nothing that it was made from has changed."""
    score_messages(engine, source.symbol, source.lexicon, progress)
    renew_feed_marks(engine, source.symbol, progress=progress)
    with engine.connect() as connection:
        made_from = _digest_of_inputs(connection, settings, source, options)
        same = select(overviews.c.symbol).filter_by(symbol=source.symbol, made_from=made_from)
        is_current = connection.scalar(same)
    if is_current and (stored := load_overview(engine, source.symbol)):
        return stored
    figures, authors = _describe(engine, settings, source, options)
    return save_overview(engine, source.symbol, source.lexicon, made_from, figures, authors)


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


def _digest_of_inputs(
    connection: Connection, settings: Settings, source: ScoreSource, options: FitOptions
) -> str:
    symbol, days = source.symbol, coverage.covered_days(connection, source.symbol)
    inputs = (
        sonic.__version__,
        digest_of_days(connection, symbol, source.lexicon),
        renamings_so_far(connection),
        sorted(read_feed_marks(connection).items()),
        pd.util.hash_pandas_object(load_prices(connection, symbol)).sum(),
        days,
        source.lexicon,
        options.model_dump(exclude={"lexicon", "no_price_controls", "penalty", "seed", "trial"}),
        coverage.covered_times(connection, symbol),
        # The outlook on a fit also turns on the date, the settings and who is asking.
        spell("start"),
        [coverage.stretches(days, period) for period in coverage.PERIOD_LENGTH],
        latest_stretch(days, options)
        or ways_to_more_history(connection, settings, symbol, options.period),
    )
    return hashlib.sha256(repr(inputs).encode()).hexdigest()


def _describe(
    engine: Engine, settings: Settings, source: ScoreSource, options: FitOptions
) -> tuple[Figures, pd.DataFrame]:
    symbol = source.symbol
    with engine.connect() as connection:
        span = coverage.own_span(connection, symbol, options.span)
        n_strays = _count_outside(connection, symbol, span, options.span)
        stream, received = read_stream(connection, symbol, source.lexicon, span)
        if not len(stream.times):
            raise _no_messages(engine, settings, symbol)
        authors = describe_authors(stream)
        marks = read_feed_marks(connection)
        authors["feed_mark"] = pd.Series(marks, dtype="str")
        authors[KINDS_RECEIVED] = received
        prices = load_prices(connection, symbol)
        can_be_fitted, outlook = fit_outlook(connection, settings, source, options, stream, marks)
    totals = authors[KINDS_RECEIVED].sum(min_count=1)
    figures = Figures(
        first_at=as_time(stream.times.min()),
        last_at=as_time(stream.times.max()),
        n_left_out=n_strays,
        n_uncovered=np.count_nonzero(~stream.is_covered()),
        timeline=timeline.timeline(stream),
        unusual=most_unusual(engine, symbol, source.lexicon, stream, span),
        crowd=crowd.describe_crowd(stream, authors),
        received={
            name: None if pd.isna(totals[name]) else int(totals[name]) for name in KINDS_RECEIVED
        },
        n_tested_for_early=authors["early_p_value"].count(),
        can_be_fitted=can_be_fitted,
        outlook=outlook,
        price=mood_and_price(stream, symbol, prices),
    )
    heard = authors[KINDS_RECEIVED].sum(axis=1)
    is_most_heard = authors.index.isin(heard[heard > 0].nlargest(MOST_HEARD).index)
    return figures, authors[(authors["n_messages"] >= FEWEST_MESSAGES) | is_most_heard]


def _count_outside(connection: Connection, symbol: str, span: Span, asked: Span) -> int:
    day = message_symbols.c.day
    sides = (day >= asked[0], day < span[0]), (day > span[1], day <= asked[1])
    counted = select(func.count()).where(message_symbols.c.symbol == symbol)
    return sum(connection.execute(counted.where(*side)).scalar_one() for side in sides)


def describe_authors(stream: Stream) -> pd.DataFrame:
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
            "switch_day": sides.switch_days,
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
