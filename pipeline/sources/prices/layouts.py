"""Finding the symbol, time, close and volume in the tables that price sites give."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from pipeline.errors import SonicError
from pipeline.files.cells import is_missing
from pipeline.files.formats import Batch, read_batches
from pipeline.files.names import plain_name, usual_field
from pipeline.files.times import with_date
from pipeline.options import spell
from pipeline.symbols import normalize_symbol

PriceTable = Path | pd.DataFrame

COMMAND = "sonic import-prices"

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
_COINGECKO_API = {"price", "marketcap", "totalvolume"}
# What pandas calls an index that has no name.
_INDEX_NAMES = ("", "Unnamed: 0", "index", "Index", "__index_level_0__")
_BARE_CLOCK = r"^(\d\d)(\d\d)(\d\d)$"
_TICKER = re.compile(r"\^?[A-Z][A-Z0-9]{0,11}(?:[-.=][A-Z]{1,4})?")
_COIN = re.compile(r"(\w{2,}?)(?:[-/_](?:USD[TC]?|BUSD)|USD[TC]|(?<=\w{3})USD)")
_CURRENCIES = ("AUD", "CAD", "CHF", "CNY", "EUR", "GBP", "INR", "JPY", "KRW", "NZD", "XAG", "XAU")
_OTHER_CURRENCY = re.compile(rf" ?\((?:{'|'.join(_CURRENCIES)})\)$")
_SHEET_OF_A_SYMBOL = re.compile(rf", sheet '({_TICKER.pattern})'$")
_NOT_SYMBOLS = {"CSV", "EOD", "NASDAQ", "NYSE", "OHLC", "OHLCV", "US", "USD", "UTC"}


def column_option(field: str, name: str = "NAME") -> str:
    return spell(command=COMMAND, columns={field: name})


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
    table: PriceTable, chosen: Mapping[str, str], encoding: str | None
) -> Iterator[tuple[pd.DataFrame, str]]:
    """In batches: the symbol, time, close and volume as text, and the site if its times are odd.

    Where the close is adjusted, `unadjusted` has the other one.
    """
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
        sheet = None if "symbol" in chosen else _SHEET_OF_A_SYMBOL.search(batch.source)
        for symbol, at in layouts[header].items():
            cells = {field: batch.columns[index] for field, index in at.items()}
            times = cells.pop("date")
            if "time" in at:
                clocks = _texts(cells["time"]).str.replace(_BARE_CLOCK, r"\1:\2:\3", regex=True)
                times = list(map(with_date, clocks, times))
            cells["time"] = times
            rows = pd.DataFrame({field: _texts(column) for field, column in cells.items()})
            usual = {
                "symbol": symbol or (sheet[1] if sheet else ""),
                "volume": "",
                "unadjusted": "",
            }
            yield pd.DataFrame({**usual, **rows}), _site(batch)


def _site(batch: Batch) -> str:
    names = set(map(plain_name, _names(batch)))
    # People who use CoinGecko's API name the time as they like, but keep its other names.
    if names & {"snappedat", "totalvolumes", "marketcaps"} or names >= _COINGECKO_API:
        return "CoinGecko"
    return "Binance" if "opentime" in names and re.search("trades|taker", "".join(names)) else ""


def _texts(cells: Sequence[Any]) -> "pd.Series[str]":
    return pd.Series([None if is_missing(c) else str(c).strip() for c in cells], dtype="str")


def _field(name: str) -> tuple[str | None, int, str]:
    """What a column holds, how good a name it is for that, and the symbol if the name has one."""
    bare, is_other_currency = _OTHER_CURRENCY.subn("", name[:200])
    if known := _KNOWN.get(plain_name(_AROUND_A_NAME.sub("", bare))):
        return known[0], known[1] + is_other_currency, ""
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


def _symbols(table: PriceTable, batch: Batch, encoding: str | None) -> list[str]:
    """Each column's symbol, which yfinance writes in a row below the names or above them."""
    rows = [_first_row(batch)]
    if isinstance(table, Path) and batch.names[0] == "Price" and rows[0][0] != "Ticker":
        rows.append(_first_row(next(read_batches(table, _no_field, encoding))))
    for label, *cells in rows:
        is_of_symbols = any(cells) and not any(cell[:1].isdigit() for cell in cells)
        if is_of_symbols and label in ("", "Ticker", "Symbols"):
            return _filled(["", *cells])
    return []


def _first_row(batch: Batch) -> list[str]:
    return ["" if is_missing(column[0]) else str(column[0]).strip() for column in batch.columns]


def _no_field(_name: str) -> None:
    """With no name known, the readers give the header as a row."""


def _filled(cells: list[str]) -> list[str]:
    """In a sheet, one merged cell stands for those after it."""
    return pd.Series([cell or None for cell in cells], dtype="str").ffill().fillna("").tolist()


def _columns(batch: Batch, symbols: list[str]) -> list[tuple[str | None, str, int]]:
    """Each column's field, symbol and index, with the best column for a field first."""
    # With such a header, the first column is the index, whatever stands above it.
    names = ["", *_filled(batch.names[1:])] if symbols else _names(batch)
    fields = list(map(_field, names))
    if symbols:
        fields = [(*field[:2], symbol) for field, symbol in zip(fields, symbols, strict=True)]
    elif _is_of_closes_alone(names):
        fields = [("close", 0, name) if _is_ticker(name) else _field(name) for name in names]
    ranked = []
    for index, (name, (field, rank, symbol)) in enumerate(zip(names, fields, strict=True)):
        cells = batch.columns[index]
        if name == "Name" and all(_TICKER.fullmatch(str(cell)) for cell in cells):
            field, rank = "symbol", len(_KNOWN)
        elif name in _INDEX_NAMES and any(names):
            field = "index"
        ranked.append(((all(map(is_missing, cells)), rank), (field, symbol, index)))
    return [column for _, column in sorted(ranked, key=lambda pair: pair[0])]


def _is_of_closes_alone(names: list[str]) -> bool:
    """Such a table has a symbol above each column but that of the dates."""
    others = {_field(name)[0] for name in names if not (_is_ticker(name) or name in _INDEX_NAMES)}
    return others <= {"date", "time"}


def _is_ticker(name: str) -> bool:
    """`C` and `V` are symbols too, but `DATE` and `HIGH` are not."""
    is_field = len(name) > 1 and plain_name(name) in {*_KNOWN, "high"}
    return bool(_TICKER.fullmatch(name)) and not is_field


def _layout(
    batch: Batch, symbols: list[str], chosen: Mapping[str, str]
) -> dict[str, dict[str, int]]:
    """For each symbol that the header names, or else for none, the column of each field."""
    shared = {field: _chosen_column(batch, field, name) for field, name in chosen.items() if name}
    own: dict[str, dict[str, int]] = {}
    for field, symbol, index in _columns(batch, symbols):
        if field and field not in chosen:
            at = own.setdefault(symbol, {}) if symbol else shared
            if field == "close" and "close" in at and "adj" in batch.names[at["close"]].lower():
                at.setdefault("unadjusted", index)
            at.setdefault(field, index)
    for stand_in in ("time", "index"):
        if stand_in in shared and "date" not in shared:
            shared["date"] = shared.pop(stand_in)
    shared.pop("index", None)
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
                f"Name it, or give its number, as in {column_option(field)}. If the file is JSON "
                "from a price site, ask for CSV."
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
