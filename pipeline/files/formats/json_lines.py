"""JSON lines.

The first block is read line by line, and shows which keys hold which types. Arrow then reads each
block that keeps to those. Any other is read like the first, and adds what it shows.
"""

import json
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import pyarrow as pa
from pyarrow import json as arrow_json

from pipeline.files.formats.batch import ArrowCells, Batch, FieldOf
from pipeline.files.formats.json_records import json_batches
from pipeline.files.formats.json_values import MAX_NESTING, Value, line_values
from pipeline.files.formats.text import count_lines, lines_of

# With one of these, a line may be an event or a page that holds messages, and not one itself.
_KEYS_OF_WRAPPERS = {"verb", "data", "messages"}
_MOST_KEYS = 1_000


def json_line_batches(blocks: Iterator[bytes], field_of: FieldOf) -> Iterator[Batch]:
    schema, values = pa.schema([]), list[Value]()
    for block in blocks:
        schema, values = _widened(schema, values), []
        if batch := _by_arrow(block, schema, field_of):
            yield batch
        else:
            values = list(line_values(lines_of(block)))
            yield from json_batches(values, field_of)


def _widened(schema: Any, values: list[Value]) -> Any:
    records = [value.content for value in values if isinstance(value.content, dict)]
    with suppress(pa.ArrowException, ValueError, OverflowError, TypeError):
        shown = pa.infer_type(records)
        if records and _n_keys(shown) <= _MOST_KEYS:
            wider = pa.unify_schemas([schema, pa.schema(shown)], promote_options="permissive")
            return wider if _n_keys(pa.struct(wider)) <= _MOST_KEYS else schema
    return schema


def _n_keys(kind: Any, depth: int = 0) -> int:
    """Arrow gives every key a cell in every row."""
    if depth > MAX_NESTING:
        return _MOST_KEYS
    return sum(1 + _n_keys(kind.field(at).type, depth + 1) for at in range(kind.num_fields))


def _by_arrow(block: bytes, schema: Any, field_of: FieldOf) -> Batch | None:
    """None unless each line is certainly one message, with the cells that Python would read."""
    known = [(field_of(key.name), key) for key in schema]
    texts = [key.name for field, key in known if field == "text" and key.type == pa.string()]
    # Among fractions, a whole number would become one too, and might lose digits.
    has_fractions = any(field and key.type == pa.float64() for field, key in known)
    if not texts or has_fractions or not _KEYS_OF_WRAPPERS.isdisjoint(schema.names):
        return None
    n_lines = count_lines(block)
    if not block.startswith(b"{") or block.count(b"}\n{") != n_lines - 1:
        return None
    try:
        table = arrow_json.read_json(
            pa.BufferReader(block),
            arrow_json.ReadOptions(use_threads=False, block_size=len(block) + 1),
            arrow_json.ParseOptions(schema, unexpected_field_behavior="error"),
        )
        table.validate(full=True)
    except pa.ArrowException:
        return None
    if len(table) != n_lines or table[texts[0]].null_count:
        return None
    names = [
        name
        for name in schema.names
        if table[name].null_count < len(table) or json.dumps(name).encode() in block
    ]
    return Batch(names, [ArrowCells(table[name]) for name in names])
