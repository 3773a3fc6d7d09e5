"""Runs and overviews as files."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path

import pandas as pd
from sqlalchemy import Engine

from pipeline.display.output import printable, write_files
from pipeline.export.frames import result_frames
from pipeline.export.graphml import as_graphml
from pipeline.fit.runs import METHODS, Run, load_run
from pipeline.overview import Overview

# A spreadsheet runs a cell that starts like this. One that splits on semicolons, as in much of
# Europe, also starts a cell after each of those, quoted or not.
_FORMULA = re.compile(r'(?:^|(?<=[;\n]))(?=[\s"]*[=+\-@＝＋－＠])')


def export_results(
    engine: Engine,
    run_ids: Sequence[int],
    overviews: Sequence[Overview],
    folder: Path,
    formats: Collection[str],
) -> list[Path]:
    """Write all the files or none, and say which they are."""
    contents = {
        folder / f"{run.symbol}-run-{run.id}-{name}": content
        for run in (load_run(engine, run_id) for run_id in run_ids)
        for name, content in _files(run, formats)
    }
    for overview in overviews:
        files = _tables({"authors": overview.table}, formats)
        contents |= {folder / f"{overview.symbol}-{name}": content for name, content in files}
    write_files(contents)
    return list(contents)


def _files(run: Run, formats: Collection[str]) -> Iterator[tuple[str, bytes]]:
    frames = result_frames(run)
    yield from _tables(
        {**frames, "panel": frames["panel"].rename(columns=str).reset_index()}, formats
    )
    if "graphml" in formats:
        for method in METHODS:
            yield f"{method}.graphml", as_graphml(frames, method)


def _tables(
    tables: Mapping[str, pd.DataFrame], formats: Collection[str]
) -> Iterator[tuple[str, bytes]]:
    for name, table in tables.items():
        if "csv" in formats:
            yield f"{name}.csv", as_csv(table)
        if "parquet" in formats:
            yield f"{name}.parquet", table.to_parquet(index=False)


def as_csv(table: pd.DataFrame) -> bytes:
    names = [name for name in table.columns if table[name].dtype == "str"]
    texts = {name: table[name].map(_defused, "ignore") for name in names}
    # Excel reads UTF-8 only after a byte order mark.
    return table.assign(**texts).to_csv(index=False, lineterminator="\r\n").encode("utf-8-sig")


def _defused(text: str) -> str:
    return _FORMULA.sub("'", printable(text))
