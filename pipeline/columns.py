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
    return np.asarray(whole(truths).fill_null(False))


def map_distinct(read: Callable[[Any], Any], column: Array, kind: Any) -> Array:
    """`map` for a column with few distinct values, which are each read once."""
    coded = pc.dictionary_encode(whole(column), null_encoding="encode")
    return pa.array(list(map(read, values(coded.dictionary))), kind).take(coded.indices)


def first_of_each(keys: Any) -> NDArray[np.intp]:
    """For each distinct number, from the lowest, the first row that has it."""
    return np.unique(np.asarray(keys), return_index=True)[1]
