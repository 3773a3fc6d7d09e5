"""Earlier editions of a lexicon, kept for text that was purged after they had scored it.

Two editions' scores are on different scales. In one panel, the step between them would look like
a change of mood, so each edition keeps its scores under a name of its own.
"""

from datetime import timedelta

from sqlalchemy import Connection, Engine, delete, func, select, update

from pipeline.store.changes import mark_lexicon
from pipeline.store.tables.days import summed_days
from pipeline.store.tables.lexicons import lexicon_terms, lexicons, message_scores
from pipeline.store.tables.messages import FILED, has_row, message_symbols, messages

# As far back as a panel reaches by default.
_DAYS_THAT_MATTER = timedelta(weeks=104)


def edition_name(name: str, checksum: str) -> str:
    return f"{name}@{checksum[:8]}"


def keep_edition(connection: Connection, name: str, checksum: str) -> str | None:
    """Rename a lexicon that is about to be replaced, if it is needed, and give the new name."""
    needed = select(messages.c.id).where(
        messages.c.body.is_(None), has_row(message_scores, lexicon=name)
    )
    if connection.scalar(needed.limit(1)) is None:
        return None
    edition = edition_name(name, checksum)
    # A lexicon that went back and forth has been kept before, and those scores are as good.
    both = select(message_scores.alias().c.message_id).filter_by(lexicon=name)
    connection.execute(
        delete(message_scores)
        .filter_by(lexicon=edition)
        .where(message_scores.c.message_id.in_(both))
    )
    mark_lexicon(connection, edition)
    for column in (lexicons.c.name, lexicon_terms.c.lexicon, summed_days.c.lexicon):
        connection.execute(delete(column.table).where(column == edition))
        connection.execute(update(column.table).where(column == name).values({column: edition}))
    connection.execute(update(message_scores).filter_by(lexicon=name).values(lexicon=edition))
    return edition


def fuller_edition(engine: Engine, symbol: str, name: str) -> str | None:
    """The earlier edition, if any, that has read more of the symbol's recent purged messages."""
    own = message_symbols.c.symbol == symbol
    with engine.connect() as connection:
        names = connection.scalars(select(lexicons.c.name).order_by("name"))
        editions = [each for each in names if each.startswith(f"{name}@")]
        last_day = connection.scalar(select(func.max(message_symbols.c.day)).where(own))
        if not editions or last_day is None:
            return None
        is_recent = message_symbols.c.day > last_day - _DAYS_THAT_MATTER
        purged = FILED.add_columns(func.count()).where(own, is_recent, messages.c.body.is_(None))
        n_read = {
            each: connection.execute(
                purged.where(has_row(message_scores, lexicon=each))
            ).scalar_one()
            for each in (name, *editions)
        }
    fullest = max(n_read, key=n_read.__getitem__)
    return None if fullest == name else fullest
