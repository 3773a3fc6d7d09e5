"""Scanning one file of the NYU archive. This needs no database, so it can run on any worker."""

import re
from collections.abc import Sequence
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.files.cells import read_count, read_id, read_label, read_symbols
from pipeline.files.times import TimeParser
from pipeline.messages import MalformedMessage, Message, Reactions
from pipeline.sources.archive.bucket import ArchiveFile, Bucket, Folder
from pipeline.sources.archive.csv_stream import csv_batches
from pipeline.sources.archive.job import Order
from pipeline.sources.archive.ranges import Ints, Ranges
from pipeline.sources.archive.scanning import Meter
from pipeline.sources.importing import ImportCounts

_FEATURES = (
    *("message_id", "user_id", "created_at", "sentiment"),
    *("in_reply_to_message_id", "parent_message_id", "symbol_list"),
)
_ANY_DAY = Ranges(np.array([1]), np.array([date.max.toordinal()]))
# A file with more unreadable days than this may write its times another way.
_MOST_ODD_DAYS = 20


class Features(NamedTuple):
    messages: list[Message]
    """Those that are wanted, with empty texts."""
    days: Ranges
    """The ordinals of the days of all its rows."""
    counts: ImportCounts


class Texts(NamedTuple):
    bodies: dict[int, bytes]
    ids: Ranges
    counts: ImportCounts


def scan_features(
    place: Bucket | Folder, order: Order, file: ArchiveFile, meter: Meter
) -> Features:
    counts, found, days, times = ImportCounts(), [], set[bytes](), TimeParser()
    for batch in csv_batches(meter.counting(place.chunks(file)), _FEATURES, counts):
        days.update(pc.unique(pc.binary_slice(batch["created_at"], 0, 10)).to_pylist())
        wanted = batch.filter(_may_name(batch["symbol_list"], order.symbols))
        for row in zip(*(column.to_pylist() for column in wanted.columns), strict=True):
            cells = [cell.decode(errors="replace") for cell in row]
            try:
                if message := _message(cells, order, times):
                    found.append(message)
            except MalformedMessage as fault:
                counts.skip(str(fault), ",".join(cells))
    return Features(found, _as_ranges(days), counts)


def _may_name(lists: Any, symbols: Sequence[str]) -> Any:
    pattern = f"['\"]({'|'.join(map(re.escape, symbols))})['\"]"
    return pc.match_substring_regex(lists, pattern, ignore_case=True)


def _message(cells: list[str], order: Order, times: TimeParser) -> Message | None:
    key, user, time, tag, reply_to, thread, symbol_list = cells
    created_at = (times.read_plain([time]) or [times.read(time)])[0]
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


def _as_ranges(days: set[bytes]) -> Ranges:
    ordinals = []
    for day in days:
        try:
            ordinals.append(date.fromisoformat(day.decode()).toordinal())
        except ValueError:
            continue
    if days and (not ordinals or len(days) - len(ordinals) > _MOST_ODD_DAYS):
        return _ANY_DAY
    return Ranges.around(np.array(ordinals, np.int64))


def scan_texts(place: Bucket | Folder, wanted: Ints, file: ArchiveFile, meter: Meter) -> Texts:
    """`wanted` are rising ids."""
    counts, seen, bodies = ImportCounts(), [np.empty(0, np.int64)], dict[int, bytes]()
    chunks = meter.counting(place.chunks(file))
    for batch in csv_batches(chunks, ("message_id", "message_body"), counts):
        ids = _ids(batch["message_id"], counts)
        rows = np.flatnonzero(wanted.take(np.searchsorted(wanted, ids), mode="clip") == ids)
        texts = batch["message_body"].take(rows).to_pylist()
        bodies.update(zip(ids[rows].tolist(), texts, strict=True))
        seen.append(ids)
    return Texts(bodies, Ranges.around(np.concatenate(seen)), counts)


def _ids(cells: Any, counts: ImportCounts) -> Ints:
    """-1 where there is none."""
    try:
        return np.asarray(cells.cast(pa.int64()))
    except pa.ArrowInvalid:
        texts = [cell.decode(errors="replace") for cell in cells.to_pylist()]
    ids = np.array([read_count(text) or -1 for text in texts], np.int64)
    for row in np.flatnonzero(ids < 0):
        counts.skip("unreadable message id", texts[row])
    return ids
