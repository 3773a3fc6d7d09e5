"""Training a lexicon on labelled messages, and comparing lexicons on them."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from sqlalchemy import Engine

import lexicons
from lexicons import Evaluation, Example, Lexicon
from lexicons.examples import without_duplicates
from lexicons.files import as_text
from lexicons.rules import LOGISTIC
from pipeline.display.output import write_files
from pipeline.errors import SonicError
from pipeline.scoring.choice import available_lexicons, find_lexicon, textless_source
from pipeline.scoring.faults import lexicon_faults
from pipeline.scoring.labelled import Labelled
from pipeline.scoring.stored import StoredEntry, save_lexicon, stored_scores
from pipeline.store.tables.lexicons import OUTSIDE_SCORES, TAGS

logger = logging.getLogger(__name__)

_HELD_OUT_SHARE = 0.2


class Training(NamedTuple):
    lexicon: Lexicon
    origin: str
    held_out: list[Example]
    by_time: bool
    """Whether the held-out messages are the latest, or, for want of times, the last rows."""


def train_lexicon(name: str, labelled: Sequence[Labelled], base: Lexicon | None) -> Training:
    """Of messages in order of time, train on the earlier and keep the later to judge by."""
    by_time = 2 * sum(bool(message.created_at) for message in labelled) > len(labelled)
    # A later copy of a message that was trained on would be no test.
    tokenize = (base or Lexicon(name, {}, LOGISTIC.name)).tokenize
    examples = without_duplicates((message.example for message in labelled), tokenize)
    # Files without times are often sorted by label, so there each class is cut by itself.
    parts = [examples] if by_time else [[e for e in examples if e.bullish == b] for b in (0, 1)]
    earlier: list[Example] = []
    later: list[Example] = []
    for part in parts:
        cut = len(part) - int(_HELD_OUT_SHARE * len(part))
        earlier += part[:cut]
        later += part[cut:]
    origin = f"trained on {len(earlier):,} distinct messages" + (
        f", from {base.name}" if base else ""
    )
    with lexicon_faults():
        return Training(lexicons.train(earlier, name, base), origin, later, by_time)


def keep_training(engine: Engine, training: Training, file: Path | None) -> None:
    # The file comes first: if it cannot be written, the installed lexicons stay as they were.
    if file:
        write_files({file: as_text(training.lexicon, [training.origin]).encode()})
    save_lexicon(engine, training.lexicon, training.origin)


def evaluate_on(lexicon: Lexicon, examples: Sequence[Example]) -> Evaluation:
    scores = lexicon.score(example.text for example in examples)
    return lexicons.evaluate(scores, [example.bullish for example in examples])


def comparable_sources(
    engine: Engine, names: Sequence[str], in_store: bool
) -> list[Lexicon | StoredEntry]:
    """Those named; by default all lexicons and, for stored messages, all imported scores."""
    usable = (OUTSIDE_SCORES,) if in_store else ()
    entries = available_lexicons(engine).values()
    sources: list[Lexicon | StoredEntry] = []
    for name in names or [e.name for e in entries if e.reads_text or e.rules in usable]:
        entry = textless_source(engine, name)
        if entry and entry.rules == TAGS:
            raise SonicError("The tags are what the scores are compared with. Name a lexicon.")
        sources.append(entry or find_lexicon(engine, name)[0])
    return sources


def evaluate_source(
    engine: Engine, source: Lexicon | StoredEntry, labelled: Sequence[Labelled]
) -> Evaluation:
    examples = [message.example for message in labelled]
    if isinstance(source, Lexicon):
        return evaluate_on(source, examples)
    ids = [message.message_id or 0 for message in labelled]
    with engine.connect() as connection:
        known = stored_scores(connection, source.name, ids)
    scores = np.array([known.get(key) for key in ids], float)
    if missing := int(np.isnan(scores).sum()):
        logger.warning(
            f"{source.name} has no score for {missing:,} of these {len(ids):,} messages, "
            "which counts against it."
        )
    return lexicons.evaluate(scores, [example.bullish for example in examples])
