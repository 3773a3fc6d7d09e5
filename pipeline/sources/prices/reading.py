"""A saved table of prices to the store, whole or not at all."""

import logging
import re
from collections.abc import Mapping
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path
from typing import get_args

import numpy as np
import pandas as pd
from sqlalchemy import Engine

from pipeline.display.wording import count, listed
from pipeline.errors import SonicError
from pipeline.files.formats import FRAME
from pipeline.files.inputs import DEFAULT_READ_OPTIONS, ReadOptions
from pipeline.files.times import DateOrder, orders_shown, read_moment
from pipeline.messages import MalformedMessage
from pipeline.options import spell
from pipeline.sources.prices.bars import daily_bars, likely_splits
from pipeline.sources.prices.layouts import (
    COMMAND,
    PriceTable,
    column_option,
    price_rows,
    price_symbol,
    symbol_in_name,
)
from pipeline.sources.prices.stored import save_prices, with_returns
from pipeline.symbols import is_crypto

logger = logging.getLogger(__name__)

_AROUND_A_NUMBER = r"""US\$|USDT?|[$€£¥'’"=\s]"""
_UNITS = {"K": "e3", "M": "e6", "B": "e9", "T": "e12"}
# Neither mark can be a separator of thousands in these.
_DECIMAL_COMMA = r",(?:\d\d?|\d{4,})(?:\D|$)|\.\d{3},|^0,|\d{4},|\..*\."
_DECIMAL_POINT = r"\.(?:\d\d?|\d{4,})(?:\D|$)|,\d{3}\.|^0\.|\d{4}\.|,.*,"


def import_prices(
    engine: Engine,
    table: PriceTable,
    symbol: str | None = None,
    columns: Mapping[str, str] | None = None,
    read_options: ReadOptions = DEFAULT_READ_OPTIONS,
) -> str:
    """Store a table's prices, or only those of `symbol`, and say what was stored."""
    source = str(table) if isinstance(table, Path) else FRAME
    return store_prices(engine, read_prices(table, source, symbol, columns or {}, read_options))


def store_prices(engine: Engine, prices: Mapping[str, pd.DataFrame]) -> str:
    changed = sum(save_prices(engine, prices).values())
    days = pd.concat(prices.values()).index
    return (
        f"{count(len(days), 'daily price')} of {listed(list(prices))}, from {days.min():%Y-%m-%d} "
        f"to {days.max():%Y-%m-%d}; {changed:,} new or changed."
    )


def read_prices(
    table: PriceTable,
    source: str,
    symbol: str | None,
    columns: Mapping[str, str],
    options: ReadOptions = DEFAULT_READ_OPTIONS,
) -> dict[str, pd.DataFrame]:
    """Each symbol's days. `source` is what messages call the table."""
    batches = list(price_rows(table, columns, options.encoding))
    rows = _with_closes(pd.concat([b for b, _ in batches], ignore_index=True)) if batches else None
    if rows is None or rows["close"].isna().all():
        raise SonicError(f"{source} holds no prices. Download it again, as CSV.")
    site = batches[0][1]
    rows = _with_symbols(rows, table, source, symbol, site)
    if n_lost := int((rows["close"].isna() & rows["unadjusted"].notna()).sum()):
        logger.warning(
            f"{source}: left out {count(n_lost, 'row')} with a close but no adjusted one. To use "
            f"the unadjusted closes throughout, name them with {column_option('close')}."
        )
    bars = _read_cells(rows, source, options.date_order)
    prices = {}
    for name, own in bars.groupby("symbol"):
        days = daily_bars(own, str(name), source, site, options.zone())
        if len(days):
            prices[str(name)] = with_returns(str(name), days)
    if not prices:
        raise SonicError(f"{source} holds no price with the date of a finished day. Get more days.")
    for name, days in prices.items():
        _remark_on(days, name, source)
    return prices


def _with_closes(rows: pd.DataFrame) -> pd.DataFrame:
    """A symbol with no adjusted close at all takes the other. Mixing the two would make jumps."""
    other = rows["unadjusted"].where(rows["unadjusted"].str.fullmatch(r"\D*\d[\d\W]*", na=False))
    has_none = rows["close"].isna().groupby(rows["symbol"].fillna("")).transform("all")
    return rows.assign(close=rows["close"].mask(has_none, other), unadjusted=other)


def _with_symbols(
    rows: pd.DataFrame, table: PriceTable, source: str, wanted: str | None, site: str
) -> pd.DataFrame:
    """The rows of the wanted symbol, or of all, under StockTwits' names."""
    written = rows["symbol"].fillna("")
    names = {}
    for each in written[rows["close"].notna()].unique():
        try:
            names[each] = price_symbol(each)
        except SonicError:
            continue
    wanted = wanted and price_symbol(wanted)
    if not names and not wanted and isinstance(table, Path):
        wanted = symbol_in_name(table)
        if site and wanted and not is_crypto(wanted):
            wanted += ".X"
    if not names and not wanted:
        raise SonicError(
            f"{source} does not say whose prices it holds. Give {spell('symbol')}, or name the "
            "file after the symbol in capitals, as in AAPL.csv or BTC-USD.csv."
        )
    if not names and written[rows["close"].notna()].nunique() == 1:
        return rows.assign(symbol=wanted)
    # Some sites call a coin by its bare name.
    symbols = written.map({k: wanted if f"{v}.X" == wanted else v for k, v in names.items()})
    if wanted and not (symbols == wanted).any():
        raise SonicError(
            f"{source} holds prices of {listed(sorted(set(names.values())))!r}, and none of "
            f"{wanted}. If that is another name for it, ignore it with "
            f"{column_option('symbol', '')}."
        )
    if not wanted and (lost := rows["close"].notna() & symbols.isna() & (written != "")).any():
        logger.warning(f"{source}: left out {written[lost].iloc[0][:40]!r}, which is no symbol.")
    return rows.assign(symbol=symbols)[symbols == wanted if wanted else symbols.notna()]


def _read_cells(rows: pd.DataFrame, source: str, order: DateOrder | None) -> pd.DataFrame:
    """Rows with no price are passed over, and so are notes, totals and more rows of the header."""
    rows = rows[rows["close"].notna()]
    closes = _numbers(rows["close"], rows["volume"])
    has_day = rows["time"].str.contains(r"\d", na=False) & ~rows["time"].str.fullmatch(r"\d+:\d+")
    is_event = rows["close"].str.contains("dividend|split", case=False)
    if n_undated := int((closes.notna() & ~has_day).sum()):
        logger.info(f"{source}: left out {count(n_undated, 'row')} with a price but no date.")
    rows = rows.assign(number=closes)[has_day & ~is_event & (closes != 0)]
    texts = rows["time"].unique()
    order = _date_order(list(texts), source, order)
    moments = pd.DataFrame([_moment(text, order) for text in texts], texts, ["time", "offset"])
    moments = moments.astype({"time": "datetime64[us]", "offset": "timedelta64[us]"})
    bars = moments.loc[rows["time"]].set_axis(rows.index)
    volumes = _numbers(rows["volume"], rows["close"])
    bars = bars.assign(
        symbol=rows["symbol"], close=rows["number"], volume=volumes.where(volumes >= 0)
    )
    is_dated, is_priced = bars["time"].notna(), bars["close"].between(1e-20, 1e20)
    for field, is_faulty, fault in (
        ("date", is_priced & ~is_dated, "{0!r} is no date between 1900 and today"),
        ("close", is_dated & ~is_priced, "the close of {0!r} is {1!r}, which is no price above 0"),
    ):
        if is_faulty.any():
            cells = rows[is_faulty].iloc[0][["time", "close"]].str[:40]
            raise SonicError(
                f"In {source}, {fault.format(*cells)}. Correct or remove that row, or name the "
                f"right column with {column_option(field)}."
            )
    return bars[is_dated]


def _numbers(cells: "pd.Series[str]", others: "pd.Series[str]") -> "pd.Series[float]":
    """Whether 1,234 is a thousand or about one shows in the other cells, or else in `others`."""
    texts = cells.str.normalize("NFKC").str.replace(_AROUND_A_NUMBER, "", regex=True).str.upper()
    for sample in (texts, others):
        comma, point = (sample.str.contains(p).sum() for p in (_DECIMAL_COMMA, _DECIMAL_POINT))
        if comma or point:
            break
    grouping = r"\." if comma > point else ","
    texts = texts.str.replace(rf"{grouping}(\d\d\d)\b", r"\1", regex=True).str.replace(",", ".")
    for unit, power in _UNITS.items():
        texts = texts.str.replace(f"{unit}$", power, regex=True)
    numbers = texts.where(texts.str.fullmatch(r"[-+]?[0-9]*\.?[0-9]+\.?(?:[eE][-+]?[0-9]+)?"))
    return numbers.str.rstrip(".").astype(float).replace(np.inf, np.nan)


def _moment(text: str, order: DateOrder | None) -> tuple[datetime | None, timedelta | None]:
    """The time as written, and its offset from UTC if it states one."""
    if re.fullmatch(r"1?\d{1,4}(\.\d*)?", text):
        return None, None  # A row's number, which would pass for a spreadsheet's day.
    try:
        moment = read_moment(re.sub(r"^(19\d\d)(\d\d)(\d\d)$", r"\1-\2-\3", text), order)
    except MalformedMessage:
        return None, None
    moment = moment if isinstance(moment, datetime) else datetime.combine(moment, time.min)
    latest = datetime.now(UTC).date() + timedelta(days=1)
    if moment.year > latest.year and re.match(r"\d\d?([/.-])\d\d?\1\d\d\b", text):
        moment = moment.replace(year=moment.year - 100)
    if not date(1900, 1, 1) <= moment.date() <= latest:
        return None, None
    return moment.replace(tzinfo=None), moment.utcoffset()


def _date_order(texts: list[str], source: str, given: DateOrder | None) -> DateOrder | None:
    """The order that is proved or given, else the only one that gives days or months."""
    shown = orders_shown(texts)
    unclear = shown.pop(None, None)
    if shown or given or not unclear:
        return next(iter(shown), given)
    fitting: list[DateOrder] = []
    for order in get_args(DateOrder):
        days = pd.DatetimeIndex([_moment(text, order)[0] for text in texts]).dropna().sort_values()
        if len(days) > 1 and ((days.day == 1).all() or (days[1:] - days[:-1]).days.max() <= 4):
            fitting.append(order)
    if len(fitting) == 1:
        return fitting[0]
    raise SonicError(
        f"In {source}, {unclear!r} could have the day or the month first, and the other dates do "
        f"not settle it. Say which with {spell(command=COMMAND, date_order='day-first')} or "
        "month-first."
    )


def _remark_on(days: pd.DataFrame, symbol: str, source: str) -> None:
    if len(gaps := days.index[1:][days["daily_return"].isna()[1:]]):
        logger.info(
            f"{source}: {symbol} has no return on {count(len(gaps), 'day')}, such as "
            f"{gaps[0]:%Y-%m-%d}, since the trading day before has no price."
        )
    if is_crypto(symbol):
        return
    if jumps := [f"{size:+.0%} on {day:%Y-%m-%d}" for day, size in likely_splits(days).items()]:
        logger.warning(
            f"{source}: {symbol} moves by {listed(jumps, 3)}, which looks like an unadjusted "
            "split. If it is one, import a file with adjusted closes over this one."
        )
