"""Whole columns of cells. Arrow takes the plain ones, and `cells` reads each distinct other one."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache, partial
from itertools import islice
from typing import Any, TypeGuard

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.arrow import WHITE_SPACE, Array, as_lists, flags, map_distinct, owners
from pipeline.files.cells import (
    LABEL_KEYS,
    MAX_NAME,
    MAX_TEXT,
    MISSING,
    is_missing,
    nested,
    read_id,
    read_label,
    read_name,
    read_shown_count,
    read_symbols,
    read_text,
)
from pipeline.files.formats.batch import ArrowCells
from pipeline.messages import ENTITY, MalformedMessage
from pipeline.symbols import cashtags

Cells = Sequence[Any]
Faults = dict[int, tuple[str, Any]]
"""By row, the first reason why it cannot be read, and the cell at fault."""

SAMPLE = 200
SYMBOLS = pa.list_(pa.string())
# Latin, Cyrillic, Chinese, punctuation and emoji: normalising changes no text that has only these.
_ODD_CHARACTER = (
    r"[^\x01-\x{2ff}\x{400}-\x{482}\x{2002}-\x{20cf}\x{2190}-\x{2328}\x{232b}-\x{2adb}"
    r"\x{2b00}-\x{2bff}\x{4e00}-\x{9fff}\x{fe0f}\x{1f000}-\x{1faff}]"
)
_USUAL_ENTITIES = {"&#39;": "'", "&quot;": '"', "&lt;": "<", "&gt;": ">", "&amp;": "&"}
_cashtags = lru_cache(2**15)(cashtags)


def as_array(cells: Cells) -> Array:
    """None unless the cells are single values of one type."""
    if not isinstance(cells, ArrowCells):
        kinds = set(map(type, cells)) - {type(None)}
        with suppress(UnicodeError, OverflowError):
            if kinds <= {str} or kinds == {int}:
                return pa.array(cells, pa.int64() if int in kinds else pa.string())
        return None
    column = cells.array
    column = column.dictionary_decode() if pa.types.is_dictionary(column.type) else column
    if column.type in (pa.null(), pa.large_string()):
        return column.cast(pa.string())
    is_simple = pa.types.is_integer(column.type) or pa.types.is_timestamp(column.type)
    return column if is_simple or column.type in (pa.string(), pa.bool_(), pa.float64()) else None


def read_column(
    cells: Cells,
    read: Callable[[Any], Any],
    kind: Any,
    faults: Faults,
    plain: Callable[[Array], Array] = lambda _: None,
) -> Array:
    """What `read` makes of each cell. `plain` does the same where it can, and else gives null."""
    odd = codes = np.arange(len(cells))
    done = None
    if (column := as_array(cells)) is not None:
        if (done := plain(column)) is not None:
            if not done.null_count:
                return done
            odd = np.flatnonzero(flags(done.is_null()))
        coded = pc.dictionary_encode(column.take(odd), null_encoding="encode")
        cells, codes = ArrowCells(coded.dictionary), np.asarray(coded.indices)
    results, failed = [], {}
    for code, cell in enumerate(cells):
        try:
            results.append(read(cell))
        except MalformedMessage as fault:
            results.append(None)
            failed[code] = str(fault), cell
    at_fault = np.isin(codes, list(failed))
    for row, code in zip(odd[at_fault].tolist(), codes[at_fault].tolist(), strict=True):
        faults.setdefault(row, failed[code])
    others = pa.array(results, kind).take(codes)
    return others if done is None else pc.replace_with_mask(done, done.is_null(), others)


def holds_objects(cells: Cells) -> bool:
    if is_struct(cells):
        return bool(cells.array.null_count < len(cells))
    return any(isinstance(nested(cell), dict) for cell in sample(cells))


def sample(cells: Cells) -> list[Any]:
    """The first few cells that are not empty."""
    if isinstance(cells, ArrowCells):
        filled = cells.array.drop_null()
        if filled.type == pa.string():
            filled = filled.filter(pc.not_equal(filled, ""))
        cells = ArrowCells(filled)
    return list(islice((cell for cell in cells if not is_missing(cell)), SAMPLE))


def inside(cells: Cells, keys: Sequence[str], or_itself: bool = False) -> Cells:
    """What a column of objects holds under a path of keys. `or_itself` keeps other cells."""
    for key in keys:
        if not is_struct(cells):
            cells = [
                each.get(key) if isinstance(each, dict) else each if or_itself else None
                for each in map(nested, cells)
            ]
        elif (at := (column := cells.array).type.get_field_index(key)) >= 0:
            cells = ArrowCells(pc.struct_field(column, at))
        else:
            cells = ArrowCells(pa.nulls(len(cells)))
    return cells


def is_struct(cells: Cells) -> TypeGuard[ArrowCells]:
    return isinstance(cells, ArrowCells) and pa.types.is_struct(cells.array.type)


def read_ids(cells: Cells, what: str, faults: Faults) -> Array:
    return read_column(cells, partial(read_id, what=what), pa.int64(), faults, _plain_numbers)


def read_counts(cells: Cells, faults: Faults) -> Array:
    return read_column(
        cells,
        partial(read_shown_count, has_decimals=_has_decimals(cells)),
        pa.int64(),
        faults,
        _plain_numbers,
    )


def _has_decimals(cells: Cells) -> bool:
    """Whether `3.000` is three: only where every number is written so, even those below 1,000."""
    if (column := as_array(cells)) is None or column.type != pa.string():
        return False
    numbers = column.filter(pc.match_substring_regex(column, r"\d"))
    return bool(pc.all(pc.match_substring_regex(numbers, r"\.000\s*$")).as_py())


def _plain_numbers(column: Array) -> Array:
    if pa.types.is_integer(column.type):
        column = column.cast(pa.int64(), safe=False)
        return pc.if_else(pc.greater_equal(column, 0), column, None)
    if column.type != pa.string():
        return None
    is_plain = pc.and_(pc.ascii_is_decimal(column), pc.less(pc.binary_length(column), 19))
    return pc.if_else(is_plain, column, None).cast(pa.int64())


def read_names(cells: Cells) -> Array:
    return read_column(cells, read_name, pa.string(), {}, _plain_names)


def _plain_names(column: Array) -> Array:
    if column.type != pa.string():
        return None
    is_word = pc.match_substring_regex(column, rf"^\w{{1,{MAX_NAME}}}$")
    is_missing = pc.is_in(pc.ascii_lower(column), pa.array(sorted(MISSING)))
    return pc.if_else(pc.and_not(is_word, is_missing), column, None)


def read_texts(cells: Cells, faults: Faults) -> Array:
    return read_column(cells, read_text, pa.string(), faults, _plain_texts)


def _plain_texts(column: Array) -> Array:
    if column.type != pa.string():
        return None
    is_escaped = pc.match_substring_regex(column, ENTITY.pattern).fill_null(False)
    escaped = column.filter(is_escaped)
    for entity, character in _USUAL_ENTITIES.items():
        escaped = pc.replace_substring(escaped, entity, character)
    unescaped = pc.if_else(pc.match_substring_regex(escaped, ENTITY.pattern), None, escaped)
    texts = pc.utf8_trim(pc.replace_with_mask(column, is_escaped, unescaped), WHITE_SPACE)
    sizes = np.asarray(pc.binary_length(texts).fill_null(0))
    is_odd = flags(pc.match_substring_regex(column, f"""^b['"]|{_ODD_CHARACTER}"""))
    is_odd |= (sizes == 0) | (sizes > MAX_TEXT)
    return pc.if_else(is_odd, None, texts) if is_odd.any() else texts


def read_labels(cells: Cells, faults: Faults) -> Array:
    for key in LABEL_KEYS:
        if is_struct(cells):
            has = {each.name for each in cells.array.type}
            cells = inside(cells, [key]) if has & {*LABEL_KEYS} == {key} else cells
    return read_column(cells, read_label, pa.string(), faults)


def read_symbol_lists(cells: Cells) -> Array:
    if not (isinstance(cells, ArrowCells) and pa.types.is_list(cells.array.type)):
        return read_column(cells, read_symbols, SYMBOLS, {})
    entries: Cells = ArrowCells(cells.array.flatten())
    found = read_symbol_lists(inside(entries, ["symbol"]) if is_struct(entries) else entries)
    return as_lists(owners(cells.array)[owners(found)], found.flatten(), len(cells))


def cashtag_lists(texts: Array) -> Array:
    """No cashtag has a space, and few distinct words have a `$`."""
    split = pc.split_pattern(texts, " ")
    words = split.flatten()
    at = np.flatnonzero(flags(pc.match_substring(words, "$")))
    at = at[flags(pc.match_substring_regex(words.take(at), r"\$[A-Za-z]"))]
    found = map_distinct(_cashtags, words.take(at), SYMBOLS)
    return as_lists(owners(split)[at][owners(found)], found.flatten(), len(texts))
