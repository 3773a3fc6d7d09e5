"""One table's rows to messages, column by column."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from operator import methodcaller
from typing import Any, TypeVar

from pipeline.errors import SonicError
from pipeline.files.cells import (
    MAX_TEXT,
    NO_TEXT,
    SIGNED_LABELS,
    are_plain_names,
    read_count,
    read_id,
    read_label,
    read_name,
    read_symbols,
    read_text,
)
from pipeline.files.formats import Batch
from pipeline.files.layout import Layout, check_layout, find_layout, label_note, with_plain_columns
from pipeline.files.names import ColumnOverrides
from pipeline.files.options import ReadOptions
from pipeline.files.times import DateOrder, TimeParser, orders_shown, with_date
from pipeline.messages import MalformedMessage, MessageColumns, Profile, clean_text
from pipeline.options import spell
from pipeline.sources.importing.counts import ImportCounts
from pipeline.sources.importing.reactions import ReactionReader
from pipeline.sources.importing.symbol_filing import SymbolFiler, Symbols
from pipeline.store import surrogate_ids

logger = logging.getLogger(__name__)

Cells = Sequence[Any]
Faults = dict[int, tuple[str, Any]]
"""By row, the first reason why it cannot be a message, and the cell at fault."""
Read = TypeVar("Read")

_looks_like_bytes = methodcaller("startswith", ("b'", 'b"'))


class TableReader:
    """`again` reads the table from its start, for when only later rows settle the dates' order."""

    def __init__(
        self,
        overrides: ColumnOverrides,
        read_options: ReadOptions,
        filer: SymbolFiler,
        again: Callable[[], Iterator[Batch]],
    ) -> None:
        self._overrides, self._filer, self._again = overrides, filer, again
        self._time_parser = TimeParser(read_options.zone(), read_options.date_order)
        self._order_given = read_options.date_order is not None
        self._layouts: dict[tuple[str, ...], Layout] = {}
        self._odd_labels: Counter[str] = Counter()
        self._signed_labels = False
        self._shared_user_ids = False
        self._label_note: str | None = None
        self._column_names: dict[str, str] = {}
        self._reactions = ReactionReader()

    def messages(self, batch: Batch, counts: ImportCounts) -> MessageColumns:
        for reason, example in batch.unread:
            counts.skip(reason, example)
        if not batch.columns:
            return MessageColumns.of()
        cells = self._fields(batch)
        blank = [None] * len(batch)
        faults: Faults = {}
        labels = self._labels(cells["label"]) if "label" in cells else blank
        columns: list[Cells] = [
            self._times(cells, batch.source, faults),
            _texts(cells.get("text", blank), labels, faults),
            _ids(cells["id"], "message id", faults) if "id" in cells else blank,
            _ids(cells["user_id"], "user id", faults) if "user_id" in cells else blank,
            _names(cells["username"]) if "username" in cells else blank,
            labels,
            *_symbols(cells, batch),
        ]
        if None in columns[3]:
            for row, author in enumerate(zip(columns[3], columns[4], strict=True)):
                if author == (None, None):
                    faults.setdefault(row, ("no author", ""))
        columns.append(_profiles(cells, columns[0]) or blank)
        columns.append(self._reactions.read(cells, self._column_names, columns[2]))
        if faults:
            for _, fault in sorted(faults.items()):
                counts.skip(*fault)
            kept = [row for row in range(len(batch)) if row not in faults]
            columns = [[column[row] for row in kept] for column in columns]
        return self._assemble(*columns)

    def log_assumptions(self, source: str) -> None:
        """Say what was assumed."""
        if self._time_parser.assumed_utc:
            logger.info(
                "%s: times with no zone were taken as UTC (see %s).", source, spell("timezone")
            )
        if self._label_note:
            logger.info("%s: %s", source, self._label_note)
        if self._shared_user_ids:
            logger.warning(
                "%s: many user ids come with several names. Authors were told apart by id. "
                f"If the ids are wrong, import into a new store with "
                f"{spell(columns={'user_id': ''})}",
                source,
            )
        if self._odd_labels:
            logger.warning(
                "%s: %s of its labels, such as %r, are neither Bullish nor Bearish. "
                "Those messages were stored without one.",
                *(source, f"{self._odd_labels.total():,}", self._odd_labels.most_common(1)[0][0]),
            )

    def _assemble(self, *columns: Cells) -> MessageColumns:
        times, bodies, ids, user_ids, names, labels, listed, stated, profiles, reactions = columns
        authors = user_ids
        if None in user_ids:
            authors = [n if u is None else u for u, n in zip(user_ids, names, strict=True)]
        elif not self._shared_user_ids and None not in names:
            self._shared_user_ids = _are_shared(user_ids, names)
        if None in ids:
            rows = zip(ids, authors, times, bodies, labels, strict=True)
            ids = [surrogate_ids.message_id(*rest) if own is None else own for own, *rest in rows]
        symbols = self._filer.file_under(ids, bodies, times, authors, listed, stated)
        fields = ids, user_ids, times, bodies, labels, symbols, names, profiles, reactions
        return MessageColumns._make(map(list, fields))

    def _fields(self, batch: Batch) -> dict[str, Cells]:
        batch = with_plain_columns(batch, self._overrides)
        names = tuple(batch.names)
        if names not in self._layouts:
            layout = find_layout(batch, self._overrides)
            # JSON keys come and go. Further on, a missing one costs its rows and not the file.
            if not self._layouts:
                check_layout(batch, layout, self._overrides)
                self._label_note = label_note(batch, layout, self._overrides)
            self._layouts[names] = layout
        self._column_names = {field: names[index] for field, index in self._layouts[names].items()}
        return {field: batch.columns[index] for field, index in self._layouts[names].items()}

    def _times(self, cells: dict[str, Cells], source: str, faults: Faults) -> Cells:
        main = (
            cells.get("time") or cells.get("date") or [None] * len(next(iter(cells.values()), ()))
        )
        if plain := self._time_parser.read_plain(main):
            return plain
        if "time" in cells and "date" in cells:
            pairs = list(zip(main, cells["date"], strict=True))
            main = _each(lambda pair: with_date(*pair), pairs, faults)
        self._settle_order(main, source)
        return _each(self._time_parser.read, main, faults)

    def _settle_order(self, times: Cells, source: str) -> None:
        shown = orders_shown(times)
        if self._order_given or not shown:
            return
        unclear = shown.pop(None, None)
        if not shown and not self._time_parser.order:
            shown = self._first_proof()
        orders = {*shown, self._time_parser.order} - {None}
        remedy = (
            f"Say which with {spell(command='sonic import', date_order='day-first')} or "
            f"{spell(date_order='month-first')}."
        )
        if not orders:
            raise SonicError(
                f"In {source}, {unclear!r} could have the day or the month first, and no other "
                f"date settles it. {remedy}"
            )
        if len(orders) > 1:
            examples = " and ".join(map(repr, shown.values()))
            raise SonicError(
                f"{source} mixes dates with the day first and the month first, such as "
                f"{examples}. Write them all one way, best as 2024-01-31."
            )
        self._time_parser.order = orders.pop()

    def _first_proof(self) -> dict[DateOrder | None, str]:
        for batch in self._again():
            cells = self._fields(batch) if batch.columns else {}
            shown = orders_shown([*cells.get("time", ()), *cells.get("date", ())])
            shown.pop(None, None)
            if shown:
                return shown
        return {}

    def _labels(self, cells: Cells) -> Cells:
        unknown: set[str] = set()

        def read(cell: Any) -> str | None:
            try:
                return read_label(cell)
            except MalformedMessage:
                unknown.add(str(cell).strip())
                return None

        labels = _each_distinct(read, cells)
        if not unknown:
            return labels
        texts = [str(cell).strip() for cell in cells]
        # Beside -1, a 0 can only mean no label. Beside 1 alone, it could also mean Bearish.
        if unknown <= {*SIGNED_LABELS, "0", "0.0"} and (
            self._signed_labels or unknown & {"-1", "-1.0"}
        ):
            self._signed_labels = True
            return [
                label or SIGNED_LABELS.get(text) for label, text in zip(labels, texts, strict=True)
            ]
        odd = [text for text in texts if text in unknown]
        self._odd_labels[next(iter(self._odd_labels), odd[0][:40])] += len(odd)
        return labels


def _each(read: Callable[[Any], Read], cells: Cells, faults: Faults) -> list[Read | None]:
    values: list[Read | None] = []
    for row, cell in enumerate(cells):
        try:
            values.append(read(cell))
        except MalformedMessage as fault:
            values.append(None)
            faults.setdefault(row, (str(fault), cell))
    return values


def _each_distinct(read: Callable[[Any], Read], cells: Cells) -> list[Read]:
    try:
        distinct = set(cells)
    except TypeError:
        return list(map(read, cells))
    return list(map({cell: read(cell) for cell in distinct}.__getitem__, cells))


def _ids(cells: Cells, what: str, faults: Faults) -> Cells:
    with suppress(TypeError, ValueError):
        if "".join(cells).isdigit() and max(ids := list(map(int, cells))) < 2**63:
            return ids
    return _each(partial(read_id, what=what), cells, faults)


def _are_shared(user_ids: Cells, names: Cells) -> bool:
    """Whether ids have more names than the odd change of name explains."""
    n_ids = len(set(user_ids))
    return len(set(zip(user_ids, names, strict=True))) > n_ids + max(2, n_ids / 50)


def _names(cells: Cells) -> Cells:
    with suppress(TypeError):
        if are_plain_names(cells):
            return cells
    return _each_distinct(read_name, cells)


def _texts(cells: Cells, labels: Cells, faults: Faults) -> Cells:
    """A row that has a tag may do without a text."""
    if set(map(type, cells)) == {str} and not any(map(_looks_like_bytes, cells)):
        texts = list(map(str.strip, map(clean_text, cells)))
        if all(texts) and max(map(len, texts)) <= MAX_TEXT:
            return texts
    own: Faults = {}
    read = _each(read_text, cells, own)
    for row, (reason, cell) in own.items():
        if reason == NO_TEXT and labels[row] and not isinstance(cell, dict | list):
            read[row] = ""
        else:
            faults.setdefault(row, (reason, cell))
    return read


def _symbols(cells: dict[str, Cells], batch: Batch) -> tuple[Cells, Cells]:
    """For each row, the symbols that it lists, and the one whose history it is part of."""
    listed: list[Symbols] = [()] * len(batch)
    stated = batch.streams or [None] * len(batch)
    if "symbols" in cells:
        listed = _each_distinct(read_symbols, cells["symbols"])
    if "symbol" in cells:
        own = _each_distinct(read_symbols, cells["symbol"])
        if any(len(symbols) > 1 for symbols in own):
            return [one or other for one, other in zip(listed, own, strict=True)], stated
        stated = [s[0] if s else stream for s, stream in zip(own, stated, strict=True)]
    return listed, stated


def _profiles(cells: dict[str, Cells], times: Cells) -> Cells:
    """A file does not say when it was fetched, only that it was after each message."""
    fields = ("followers", "ideas", "likes")
    if not cells.keys() & set(fields):
        return []
    counts = [map(read_count, cells.get(field) or [None] * len(times)) for field in fields]
    return [
        Profile(datetime.fromisoformat(time).replace(tzinfo=UTC), *row)
        if time and row != [None] * 3
        else None
        for time, *row in zip(times, *counts, strict=True)
    ]
