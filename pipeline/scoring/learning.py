"""Training a lexicon on labelled messages, and comparing lexicons on them."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from sqlalchemy import Engine

import lexicons
from lexicons import Evaluation, Example, Lexicon
from lexicons.examples import without_duplicates
from lexicons.files import as_text
from pipeline.display.output import write_files
from pipeline.scoring.faults import lexicon_faults
from pipeline.scoring.labelled import Labelled
from pipeline.scoring.stored import save_lexicon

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
    tokenize = (base or Lexicon(name, {})).tokenize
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
