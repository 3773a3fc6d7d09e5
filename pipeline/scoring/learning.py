"""Messages that their authors labelled: finding them, and training and comparing lexicons."""

import logging
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from sqlalchemy import Engine, Text, cast, select

import lexicons
from lexicons import Evaluation, Example, Lexicon
from lexicons.files import as_text
from lexicons.rules import LOGISTIC
from lexicons.training import without_duplicates
from pipeline.display.output import write_files
from pipeline.errors import SonicError
from pipeline.files import ColumnOverrides, ReadOptions, find_files
from pipeline.files.labels import Labelled, read_labelled
from pipeline.scoring.choice import available_lexicons, find_lexicon, textless_source
from pipeline.scoring.install import lexicon_faults
from pipeline.scoring.stored import StoredEntry, save_lexicon, stored_scores
from pipeline.store.tables.lexicons import OUTSIDE_SCORES, TAGS
from pipeline.store.tables.messages import message_symbols, messages

logger = logging.getLogger(__name__)

# Training holds every distinct pair of tokens in memory.
MAX_LABELLED = 250_000

_HELD_OUT_SHARE = 0.2
# Where a scraper may put the tag, and the share of texts that must have their own there.
# Authors themselves end about 0.3% of their texts with it, and use it in 2%.
_GLUED_TAGS = {
    "ends": (r"{}\W{{0,3}}$", 0.05),
    "starts": (r"^\W{{0,3}}{}", 0.05),
    "stands in": ("{}", 0.5),
}
_FEWEST_GLUED = 5


class Training(NamedTuple):
    lexicon: Lexicon
    origin: str
    held_out: list[Example]
    by_time: bool
    """Whether the held-out messages are the latest, or, for want of times, the last rows."""


def labelled_in_store(engine: Engine, symbols: Sequence[str] = ()) -> list[Labelled]:
    created_at = cast(messages.c.created_at, Text)
    query = (
        select(messages.c.body, messages.c.label, messages.c.user_id, created_at, messages.c.id)
        .where(messages.c.label.is_not(None), messages.c.body != "")
        .order_by(messages.c.created_at.desc(), messages.c.id.desc())
        .limit(MAX_LABELLED + 1)
    )
    if symbols:
        naming = select(message_symbols.c.message_id).where(message_symbols.c.symbol.in_(symbols))
        query = query.where(messages.c.id.in_(naming))
    with engine.connect() as connection:
        found = [
            Labelled(Example(body, label == "bullish", author), time, key)
            for body, label, author, time, key in connection.execute(query)
        ]
    if not found:
        about = f" about {' or '.join(symbols)}" if symbols else ""
        raise SonicError(
            f"The store has no message{about} with a text and a Bullish or Bearish label. "
            "Collect or import some, or give a file with --from."
        )
    return _without_glued_tags(_latest(reversed(found)), "the store")


def labelled_in_files(
    paths: Iterable[Path], columns: Mapping[str, str] | None = None, encoding: str | None = None
) -> list[Labelled]:
    """Only a text and a label are needed. Authors and times are used where a file has them."""
    overrides, encoding = ColumnOverrides(columns), ReadOptions(encoding).encoding
    files = find_files(paths)

    def in_file(path: Path) -> list[Labelled]:
        return _without_glued_tags(_latest(read_labelled(path, overrides, encoding)), str(path))

    found = _latest(message for path in files for message in in_file(path))
    if not found:
        raise SonicError(
            f"No message in {files[0] if len(files) == 1 else 'these files'} is labelled Bullish "
            "or Bearish (or positive or negative, 1 and -1, or 1 and 0). If another column has "
            "the labels, give it with --column label=COLUMN."
        )
    return found


def _without_glued_tags(labelled: list[Labelled], source: str) -> list[Labelled]:
    """Scrapers of the web page read the tag as part of the text, which gives the label away."""
    for place, (pattern, share) in _GLUED_TAGS.items():
        tag = [re.compile(pattern.format(word), re.IGNORECASE) for word in ("bearish", "bullish")]
        bare = [tag[example.bullish].subn("", example.text) for example, _, _ in labelled]
        n_glued = sum(n_found > 0 for _, n_found in bare)
        if n_glued >= max(share * len(labelled), min(_FEWEST_GLUED, len(labelled)), 1):
            logger.warning(
                f"In {source}, the message's own tag {place} {n_glued:,} of {len(labelled):,} "
                "texts, as if a scraper had put it there. It was taken off, since it gives the "
                "label away."
            )
            labelled = [
                message._replace(example=message.example._replace(text=text.strip()))
                for message, (text, _) in zip(labelled, bare, strict=True)
            ]
    return labelled


def _latest(labelled: Iterable[Labelled]) -> list[Labelled]:
    """Oldest first. Those with no time come before the others, in the order given."""
    kept: list[Labelled] = []
    for message in labelled:
        if len(kept) == 2 * MAX_LABELLED:
            kept = sorted(kept, key=_time_of)[-MAX_LABELLED:]
        kept.append(message)
    if len(kept) > MAX_LABELLED:
        logger.warning(f"Only the latest {MAX_LABELLED:,} labelled messages are used.")
    return sorted(kept, key=_time_of)[-MAX_LABELLED:]


def _time_of(message: Labelled) -> str:
    return message.created_at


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
