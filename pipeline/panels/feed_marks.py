"""Keeping one feed mark for each account, judged from a sample of its posts on every symbol."""

import hashlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from sqlalchemy import Connection, Engine, delete, func, select

from pipeline.batching import in_lists
from pipeline.days.columns import MESSAGE, Records, digest_of_days, read_days, read_texts
from pipeline.days.coverage import DAY_SECONDS
from pipeline.days.status import followed_symbols
from pipeline.display.progress import Progress, no_progress
from pipeline.panels.feeds import FEWEST_POSTS, feed_mark, sample_posts
from pipeline.scoring import keep_current
from pipeline.store import insert_new, is_among, writing
from pipeline.store.changes import MESSAGES_LOCK, record
from pipeline.store.people import purged_among
from pipeline.store.tables.days import day_columns, store_changes
from pipeline.store.tables.overviews import feed_marks, overviews

MOST_EXAMINED = 2000
"""On each symbol, since reading texts is slow. A fit takes no more users."""

_POSTS_AT_ONCE = 500_000
_ACCOUNTS_AT_ONCE = 250


_Source = tuple[str, str]
"""A symbol, and a lexicon whose days are kept."""


class _Verdict(NamedTuple):
    mark: str | None
    n_posts: int
    sample_digest: str | None


def read_feed_marks(connection: Connection) -> dict[int, str]:
    """By user id, for the accounts that have one."""
    marked = select(*feed_marks.c["user_id", "mark"]).where(feed_marks.c.mark.is_not(None))
    return dict(connection.execute(marked).all())


def renew_feed_marks(engine: Engine, *also_on: str, progress: Progress = no_progress) -> None:
    """From the symbols that are followed or have an overview, and any others that are given."""
    keep_current(engine, progress)
    with engine.connect() as connection:
        summed_up = connection.scalars(select(overviews.c.symbol)).all()
        symbols = sorted({*followed_symbols(connection), *summed_up, *also_on})
        sources = [(symbol, _any_lexicon(connection, symbol)) for symbol in symbols]
        digests = " ".join(digest_of_days(connection, *source) for source in sources)
        made_from = hashlib.sha256(digests.encode()).hexdigest()
        if connection.scalar(select(store_changes.c.feed_marks_from)) == made_from:
            return
        old = {key: _Verdict(*rest) for key, *rest in connection.execute(select(feed_marks))}
        new = _judge(connection, sources, old)
    with writing(engine, MESSAGES_LOCK) as connection:
        # A person may have been purged meanwhile.
        gone = purged_among(connection, dict.fromkeys(new))
        outdated = (key for key in old if old[key] != new.get(key))
        connection.execute(
            delete(feed_marks).where(is_among(connection, feed_marks.c.user_id, outdated))
        )
        rows = [(key, *new[key]) for key in new.keys() - gone if new[key] != old.get(key)]
        insert_new(connection, feed_marks, feed_marks.c.keys(), rows)
        record(connection, feed_marks_from=made_from)


def _any_lexicon(connection: Connection, symbol: str) -> str:
    """The scores play no part, so the lexicon with the most days will do."""
    lexicon = day_columns.c.lexicon
    kept = select(lexicon).filter_by(symbol=symbol).group_by(lexicon)
    return connection.scalar(kept.order_by(func.count().desc(), lexicon)) or ""


def _judge(
    connection: Connection, sources: list[_Source], old: dict[int, _Verdict]
) -> dict[int, _Verdict]:
    """Only the texts of a sample that has changed are read."""
    examined = {key for source in sources for key in _most_regular(connection, source)}
    samples, partly_purged = _samples(connection, sources, examined | old.keys())
    verdicts = {key: old[key] for key in partly_purged & old.keys()}
    unread = {}
    for key in examined & samples.keys():
        ids = samples[key]
        digest = hashlib.blake2b(ids.tobytes(), digest_size=8).hexdigest()
        if key in old and old[key].sample_digest == digest:
            verdicts[key] = old[key]
        # A verdict on texts that are gone gives way only to one that rests on more.
        elif key not in verdicts or len(ids) > verdicts[key].n_posts:
            unread[key] = digest
    for some in in_lists(unread, _ACCOUNTS_AT_ONCE):
        texts = read_texts(connection, np.concatenate([samples[key] for key in some]).tolist())
        for key in some:
            own = [texts[id_] for id_ in samples[key].tolist() if id_ in texts]
            verdicts[key] = _Verdict(feed_mark(own), len(own), unread[key])
    return verdicts


def _most_regular(connection: Connection, source: _Source) -> list[int]:
    """Those who post on the most days, and among equals most often."""
    totals = np.empty((3, 0), np.int64)
    for days in _in_parts(connection, source):
        by_day = [np.unique(day["user_id"][day["has_text"]], return_counts=True) for day in days]
        authors, counts = map(np.concatenate, zip(*by_day, strict=True))
        each = np.hstack([totals, [authors, np.ones_like(counts), counts]])
        user_ids, at = np.unique(each[0], return_inverse=True)
        totals = np.array([user_ids, *(np.bincount(at, n).astype(np.int64) for n in each[1:])])
    user_ids, n_days, n_posts = totals
    return list(user_ids[np.lexsort([-n_posts, -n_days])[:MOST_EXAMINED]].tolist())


def _samples(
    connection: Connection, sources: list[_Source], user_ids: set[int]
) -> tuple[dict[int, np.ndarray], set[int]]:
    """The message ids of each account that has enough texts, and those that have lost any."""
    wanted, partly_purged, parts = np.array(sorted(user_ids), np.int64), set(), []
    for source in sources:
        own: list[pd.DataFrame] = []
        for days in _in_parts(connection, source):
            posts = np.frombuffer(b"".join(day.data for day in days), MESSAGE)
            posts = posts.compress(posts["has_text"] & pd.Index(posts["user_id"]).isin(wanted))
            partly_purged.update(np.unique(posts["user_id"][posts["is_purged"]]).tolist())
            posts = posts.compress(~posts["is_purged"])
            found = {
                "user_id": posts["user_id"],
                "id": posts["id"],
                "day": posts["time"] // DAY_SECONDS,
            }
            own = [sample_posts(pd.concat([*own, pd.DataFrame(found)]))]
        parts += own
    if not parts:
        return {}, set()
    sample = sample_posts(pd.concat(parts))
    ids, authors = sample["id"].to_numpy(), sample["user_id"].to_numpy()
    rows = (at for at in sample.groupby("user_id").indices.values() if len(at) >= FEWEST_POSTS)
    return {int(authors[at[0]]): ids[at] for at in rows}, partly_purged


def _in_parts(connection: Connection, source: _Source) -> Iterator[list[Records]]:
    """The messages of so many days at a time as are quick to work on."""
    days, size = [], 0
    for day in read_days(connection, *source):
        days.append(day.messages)
        if (size := size + len(day.messages)) >= _POSTS_AT_ONCE:
            yield days
            days, size = [], 0
    if days:
        yield days
