"""Where a panel's scores come from: messages read by a lexicon, or ready scores."""

import logging
from dataclasses import dataclass

from sqlalchemy import Engine

from pipeline.days.coverage import covered_days, ready_score_days, stretches
from pipeline.errors import SonicError
from pipeline.options import MIN_PERIODS, FitOptions, spell
from pipeline.scoring import choose_lexicon
from pipeline.store.tables.days import IMPORTED

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class ScoreSource:
    symbol: str
    lexicon: str
    checksum: str | None
    """None for ready scores."""
    note: str

    @property
    def needs_scoring(self) -> bool:
        return self.lexicon != IMPORTED


def choose_source(engine: Engine, symbol: str, options: FitOptions) -> ScoreSource:
    """Messages, unless ready scores were asked for or only they are enough for a fit."""
    source = _choose(engine, symbol, options)
    logger.info(source.note)
    return source


def choose_message_source(engine: Engine, symbol: str, options: FitOptions) -> ScoreSource:
    """For what needs the messages themselves, of which ready scores have none."""
    return ScoreSource(symbol, *choose_lexicon(engine, symbol, options.lexicon, options.span))


def _choose(engine: Engine, symbol: str, options: FitOptions) -> ScoreSource:
    with engine.connect() as connection:
        has_ready_scores = bool(ready_score_days(connection, symbol))
        message_stretches = stretches(covered_days(connection, symbol), options.period)
    enough_messages = any(len(stretch) >= MIN_PERIODS for stretch in message_stretches)
    if options.lexicon == IMPORTED and not has_ready_scores:
        raise SonicError(
            f"There are no ready scores for {symbol}. Load them with "
            f"`sonic import-panel FILE --symbol {symbol}`, or leave out {spell('lexicon')}."
        )
    if options.lexicon == IMPORTED or (
        options.lexicon is None and has_ready_scores and not enough_messages
    ):
        return ScoreSource(
            symbol, IMPORTED, None, "Using the ready scores that import-panel loaded."
        )
    chosen = choose_lexicon(engine, symbol, options.lexicon, options.span)
    note = chosen.note
    if has_ready_scores and options.lexicon is None:
        note += f" For the ready scores from import-panel, pass {spell(lexicon=IMPORTED)}."
    return ScoreSource(symbol, chosen.name, chosen.checksum, note)
