"""Reading the files of the NYU archive. This needs no database, so it can run on any worker."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import date
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pipeline.files.cells import read_count, read_id, read_label, read_symbols
from pipeline.files.formats.delimited import csv_columns
from pipeline.files.times import TimeParser
from pipeline.intervals import Intervals, around
from pipeline.messages import MalformedMessage, Message, Reactions
from pipeline.sources.archive.bucket import ArchiveFile, Bucket, Folder
from pipeline.sources.archive.job import Order
from pipeline.sources.archive.scanning import Meter
from pipeline.sources.importing import ImportCounts

_FEATURES = (
    *("message_id", "user_id", "created_at", "sentiment"),
    *("in_reply_to_message_id", "parent_message_id", "symbol_list"),
)
# More than there are days, so that a file's days are remembered exactly.
_MOST_INTERVALS = 20_000
_BLOCK_OF_IDS = 1000
_PEEKS_AT_ONCE = 8
_FIRST_ID = re.compile(rb'\W*message_id.*\n"?(\d{1,18})\D')

Ids = NDArray[np.int64]


class Features(NamedTuple):
    messages: list[Message]
    """Those that are wanted, with empty texts."""
    days: Intervals
    """The ordinals of the days of all its rows."""
    counts: ImportCounts


class Texts(NamedTuple):
    bodies: dict[int, bytes]
    ids: Intervals
    counts: ImportCounts


def scan_features(
    place: Bucket | Folder, order: Order, file: ArchiveFile, meter: Meter
) -> Features:
    counts, found, days, times = ImportCounts(), [], set[int](), TimeParser()
    for batch in csv_columns(meter.counting(place.chunks(file)), _FEATURES, counts.skip):
        days.update(day.toordinal() for day in _days(batch["created_at"], times))
        wanted = batch.filter(_may_name(batch["symbol_list"], order.symbols))
        for row in zip(*(column.to_pylist() for column in wanted.columns), strict=True):
            cells = [cell.decode(errors="replace") for cell in row]
            try:
                if message := _message(cells, order, times):
                    found.append(message)
            except MalformedMessage as fault:
                counts.skip(str(fault), ",".join(cells))
    return Features(found, around(np.array(list(days), np.int64), _MOST_INTERVALS), counts)


def _may_name(lists: Any, symbols: Sequence[str]) -> Any:
    pattern = f"['\"]({'|'.join(map(re.escape, symbols))})['\"]"
    return pc.match_substring_regex(lists, pattern, ignore_case=True)


def _message(cells: list[str], order: Order, times: TimeParser) -> Message | None:
    key, user, time, tag, reply_to, thread, symbol_list = cells
    created_at = times.read(time)
    if not str(order.start) <= created_at[:10] <= str(order.end):
        return None
    message_id, user_id = read_id(key, "message id"), read_id(user, "user id")
    if message_id is None or user_id is None:
        raise MalformedMessage("no message id or no author")
    try:
        label = read_label(tag)
    except MalformedMessage:
        label = None
    links = Reactions.of(
        message_id, True, read_count(reply_to), read_count(thread), None, None, None
    )
    # Without its brackets the list is split as text, which is much faster than parsing it.
    symbols = read_symbols(symbol_list.strip("[]"))
    return Message(message_id, user_id, created_at, "", label, symbols, reactions=links)


def _days(cells: Any, times: TimeParser) -> Iterator[date]:
    """Each day is read once if the times start with it, and every time if they do not."""
    starts, odd = pc.binary_slice(cells, 0, 10), []
    for start in pc.unique(starts).to_pylist():
        try:
            yield date.fromisoformat(start.decode() if start[4:5] == b"-" else "")
        except ValueError:
            odd.append(start)
    if odd:
        for cell in pc.unique(cells.filter(pc.is_in(starts, pa.array(odd)))).to_pylist():
            with suppress(MalformedMessage):
                yield date.fromisoformat(times.read(cell.decode(errors="replace"))[:10])


def scan_texts(place: Bucket | Folder, wanted: Ids, file: ArchiveFile, meter: Meter) -> Texts:
    """`wanted` are rising ids."""
    counts, seen, bodies = ImportCounts(), [np.empty(0, np.int64)], dict[int, bytes]()
    chunks = meter.counting(place.chunks(file))
    for batch in csv_columns(chunks, ("message_id", "message_body"), counts.skip):
        ids = _ids(batch["message_id"], counts)
        rows = np.flatnonzero(wanted.take(np.searchsorted(wanted, ids), mode="clip") == ids)
        texts = batch["message_body"].take(rows).to_pylist()
        bodies.update(zip(ids[rows].tolist(), texts, strict=True))
        seen.append(ids)
    return Texts(bodies, around(np.concatenate(seen), _MOST_INTERVALS), counts)


def _ids(cells: Any, counts: ImportCounts) -> Ids:
    """-1 where there is none."""
    try:
        return np.asarray(cells.cast(pa.int64()))
    except pa.ArrowInvalid:
        texts = [cell.decode(errors="replace") for cell in cells.to_pylist()]
    ids = np.array([read_count(text) or -1 for text in texts], np.int64)
    for row in np.flatnonzero(ids < 0):
        counts.skip("unreadable message id", texts[row])
    return ids


def likely_holders(
    place: Bucket | Folder, files: Sequence[ArchiveFile], wanted: Ids
) -> list[set[ArchiveFile]]:
    """Guesses at which files of texts hold the ids, going by each one's first id. Best first.

    The blocks of ids may be in order as numbers, or by their names as text. The order that the
    files themselves follow more closely gives the first guess.
    """
    with ThreadPoolExecutor(_PEEKS_AT_ONCE) as pool:
        heads = zip(files, map(_FIRST_ID.match, pool.map(place.head, files)), strict=True)
        firsts = {file: int(found[1]) // _BLOCK_OF_IDS for file, found in heads if found}
    blocks = np.unique(wanted // _BLOCK_OF_IDS).tolist()

    def holders(key: Callable[[int], Any]) -> set[ArchiveFile]:
        in_order = sorted(firsts, key=lambda file: key(firsts[file]))
        starts = [key(firsts[file]) for file in in_order]
        # A block with which a file starts may have begun in the file before.
        places = {(bisect_left(starts, b), bisect_right(starts, b)) for b in map(key, blocks)}
        return {file for left, right in places for file in in_order[max(left - 1, 0) : right]}

    def disorder(key: Callable[[int], Any]) -> int:
        return sum(key(one) > key(following) for one, following in pairwise(firsts.values()))

    return [holders(key) for key in sorted([int, str], key=disorder)]
