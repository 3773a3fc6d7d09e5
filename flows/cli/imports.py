"""`sonic import` and `sonic import-panel`."""

from pathlib import Path
from typing import Annotated

import typer

from flows.cli.arguments import DateOrder, Encoding, column_pairs
from flows.terminal import err, progress_bar, say
from pipeline.errors import SonicError, TransientError
from pipeline.settings import load_settings
from pipeline.store import open_store
from pipeline.symbols import normalize_symbol

app = typer.Typer()


@app.command("import")
def import_messages(
    paths: Annotated[
        list[Path],
        typer.Argument(metavar="PATH...", help="Files or folders: CSV, JSON, xlsx or Parquet."),
    ],
    symbol: Annotated[
        str | None,
        typer.Option(
            metavar="S", help="The symbol whose history this is, for files that do not say."
        ),
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FIELD=NAME",
            help="Take a field (id, user_id, username, time, date, text, label or symbol) from "
            "the column of this name or number; with no name, from none. May be repeated.",
        ),
    ] = None,
    encoding: Encoding = None,
    date_order: DateOrder = None,
    timezone: Annotated[
        str | None,
        typer.Option(
            metavar="ZONE",
            help="The zone of times that state none, such as America/New_York. Default: UTC.",
        ),
    ] = None,
) -> None:
    """Store saved messages. Each file goes in whole or not at all."""
    from pipeline.files import ReadOptions, find_files
    from pipeline.files.names import ColumnOverrides
    from pipeline.sources.importing import ImportCounts, import_file

    symbol = None if symbol is None else normalize_symbol(symbol)
    columns = ColumnOverrides(column_pairs(column or [])).columns
    read_options = ReadOptions(encoding, date_order, timezone)
    files = find_files(paths)
    engine = open_store(load_settings().store_url)
    total, n_refused = ImportCounts(), 0
    for path in files:
        try:
            with progress_bar(f"Importing {path.name}") as progress:
                counts = import_file(engine, path, symbol, columns, progress, read_options)
        except SonicError as error:
            if len(files) == 1 or isinstance(error, TransientError):
                raise
            say(str(error), "yellow", err)
            n_refused += 1
        else:
            say(f"{path}: {counts}")
            total.add(counts)
    if len(files) - n_refused > 1:
        say(f"In all: {total}")
    if n_refused:
        raise SonicError(
            f"{n_refused:,} of {len(files):,} files could not be imported, for the reasons above. "
            "Nothing of them was stored. Running the command again repeats nothing."
        )


@app.command("import-panel")
def import_ready_scores(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="A row per user and a column per day; 0 or empty means no post."
        ),
    ],
    symbol: Annotated[str, typer.Option(metavar="S", help="The symbol that the scores are for.")],
    encoding: Encoding = None,
    date_order: DateOrder = None,
) -> None:
    """Store ready daily scores, to be fitted in place of messages."""
    from pipeline.files import ReadOptions, find_files
    from pipeline.sources.importing import import_panel

    symbol = normalize_symbol(symbol)
    read_options = ReadOptions(encoding, date_order)
    if file.is_dir():
        raise SonicError(f"{file} is a folder. Name the panel's file.")
    [file] = find_files([file])
    engine = open_store(load_settings().store_url)
    with progress_bar(f"Importing {file.name}") as progress:
        counts = import_panel(engine, file, symbol, progress, read_options)
    say(f"{file}: {counts}")
    say(f"Next: sonic fit {symbol}")
