"""A symbol's texts as one file, for a model to score."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import BinaryIO

import pandas as pd
import pyarrow as pa
from pyarrow import parquet
from sqlalchemy import Connection, Engine, select

from pipeline.days.coverage import ALL_DAYS, has_messages
from pipeline.display.output import written_whole
from pipeline.errors import SonicError
from pipeline.export.results import as_csv
from pipeline.store.tables.lexicons import message_scores
from pipeline.store.tables.messages import message_symbols, messages

_ROWS_AT_ONCE = 20_000
_SCHEMA = pa.schema({"id": pa.int64(), "text": pa.string()})


def export_texts(
    engine: Engine, symbols: Sequence[str], path: Path, unscored_by: str | None
) -> int:
    """Write `id` and `text`, in the format that the file's name ends in, and count the rows."""
    write = _WRITERS.get(path.suffix.lower())
    if write is None:
        raise SonicError(f"{path} names no format. End the name with {', '.join(_WRITERS)}.")
    n_rows = 0

    def counted(tables: Iterator[pd.DataFrame]) -> Iterator[pd.DataFrame]:
        nonlocal n_rows
        for table in tables:
            n_rows += len(table)
            yield table

    with engine.connect() as connection, written_whole(path) as file:
        for symbol in symbols:
            if not has_messages(connection, symbol, ALL_DAYS):
                raise SonicError(f"No message of {symbol} is stored. See `sonic status`.")
        write(file, counted(_tables(connection, symbols, unscored_by)))
    return n_rows


def _tables(
    connection: Connection, symbols: Sequence[str], unscored_by: str | None
) -> Iterator[pd.DataFrame]:
    naming = select(message_symbols.c.message_id).where(message_symbols.c.symbol.in_(symbols))
    query = select(messages.c.id, messages.c.body).where(
        messages.c.id.in_(naming), messages.c.body != ""
    )
    if unscored_by:
        score = select(message_scores.c.score).filter_by(
            message_id=messages.c.id, lexicon=unscored_by
        )
        query = query.where(score.scalar_subquery().is_(None))
    rows = connection.execution_options(yield_per=_ROWS_AT_ONCE).execute(query.order_by("id"))
    for some in rows.partitions(_ROWS_AT_ONCE):
        yield pd.DataFrame(some, columns=_SCHEMA.names)


def _write_csv(file: BinaryIO, tables: Iterator[pd.DataFrame]) -> None:
    header = as_csv(pd.DataFrame(columns=_SCHEMA.names))
    file.write(header)
    file.writelines(as_csv(table).removeprefix(header) for table in tables)


def _write_json_lines(file: BinaryIO, tables: Iterator[pd.DataFrame]) -> None:
    file.writelines(table.to_json(orient="records", lines=True).encode() for table in tables)


def _write_parquet(file: BinaryIO, tables: Iterator[pd.DataFrame]) -> None:
    with closing(parquet.ParquetWriter(file, _SCHEMA)) as writer:
        for table in tables:
            writer.write_table(pa.Table.from_pandas(table, _SCHEMA, preserve_index=False))


_WRITERS = {".parquet": _write_parquet, ".jsonl": _write_json_lines, ".csv": _write_csv}
