"""Finding the symbol, time, close and volume in the tables that price sites give."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import accumulate
from pathlib import Path
from typing import Any

import pandas as pd

from pipeline.errors import SonicError
from pipeline.files.cells import is_missing
from pipeline.files.formats import Batch, read_batches
from pipeline.files.names import plain_name, usual_field
from pipeline.files.times import with_date
from pipeline.symbols import normalize_symbol

Table = Path | pd.DataFrame

# Each field's names, the best first.
_NAMES = {
    "date": "snappedat opentime datetime date timeopen dateutc tradedate tradingday eventdate day "
    "datum fecha data closetime unix unixtimestamp t",
    "time": "time timestamp",
    "close": "adjclose adjustedclose closeadj closeadjusted adjcloseprice adjustedcloseprice "
    "adjusted close closelast closeprice closingprice price prices last lastprice "
    "zuletzt schlusskurs último cierre dernier ultimo c",
    "volume": "adjvolume volume vol volumen totalvolume totalvolumes volumeto v",
    "symbol": "symbol ticker tic stock pair",
}
_KNOWN = {
    name: (field, rank) for field in _NAMES for rank, name in enumerate(_NAMES[field].split())
}
# Numbers before a name, as in `5. adjusted close`, and a currency or Yahoo's remark after it.
_AROUND_A_NAME = re.compile(r"^\d[ab]?\. |[ _(]+usdt?\)?$|(?<=close) *(adjusted )?close .*", re.I)
_BINANCE = ["open_time", "open", "high", "low", "close", "volume", "", "", "trades", "", "", ""]
_BARE_CLOCK = r"^(\d\d)(\d\d)(\d\d)$"
_TICKER = re.compile(r"\^?[A-Z][A-Z0-9]{0,11}(?:[-.=][A-Z]{1,4})?")
_COIN = re.compile(r"(\w{2,}?)(?:[-/_](?:USD[TC]?|BUSD)|USD[TC]|(?<=\w{3})USD)")
_CURRENCIES = ("AUD", "CAD", "CHF", "EUR", "GBP", "JPY", "NZD", "XAG", "XAU")
_NOT_SYMBOLS = {"CSV", "EOD", "NASDAQ", "NYSE", "OHLC", "OHLCV", "US", "USD", "UTC"}


def price_symbol(written: str) -> str:
    """As StockTwits has it: `BTC-USD` and `BTCUSDT` are `BTC.X`, and `BRK-B` is `BRK.B`."""
    symbol = written.strip().upper().rpartition(":")[2].removeprefix("$").removesuffix(".US")
    if (pair := _COIN.fullmatch(symbol)) and pair[1] not in _CURRENCIES:
        symbol = f"{pair[1]}.X"
    return normalize_symbol(re.sub(r"[-/](?=[A-Z]$)", ".", symbol))


def symbol_in_name(path: Path) -> str | None:
    """The one word in capitals, or the one pair like `btc-usd`, in a file's name."""
    pair = r"(?i:[a-z0-9]{2,}(?:[-_]usdt?|usdt))"
    words = rf"(?<![^\W_])({pair}|[A-Z]{{1,9}}(?:[-.][A-Z])?)(?![^\W_])"
    found = set(re.findall(words, re.sub(r"(\.\w{2,})+$", "", path.name))) - _NOT_SYMBOLS
    return price_symbol(found.pop()) if len(found) == 1 else None


def holds_prices(path: Path) -> bool:
    """Whether a file is one of prices. Messages may have a price beside them, but have a text."""
    with suppress(SonicError):
        for batch in read_batches(path, lambda name: usual_field(name) or _field_of(name)):
            names = _names(batch)
            is_messages = any(usual_field(name) in ("text", "user_id") for name in names)
            return not is_messages and any(_field(name)[0] == "close" for name in names)
    return False


def price_rows(
    table: Table, chosen: Mapping[str, str], encoding: str | None
) -> Iterator[tuple[pd.DataFrame, str]]:
    """In batches: the symbol, time, close and volume as text, and the site if its times are odd."""
    for field in chosen.keys() - _NAMES.keys():
        raise SonicError(f"--column knows no field {field!r}. The fields are {', '.join(_NAMES)}.")
    named = set(map(plain_name, chosen.values())) - {""}
    layouts: dict[tuple[str, ...], dict[str, dict[str, int]]] = {}
    for batch in read_batches(
        table, lambda name: _field_of(name, plain_name(name) in named), encoding
    ):
        for row in batch.unread:
            if row.reason.startswith("more") and re.search(r"\d", row.example):
                raise SonicError(
                    f"In {batch.source}, the row {row.example[:60]!r} has {row.reason}. "
                    "Put quotes around numbers that hold a comma, or remove the row."
                )
        if not len(batch):
            continue
        if (header := (batch.source, *batch.names)) not in layouts:
            layouts[header] = _layout(batch, _symbols(table, batch, encoding), chosen)
        names = set(map(plain_name, _names(batch)))
        site = "CoinGecko" if names & {"snappedat", "totalvolumes"} else ""
        if "opentime" in names and re.search("trades|taker", "".join(names)):
            site = "Binance"
        for symbol, at in layouts[header].items():
            cells = {field: batch.columns[index] for field, index in at.items()}
            times = cells.pop("date")
            if "time" in at:
                clocks = _texts(cells["time"]).str.replace(_BARE_CLOCK, r"\1:\2:\3", regex=True)
                times = list(map(with_date, clocks, times))
            cells["time"] = times
            rows = pd.DataFrame({field: _texts(column) for field, column in cells.items()})
            yield pd.DataFrame({"symbol": symbol, "volume": "", **rows}), site


def _texts(cells: Sequence[Any]) -> "pd.Series[str]":
    return pd.Series([None if is_missing(c) else str(c).strip() for c in cells], dtype="str")


def _field(name: str) -> tuple[str | None, int, str]:
    """What a column holds, how good a name it is for that, and the symbol if the name has one."""
    if known := _KNOWN.get(plain_name(_AROUND_A_NAME.sub("", name[:200]))):
        return *known, ""
    # Two rows of names in one: `('Close', 'AAPL')`, `Close_AAPL` or `AAPL.Close`.
    name = re.sub(r"[()',]", "", name[:200]).strip()
    symbol = rf"(?P<symbol>{_TICKER.pattern})"
    for pattern in (rf"(?P<name>.+?)[._ ]{symbol}", rf"{symbol}[._ ](?P<name>.+)"):
        parts = re.fullmatch(pattern, name)
        if parts and (known := _KNOWN.get(plain_name(parts["name"]))):
            return *known, parts["symbol"]
    return None, 0, ""


def _field_of(name: str, is_chosen: bool = False) -> str | None:
    """The readers find a header by any field, and a JSON record by a `nested` one."""
    field = _field(name)[0]
    return "nested" if is_chosen or field == "close" else field


def _names(batch: Batch) -> list[str]:
    # Binance's bulk files have no header.
    is_binance = not any(batch.names) and len(batch.names) == len(_BINANCE) and len(batch)
    return (
        _BINANCE
        if is_binance and re.fullmatch(r"\d{13,16}", str(batch.columns[0][0]))
        else batch.names
    )


def _symbols(table: Table, batch: Batch, encoding: str | None) -> list[str]:
    """Each column's symbol, which yfinance writes in a row below the names or above them."""
    rows = [[column[0] for column in batch.columns]]
    if isinstance(table, Path) and batch.names[0] == "Price" and rows[0][0] != "Ticker":
        rows.append(
            [column[0] for column in next(read_batches(table, _no_field, encoding)).columns]
        )
    for label, *cells in rows:
        written = ["" if is_missing(cell) else str(cell) for cell in cells]
        is_label = is_missing(label) or label in ("Ticker", "Symbols")
        if is_label and any(written) and not any(each[:1].isdigit() for each in written):
            return _filled(["", *written])
    return []


def _no_field(_name: str) -> None:
    """With no name known, the readers give the header as a row."""


def _filled(cells: list[str]) -> list[str]:
    """In a sheet, one merged cell stands for those after it."""
    return list(accumulate(cells, lambda before, cell: cell or before))


def _layout(
    batch: Batch, symbols: list[str], chosen: Mapping[str, str]
) -> dict[str, dict[str, int]]:
    """For each symbol that the header names, or else for none, the column of each field."""
    names = _names(batch)
    if symbols:
        names = ["Date", *_filled(names[1:])]
    elif not any(_field(name)[0] == "close" and len(name) > 1 for name in names):
        # A table of closes alone has a symbol above each column.
        tickers = [name for name in names if _TICKER.fullmatch(name) and len(name) < 10]
        if len(names) - 2 <= len(tickers) > 0 and "close" not in chosen:
            symbols = [name if name in tickers else "" for name in names]
            names = ["Close" if name in tickers else name for name in names]
    shared: dict[str, int] = {}
    own: dict[str, dict[str, int]] = {}
    for index, name in sorted(enumerate(names), key=lambda column: _field(column[1])[1]):
        field, _, symbol = _field(name)
        symbol = symbols[index] if symbols else symbol
        if field and field not in chosen and not all(map(is_missing, batch.columns[index])):
            (own.setdefault(symbol, {}) if symbol else shared).setdefault(field, index)
    for field, name in chosen.items():
        if name:
            shared[field] = _chosen_column(batch, field, name)
    if "symbol" not in {*shared, *chosen} and "Name" in names:
        at = names.index("Name")
        shared |= (
            {"symbol": at} if all(_TICKER.fullmatch(str(c)) for c in batch.columns[at]) else {}
        )
    if "date" not in shared and "time" in shared:
        shared["date"] = shared.pop("time")
    # pandas saves its index first, under no name or one of its own.
    for unnamed in ("", "Unnamed: 0", "index", "Index", "__index_level_0__"):
        if unnamed in names and any(names):
            shared.setdefault("date", names.index(unnamed))
    layout = {symbol: shared | at for symbol, at in own.items() if "close" in at}
    if "symbol" in chosen and len(layout) == 1:
        layout = {"": layout.popitem()[1]}
    # `Volume BTC` names a unit, and not the symbol of a close.
    layout = layout or {"": next(iter(own.values()), {}) | shared}
    for field, what in (("close", "closing prices"), ("date", "dates")):
        if not all(field in at for at in layout.values()):
            header = ", ".join(filter(None, batch.names))[:120]
            raise SonicError(
                f"{batch.source} has no column of {what}{f' among {header!r}' if header else ''}. "
                f"Name it, or give its number, as in --column {field}=NAME."
            )
    return layout


def _chosen_column(batch: Batch, field: str, name: str) -> int:
    names = list(map(plain_name, batch.names))
    if plain_name(name) in names:
        return names.index(plain_name(name))
    if name.isdecimal() and 0 < int(name) <= len(names):
        return int(name) - 1
    raise SonicError(
        f"{batch.source} has no column {name!r} for --column {field}. Its header is "
        f"{', '.join(batch.names)[:120]!r}."
    )
