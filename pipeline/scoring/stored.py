"""Lexicons in the store, where every worker finds the same terms and SQL can join them."""

import logging
from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import Connection, Engine, delete, insert, select

from lexicons import Lexicon
from pipeline.errors import SonicError
from pipeline.scoring.editions import keep_edition
from pipeline.store import insert_new, is_among, writing
from pipeline.store.changes import MESSAGES_LOCK, mark_lexicon
from pipeline.store.tables.lexicons import (
    OUTSIDE_SCORES,
    TAGS,
    lexicon_terms,
    lexicons,
    message_scores,
)

logger = logging.getLogger(__name__)

# Every symbol asks for its lexicon, and reading one takes longer than a day's messages do.
_last_read: dict[str, Lexicon] = {}


class StoredEntry(NamedTuple):
    name: str
    checksum: str
    rules: str
    n_terms: int
    origin: str

    @classmethod
    def of(cls, lexicon: Lexicon, origin: str) -> "StoredEntry":
        return cls(lexicon.name, lexicon.checksum, lexicon.rules, len(lexicon), origin)

    @property
    def reads_text(self) -> bool:
        return self.rules not in (TAGS, OUTSIDE_SCORES)


def stored_entries(engine: Engine) -> dict[str, StoredEntry]:
    query = select(*(lexicons.c[field] for field in StoredEntry._fields))
    with engine.connect() as connection:
        return {row.name: StoredEntry(*row) for row in sorted(connection.execute(query))}


def stored_lexicon(engine: Engine, name: str) -> Lexicon:
    # One statement, so that a lexicon being replaced is seen whole or not at all.
    query = (
        select(lexicons.c.rules, lexicon_terms.c.term, lexicon_terms.c.weight)
        .join_from(lexicons, lexicon_terms, lexicon_terms.c.lexicon == lexicons.c.name)
        .where(lexicons.c.name == name)
    )
    with engine.connect() as connection:
        if (last := _last_read.get(name)) and last.checksum == stored_checksum(connection, name):
            return last
        rows = connection.execute(query).all()
    if not rows:
        raise SonicError(f"The store has no lexicon {name!r}. See `sonic lexicon list`.")
    _last_read[name] = found = Lexicon(name, {term: w for _, term, w in rows}, rows[0].rules)
    return found


def stored_checksum(connection: Connection, name: str) -> str | None:
    query = select(lexicons.c.checksum).where(lexicons.c.name == name)
    checksum: str | None = connection.scalar(query)
    return checksum


def save_lexicon(engine: Engine, lexicon: Lexicon, origin: str) -> bool:
    """Store it under its name, and say whether that changed anything.

    The scores of a lexicon that it replaces go. If some cannot be made again, because the text
    was purged, that lexicon stays with all its scores as an earlier edition.
    """
    name = lexicon.name
    with engine.connect() as connection:
        if stored_checksum(connection, name) == lexicon.checksum:
            return False
    terms = [(name, term, weight) for term, weight in sorted(lexicon.weights.items())]
    with writing(engine, MESSAGES_LOCK) as connection:
        previous = stored_checksum(connection, name)
        if previous == lexicon.checksum:
            return False
        rules = connection.scalar(select(lexicons.c.rules).filter_by(name=name))
        if rules == OUTSIDE_SCORES:
            raise SonicError(
                f"{name} is the name of imported scores, which a lexicon would replace for good. "
                "Choose another name."
            )
        edition = previous and rules != TAGS and keep_edition(connection, name, previous)
        mark_lexicon(connection, name)
        dropped = _forget(connection, name) if previous else 0
        connection.execute(insert(lexicons).values(StoredEntry.of(lexicon, origin)._asdict()))
        insert_new(connection, lexicon_terms, ("lexicon", "term", "weight"), terms)
    if edition:
        logger.info(
            f"Lexicon {name} has changed. Its earlier edition is kept as {edition}, because it "
            "scored messages whose text has since been purged."
        )
    if dropped:
        logger.info(f"Lexicon {name} has changed, so {dropped:,} messages will be scored again.")
    return True


def _forget(connection: Connection, name: str) -> int:
    connection.execute(delete(lexicons).where(lexicons.c.name == name))
    connection.execute(delete(lexicon_terms).where(lexicon_terms.c.lexicon == name))
    return connection.execute(delete(message_scores).filter_by(lexicon=name)).rowcount


def stored_scores(connection: Connection, name: str, ids: Sequence[int]) -> dict[int, float | None]:
    query = select(message_scores.c.message_id, message_scores.c.score).filter_by(lexicon=name)
    wanted = is_among(connection, message_scores.c.message_id, ids)
    return dict(connection.execute(query.where(wanted)).all())
