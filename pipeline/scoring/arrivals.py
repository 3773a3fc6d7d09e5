"""Scoring new messages in the transaction that stores them, while their texts are in memory.

This only saves time. Whatever it leaves out, for any reason, `score_messages` scores later.
"""

import logging
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor

import pyarrow as pa
import pyarrow.compute as pc
from sqlalchemy import Engine

from lexicons import Lexicon
from pipeline.arrow import Table, any_entry, flags, values
from pipeline.errors import StoreUnavailable
from pipeline.scoring.choice import default_lexicon, ensure_stored
from pipeline.scoring.stored import stored_checksum
from pipeline.store.messages import MessageWriter
from pipeline.store.tables.lexicons import message_scores
from pipeline.store.writes import insert_columns
from pipeline.symbols import CRYPTO_SUFFIX, is_crypto

logger = logging.getLogger(__name__)

Lexicons = dict[bool, Lexicon]
"""By whether it is for coins."""

# The lexicon works out each distinct word once in a batch.
_BATCH = 40_000
_BATCHES_AHEAD = 2


def default_lexicons(engine: Engine, symbols: Iterable[str]) -> Lexicons:
    """Call this before the transaction begins, since it may have to store them."""
    try:
        kinds = set(map(is_crypto, symbols))
        return {kind: ensure_stored(engine, default_lexicon(engine, kind)[0]) for kind in kinds}
    except StoreUnavailable:
        raise
    except Exception as error:
        logger.debug("Scoring is left for later: %s", error)
        return {}


def score_arrivals(writer: MessageWriter, lexicons: Lexicons, batches: Iterator[Table]) -> None:
    """Go through all of `batches`, in which the writer stores messages and gives the new ones.

    A thread scores the last few while the next are stored. One is enough, as storing is slower.
    """
    connection = writer.connection
    current = {
        kind: lexicon
        for kind, lexicon in lexicons.items()
        if stored_checksum(connection, lexicon.name) == lexicon.checksum
    }
    waiting: deque[Future[list[Table]]] = deque()

    def save_oldest() -> None:
        for rows in waiting.popleft().result():
            kept = rows.filter(pc.greater_equal(rows[0], 0)) if writer.has_merged else rows
            insert_columns(connection, message_scores, kept, expect_new=True)

    with ThreadPoolExecutor(1, "scorer") as thread:
        for texts in _in_batches(batches):
            if current:
                waiting.append(thread.submit(_score, current, texts))
            if len(waiting) > _BATCHES_AHEAD:
                save_oldest()
        while waiting:
            save_oldest()


def _in_batches(batches: Iterator[Table]) -> Iterator[Table]:
    held: list[Table] = []
    for batch in batches:
        held.append(batch.select(["id", "body", "symbols"]))
        if sum(map(len, held)) >= _BATCH:
            yield pa.concat_tables(held)
            held = []
    if any(map(len, held)):
        yield pa.concat_tables(held)


def _score(lexicons: Lexicons, batch: Table) -> list[Table]:
    scored = []
    are_coins = pc.ends_with(pc.list_flatten(batch["symbols"]), CRYPTO_SUFFIX)
    has_text = flags(pc.not_equal(batch["body"], ""))
    for kind, lexicon in lexicons.items():
        own = batch.filter(has_text & any_entry(batch["symbols"], pc.equal(are_coins, kind)))
        try:
            scores = pa.array(lexicon.score(values(own["body"])), from_pandas=True)
        except Exception as error:
            logger.debug("Scoring is left for later: %s", error)
        else:
            columns = [own["id"], pa.repeat(lexicon.name, len(own)), scores]
            scored.append(pa.table(columns, ["message_id", "lexicon", "score"]))
    return scored
