"""Scores that were made elsewhere, such as by a language model."""

import hashlib
from pathlib import Path

from sqlalchemy import Connection, Engine, delete, select

from pipeline.batching import in_lists
from pipeline.display.progress import Progress, no_progress
from pipeline.errors import SonicError
from pipeline.files import ReadOptions
from pipeline.files.scores import OUT_OF_RANGE, read_scores
from pipeline.messages import ImportCounts
from pipeline.scoring.install import check_own_name
from pipeline.scoring.stored import StoredEntry, stored_entries, stored_scores
from pipeline.store import insert_new, writing
from pipeline.store.changes import MESSAGES_LOCK, mark_messages
from pipeline.store.tables.lexicons import OUTSIDE_SCORES, TAGS, lexicons, message_scores
from pipeline.store.tables.messages import messages

UNKNOWN_ID = "an id that is not in the store"

_REMEDIES = {
    UNKNOWN_ID: "Import the messages first, and take the ids from `sonic export-texts`.",
    OUT_OF_RANGE: "Scale scores to -1 to 1, and probabilities to 0 to 1.",
}


def import_scores(
    engine: Engine,
    path: Path,
    name: str,
    encoding: str | None = None,
    progress: Progress = no_progress,
) -> ImportCounts:
    """Add a file's scores to those under `name`, in one transaction. A changed one is new."""
    check_own_name(name)
    entry = stored_entries(engine).get(name)
    if name == TAGS or (entry and entry.rules != OUTSIDE_SCORES):
        raise SonicError(f"{name} is the name of a lexicon. Choose another, such as my-{name}.")
    counts, digest = ImportCounts(), hashlib.sha256((entry.checksum if entry else "").encode())
    with writing(engine, MESSAGES_LOCK) as connection:
        for scores, skipped in read_scores(path, ReadOptions(encoding).encoding, progress):
            for reason, example in skipped:
                counts.skip(reason, example)
            for ids in in_lists(sorted(scores)):
                rows = _save(connection, name, {key: scores[key] for key in ids}, counts)
                digest.update(repr(rows).encode())
        if not counts.new + counts.repeated:
            commonest = next(iter(counts.skipped.most_common()), ("",))[0]
            remedy = _REMEDIES.get(commonest, "Give each id a number from -1 to 1, or a label.")
            raise SonicError(
                f"No row of {path} is a usable score ({counts.reasons() or 'it is empty'}). "
                + remedy
            )
        if counts.new:
            # A new checksum has the daily means made again.
            origin = f"the scores in {path.name}"
            entry = StoredEntry(name, digest.hexdigest(), OUTSIDE_SCORES, 0, origin)
            connection.execute(delete(lexicons).filter_by(name=name))
            connection.execute(lexicons.insert(), entry._asdict())
    return counts


def _save(
    connection: Connection, name: str, scores: dict[int, float], counts: ImportCounts
) -> list[tuple[int, str, float]]:
    known = set(connection.scalars(select(messages.c.id).where(messages.c.id.in_(scores))))
    for key in sorted(scores.keys() - known):
        counts.skip(UNKNOWN_ID, key)
    before = stored_scores(connection, name, list(known))
    rows = [(key, name, scores[key]) for key in sorted(known) if before.get(key) != scores[key]]
    replaced = message_scores.c.message_id.in_([key for key, _, _ in rows if key in before])
    connection.execute(delete(message_scores).filter_by(lexicon=name).where(replaced))
    insert_new(connection, message_scores, ("message_id", "lexicon", "score"), rows)
    if rows:
        mark_messages(connection, [key for key, _, _ in rows])
    counts.new += len(rows)
    counts.repeated += len(known) - len(rows)
    return rows
