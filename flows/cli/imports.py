"""`sonic import`, `sonic import-prices` and `sonic import-panel`."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from flows.cli.arguments import DateOrder, Encoding, column_pairs
from flows.terminal import err, progress_bar, renewing_sentiment, say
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
            help="Take a field (id, user_id, username, time, date, text, label, symbol, likes, "
            "replies, reshares, followers or ideas) from the column of this name or number; with "
            "no name, from none. May be repeated.",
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
    total = ImportCounts()

    def store(path: Path) -> str:
        try:
            with progress_bar(f"Importing {path.name}") as progress:
                counts = import_file(engine, path, symbol, columns, progress, read_options)
        except SonicError:
            from pipeline.sources.prices import holds_prices

            if columns or not holds_prices(path):
                raise
            raise SonicError(f"{path} holds prices. Store it with sonic import-prices.") from None
        total.add(counts)
        return str(counts)

    with renewing_sentiment(engine):
        _each_file(files, store, total)


def _each_file(files: list[Path], store: Callable[[Path], str], total: object = None) -> None:
    """One that is refused does not stop the others."""
    n_refused = 0
    for path in files:
        try:
            say(f"{path}: {store(path)}")
        except SonicError as error:
            if len(files) == 1 or isinstance(error, TransientError):
                raise
            say(str(error), "yellow", err)
            n_refused += 1
    if total and len(files) - n_refused > 1:
        say(f"In all: {total}")
    if n_refused:
        raise SonicError(
            f"{n_refused:,} of {len(files):,} files could not be imported, for the reasons above. "
            "Nothing of them was stored. Running the command again repeats nothing."
        )


@app.command("import-prices")
def import_daily_prices(
    paths: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[FILE...]",
            help="Files or folders of daily or shorter bars. Default: fetch from SONIC_PRICES_URL.",
        ),
    ] = None,
    symbol: Annotated[
        str | None,
        typer.Option(
            metavar="S",
            help="The one symbol to store. Default: those that a file or its name gives; for a "
            "fetch, SONIC_SYMBOLS if it is set, or else all that are followed.",
        ),
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FIELD=HEADER",
            help="Take a field (date, time, close, volume or symbol) from the column of this name "
            "or number; with no name, from none. May be repeated.",
        ),
    ] = None,
    encoding: Encoding = None,
    date_order: DateOrder = None,
    timezone: Annotated[
        str | None,
        typer.Option(
            metavar="ZONE",
            help="The zone of bars within a day that state none. Default: New York, or UTC for "
            "a coin.",
        ),
    ] = None,
) -> None:
    """Store daily prices. Each file goes in whole or not at all."""
    from pipeline.files import ReadOptions, find_files
    from pipeline.sources.prices import import_prices, price_symbol

    symbol = None if symbol is None else price_symbol(symbol)
    if not paths:
        _fetch_prices(symbol)
        return
    columns, read_options = column_pairs(column or []), ReadOptions(encoding, date_order, timezone)
    files = find_files(paths)
    engine = open_store(load_settings().store_url)
    _each_file(files, lambda path: import_prices(engine, path, symbol, columns, read_options))


def _fetch_prices(symbol: str | None) -> None:
    from pipeline.days.status import followed_symbols
    from pipeline.sources.prices.fetching import fetch_prices

    settings = load_settings()
    if settings.prices_url is None:
        raise SonicError(
            "There are no prices to import. Name a file, or set SONIC_PRICES_URL to an address "
            "with {symbol} in it."
        )
    engine = open_store(settings.store_url)
    with engine.connect() as connection:
        followed = [] if "symbols" in settings.model_fields_set else followed_symbols(connection)
    is_any_fetched = False
    for each in [symbol] if symbol else followed or settings.symbols:
        if account := fetch_prices(engine, settings, each):
            say(f"Fetched {account}")
            is_any_fetched = True
    if not is_any_fetched:
        raise SonicError("No prices were fetched, for the reasons above.")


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
