"""Keeping one feed mark for each account, judged from a sample of its posts on every symbol."""

import hashlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from sqlalchemy import Connection, Engine, delete, func, select, update

from pipeline.batching import in_lists
from pipeline.days.columns import MESSAGE, read_days, read_texts
from pipeline.days.coverage import DAY_SECONDS
from pipeline.days.status import followed_symbols
from pipeline.panels.feeds import FEWEST_POSTS, feed_mark, sample_posts
from pipeline.store import insert_new, writing
from pipeline.store.changes import MESSAGES_LOCK, changes_so_far, count_change
from pipeline.store.purged import purged_among
from pipeline.store.tables.days import day_columns, store_changes
from pipeline.store.tables.overviews import feed_marks, overviews

MOST_EXAMINED = 2000
"""On each symbol, since reading texts is slow. A fit takes no more users."""

_POSTS_AT_ONCE = 250_000
_ACCOUNTS_AT_ONCE = 250


class _Verdict(NamedTuple):
    mark: str | None
    n_posts: int
    sample_digest: str | None


def read_feed_marks(connection: Connection) -> dict[int, str]:
    """By user id, for the accounts that have one."""
    marked = select(*feed_marks.c["user_id", "mark"]).where(feed_marks.c.mark.is_not(None))
    return dict(connection.execute(marked).all())


def renew_feed_marks(engine: Engine, *also_on: str) -> None:
    """From the symbols that are followed or have an overview, and any others that are given."""
    with engine.connect() as connection:
        n_changes = changes_so_far(connection)
        summed_up = connection.scalars(select(overviews.c.symbol)).all()
        symbols = sorted({*followed_symbols(connection), *summed_up, *also_on})
        if connection.scalar(select(store_changes.c.judged_symbols)) == " ".join(symbols):
            return
        old = {key: _Verdict(*rest) for key, *rest in connection.execute(select(feed_marks))}
        new = _judge(connection, symbols, old)
    with writing(engine, MESSAGES_LOCK) as connection:
        # Messages may have come meanwhile, and a person may have been purged.
        is_current = changes_so_far(connection) == n_changes
        gone = purged_among(connection, dict.fromkeys(new))
        marks_before = read_feed_marks(connection)
        for some in in_lists(key for key in old if old[key] != new.get(key)):
            connection.execute(delete(feed_marks).where(feed_marks.c.user_id.in_(some)))
        rows = [(key, *new[key]) for key in new.keys() - gone if new[key] != old.get(key)]
        insert_new(connection, feed_marks, feed_marks.c.keys(), rows)
        if read_feed_marks(connection) != marks_before:
            count_change(connection)
        judged = " ".join(symbols) if is_current else None
        connection.execute(update(store_changes).values(judged_symbols=judged))


def _judge(
    connection: Connection, symbols: list[str], old: dict[int, _Verdict]
) -> dict[int, _Verdict]:
    """Only the texts of a sample that has changed are read."""
    examined = {key for symbol in symbols for key in _most_regular(connection, symbol)}
    samples, partly_purged = _samples(connection, symbols, examined | old.keys())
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


def _most_regular(connection: Connection, symbol: str) -> list[int]:
    """Those who post on the most days, and among equals most often."""
    totals = pd.DataFrame(columns=["nunique", "size"], dtype="int64")
    for posts in _posts(connection, symbol):
        totals = totals.add(posts.groupby("user_id")["day"].agg(["nunique", "size"]), fill_value=0)
    return totals.nlargest(MOST_EXAMINED, ["nunique", "size"]).index.tolist()


def _samples(
    connection: Connection, symbols: list[str], user_ids: set[int]
) -> tuple[dict[int, np.ndarray], set[int]]:
    """The message ids of each account that has enough texts, and those that have lost any."""
    wanted, partly_purged, parts = pd.Index(sorted(user_ids)), set(), []
    for symbol in symbols:
        own: list[pd.DataFrame] = []
        for posts in _posts(connection, symbol):
            theirs = posts[wanted.get_indexer(posts["user_id"]) >= 0]
            partly_purged.update(theirs["user_id"][theirs["is_purged"]].unique().tolist())
            own = [sample_posts(pd.concat([*own, theirs[~theirs["is_purged"]]]))]
        parts += own
    if not parts:
        return {}, set()
    sample = sample_posts(pd.concat(parts))
    ids, rows = sample["id"].to_numpy(), sample.groupby("user_id").indices.items()
    return {int(key): ids[at] for key, at in rows if len(at) >= FEWEST_POSTS}, partly_purged


def _posts(connection: Connection, symbol: str) -> Iterator[pd.DataFrame]:
    """The messages that have or had a text, whole days at a time."""
    # The scores play no part, so any lexicon's days will do.
    kept = select(day_columns.c.lexicon).filter_by(symbol=symbol).group_by(day_columns.c.lexicon)
    lexicon = connection.scalar(kept.order_by(func.count().desc())) or ""
    packed = bytearray()
    for day in read_days(connection, symbol, lexicon):
        packed += day.messages.tobytes()
        if len(packed) >= _POSTS_AT_ONCE * MESSAGE.itemsize:
            yield _unpacked(packed)
            packed = bytearray()
    if packed:
        yield _unpacked(packed)


def _unpacked(packed: bytearray) -> pd.DataFrame:
    records = np.frombuffer(packed, MESSAGE)
    has_text = records["has_text"]
    posts = {field: records[field][has_text] for field in ("user_id", "id", "is_purged")}
    return pd.DataFrame(posts | {"day": (records["time"][has_text] // DAY_SECONDS).astype("int32")})
