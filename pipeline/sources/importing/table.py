"""One table's rows to messages, column by column."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.arrow import Array, Table, flags, values
from pipeline.display.wording import count
from pipeline.errors import SonicError
from pipeline.files.cell_columns import (
    Cells,
    Faults,
    as_array,
    read_column,
    read_ids,
    read_labels,
    read_names,
    read_symbol_lists,
    read_texts,
)
from pipeline.files.cells import NO_TEXT, SIGNED_LABELS
from pipeline.files.formats import Batch
from pipeline.files.formats.batch import ArrowCells
from pipeline.files.inputs import ReadOptions
from pipeline.files.layout import (
    Layout,
    check_layout,
    find_layout,
    layout_notes,
    unused_notes,
    with_plain_columns,
)
from pipeline.files.names import ColumnOverrides
from pipeline.files.times import DateOrder, TimeParser, orders_shown, with_date
from pipeline.messages import ImportCounts, MalformedMessage, clean_text
from pipeline.options import spell
from pipeline.sources.importing.reactions import CountReader
from pipeline.sources.importing.symbol_filing import SymbolFiler
from pipeline.store import surrogate_ids
from pipeline.store.messages import MESSAGES

logger = logging.getLogger(__name__)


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
        self._notes: list[str] = []
        self._unused: dict[str, str] = {}
        self._column_names: dict[str, str] = {}
        self._counts = CountReader()

    def messages(self, batch: Batch, counts: ImportCounts) -> Table:
        for reason, example in batch.unread:
            counts.skip(reason, example)
        cells = self._fields(batch) if batch.columns else {}
        if not len(batch):
            return MESSAGES.empty_table()
        blank = ArrowCells(pa.nulls(len(batch)))
        faults: Faults = {}
        labels = self._labels(cells.get("label", blank))
        times = self._times(cells, blank, batch.source, faults)
        bodies = _texts(cells.get("text", blank), labels, faults)
        ids = read_ids(cells.get("id", blank), "message id", faults)
        user_ids = read_ids(cells.get("user_id", blank), "user id", faults)
        names = read_names(cells.get("username", blank))
        for row in np.flatnonzero(flags(pc.and_(user_ids.is_null(), names.is_null()))).tolist():
            faults.setdefault(row, ("no author", ""))
        listed, stated = _symbols(cells, batch)
        profiles = self._counts.profiles(cells, self._column_names, times)
        reactions = self._counts.reactions(cells, self._column_names, ids)
        columns = [ids, user_ids, times, bodies, labels, listed, names, profiles, reactions, stated]
        if faults:
            for _, fault in sorted(faults.items()):
                counts.skip(*fault)
            kept = np.delete(np.arange(len(batch)), list(faults))
            columns = [column.take(kept) for column in columns]
        return self._assemble(*columns)

    def log_assumptions(self, source: str) -> None:
        """Say what was assumed."""
        if self._time_parser.assumed_utc:
            logger.info(
                "%s: times with no zone were taken as UTC (see %s).", source, spell("timezone")
            )
        for note in self._notes:
            logger.info("%s: %s", source, note)
        for note in self._unused.values():
            logger.warning("%s: %s", source, note)
        for name, n_cells in self._counts.unreadable.items():
            logger.warning(
                "%s: in the column %r, %s could not be read as a whole number, such as %r. "
                "Those messages were stored without it.",
                *(source, name, count(n_cells, "cell"), self._counts.examples[name]),
            )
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

    def _assemble(self, *columns: Array) -> Table:
        ids, user_ids, times, bodies, labels, listed, names, profiles, reactions, stated = columns
        authors = pc.coalesce(user_ids.cast(pa.string()), names)
        if not (self._shared_user_ids or user_ids.null_count or names.null_count):
            self._shared_user_ids = _are_shared(user_ids, names)
        if ids.null_count:
            rows = zip(*map(values, (ids, authors, times, bodies, labels)), strict=True)
            ids = [surrogate_ids.message_id(*rest) if own is None else own for own, *rest in rows]
            ids = pa.array(ids, pa.int64())
        symbols = self._filer.file_under(ids, bodies, times, authors, listed, stated)
        fields = [ids, user_ids, times, bodies, labels, symbols, names, profiles, reactions]
        return pa.table(fields, MESSAGES)

    def _fields(self, batch: Batch) -> dict[str, Cells]:
        batch = with_plain_columns(batch, self._overrides)
        names = tuple(batch.names)
        if names not in self._layouts:
            layout = find_layout(batch, self._overrides)
            # JSON keys come and go. Further on, a missing one costs its rows and not the file.
            if not self._layouts:
                check_layout(batch, layout, self._overrides)
                self._notes = layout_notes(batch, layout, self._overrides)
            self._layouts[names] = layout
        layout = self._layouts[names]
        self._unused = unused_notes(batch, layout, self._overrides) | self._unused
        self._column_names = {field: names[index] for field, index in layout.items()}
        return {field: batch.columns[index] for field, index in layout.items()}

    def _times(self, cells: dict[str, Cells], blank: Cells, source: str, faults: Faults) -> Array:
        main = cells.get("time", cells.get("date", blank))
        plain = None if (column := as_array(main)) is None else self._time_parser.read_plain(column)
        if plain is not None and not plain.null_count:
            return plain
        if "time" in cells and "date" in cells:
            main = _with_dates(main, cells["date"], faults)
        self._settle_order(main, source)
        return self._time_parser.read_all(main, faults)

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

    def _labels(self, cells: Cells) -> Array:
        faults: Faults = {}
        labels = read_labels(cells, faults)
        odd = {row: str(cell).strip() for row, (_, cell) in faults.items()}
        if not (unknown := set(odd.values())):
            return labels
        # Beside -1, a 0 can only mean no label. Beside 1 alone, it could also mean Bearish.
        if unknown <= {*SIGNED_LABELS, "0", "0.0"} and (
            self._signed_labels or unknown & {"-1", "-1.0"}
        ):
            self._signed_labels = True
            signed = [SIGNED_LABELS.get(odd.get(row, "")) for row in range(len(cells))]
            return pc.coalesce(labels, pa.array(signed, pa.string()))
        self._odd_labels[next(iter(self._odd_labels), odd[min(odd)][:40])] += len(odd)
        return labels


def _with_dates(clocks: Cells, days: Cells, faults: Faults) -> Cells:
    joined = []
    for row, pair in enumerate(zip(clocks, days, strict=True)):
        try:
            joined.append(with_date(*pair))
        except MalformedMessage as fault:
            joined.append(None)
            faults.setdefault(row, (str(fault), pair))
    return joined


def _are_shared(user_ids: Array, names: Array) -> bool:
    """Whether ids have more names than the odd change of name explains."""
    ids, named = pc.dictionary_encode(user_ids), pc.dictionary_encode(names)
    pairs = pc.add(pc.multiply(ids.indices.cast(pa.int64()), len(names)), named.indices)
    n_ids = len(ids.dictionary)
    return len(pc.unique(pairs)) > n_ids + max(2, n_ids / 50)


def _texts(cells: Cells, labels: Array, faults: Faults) -> Array:
    """A row that has a tag may do without a text."""
    own: Faults = {}
    texts, has_tag = read_texts(cells, own), flags(labels.is_valid())
    for row, (reason, cell) in own.items():
        if reason != NO_TEXT or not has_tag[row] or isinstance(cell, dict | list):
            faults.setdefault(row, (reason, cell))
    return texts.fill_null("")


def _symbols(cells: dict[str, Cells], batch: Batch) -> tuple[Array, Array]:
    """For each row, the symbols that it lists, and the one whose history it is part of."""
    listed = pa.ListArray.from_arrays(np.zeros(len(batch) + 1, np.int32), pa.array([], pa.string()))
    stated = pa.nulls(len(batch), pa.string())
    if any(batch.streams):
        stated = read_column(batch.streams, lambda s: clean_text(s) if s else None, pa.string(), {})
    if "symbols" in cells:
        listed = read_symbol_lists(cells["symbols"])
    if "symbol" in cells:
        own = read_symbol_lists(cells["symbol"])
        if flags(pc.greater(pc.list_value_length(own), 1)).any():
            return pc.if_else(pc.greater(pc.list_value_length(listed), 0), listed, own), stated
        one = pc.binary_join(own, "")
        stated = pc.if_else(pc.equal(one, ""), stated, one)
    return listed, stated
