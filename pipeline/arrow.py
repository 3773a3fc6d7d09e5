"""What Arrow's own functions lack, for work on whole columns."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Array: TypeAlias = Any
Table: TypeAlias = Any
"""Of Arrow, which has no type annotations."""
Flags = NDArray[np.bool_]

WHITE_SPACE = "".join(filter(str.isspace, map(chr, range(0x3001))))
"""What Python's `strip` removes."""


def release_unused() -> None:
    """Arrow keeps freed memory for itself, though the stages after an import need it."""
    pa.default_memory_pool().release_unused()


def whole(column: Array) -> Array:
    """A table's column in one piece."""
    if not isinstance(column, pa.ChunkedArray):
        return column
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def values(column: Array) -> list[Any]:
    """`to_pylist`, but several times as fast for texts."""
    column = whole(column)
    is_text = pa.types.is_string(column.type)
    return column.to_numpy(zero_copy_only=False).tolist() if is_text else column.to_pylist()  # type: ignore[no-any-return]


def flags(truths: Array) -> Flags:
    """A null counts as false."""
    return np.array(whole(truths).fill_null(False))


def map_distinct(read: Callable[[Any], Any], column: Array, kind: Any) -> Array:
    """`map` for a column with few distinct values, which are each read once."""
    coded = pc.dictionary_encode(whole(column), null_encoding="encode")
    return pa.array(list(map(read, values(coded.dictionary))), kind).take(coded.indices)


def first_of_each(keys: Any) -> NDArray[np.intp]:
    """For each distinct number, from the lowest, the first row that has it."""
    return np.unique(np.asarray(keys), return_index=True)[1]


def owners(lists: Array) -> NDArray[np.intp]:
    """For each entry of the flattened lists, the row that it is from."""
    lengths = np.asarray(pc.list_value_length(whole(lists)).fill_null(0))
    return np.repeat(np.arange(len(lengths)), lengths)


def as_lists(rows: NDArray[np.intp], entries: Array, n_rows: int) -> Array:
    """Each row's distinct entries, in their order."""
    codes = np.asarray(pc.dictionary_encode(entries).indices)
    kept = np.sort(first_of_each(rows * len(entries) + codes))
    kept = kept[np.argsort(rows[kept], kind="stable")]
    starts = np.searchsorted(rows[kept], np.arange(n_rows + 1)).astype(np.int32)
    return pa.ListArray.from_arrays(starts, entries.take(kept))


def any_entry(lists: Array, truths: Array) -> Flags:
    """For each list, whether one of its entries is true; `truths` are in flattened order."""
    return np.bincount(owners(lists)[flags(truths)], minlength=len(lists)) > 0


def distinct_pairs(first: Array, second: Array) -> list[tuple[Any, Any]]:
    one, other = (np.asarray(pc.dictionary_encode(whole(c)).indices) for c in (first, second))
    rows = first_of_each(one.astype(np.int64) * len(other) + other)
    return list(zip(values(first.take(rows)), values(second.take(rows)), strict=True))
