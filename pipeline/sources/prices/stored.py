"""A symbol's stored prices, and joining new ones to them.

A return is only ever taken between two closes of one file: two files may be adjusted differently.
"""

import logging
from collections.abc import Mapping

import numpy as np
import pandas as pd
from sqlalchemy import Connection, Engine, delete, select

from pipeline.sources.prices.calendar import trading_days
from pipeline.store import insert_new, writing
from pipeline.store.changes import MESSAGES_LOCK
from pipeline.store.tables.prices import prices

logger = logging.getLogger(__name__)

_VALUES = ["close", "volume", "daily_return"]


def load_prices(connection: Connection, symbol: str) -> pd.DataFrame:
    """`close`, `volume` and `daily_return` on every trading day from the first price to the last.

    A day with no price is a row of NaN, so a shift by a row is a shift by a trading day.
    """
    query = select(*prices.c["day", *_VALUES]).filter_by(symbol=symbol).order_by(prices.c.day)
    rows = connection.execute(query).all()
    days = pd.DatetimeIndex([row[0] for row in rows], name="day").as_unit("s")
    return _on_trading_days(symbol, pd.DataFrame([row[1:] for row in rows], days, _VALUES, float))


def save_prices(engine: Engine, tables: Mapping[str, pd.DataFrame]) -> dict[str, int]:
    """Store all or none, and count each symbol's days that are new or changed.

    Each table has `close` and perhaps `volume`, and its index is its days, each once.
    """
    with writing(engine, MESSAGES_LOCK) as connection:
        return {symbol: _save(connection, symbol, new) for symbol, new in tables.items()}


def with_returns(symbol: str, table: pd.DataFrame) -> pd.DataFrame:
    """The days that have a close, each with its return unless the day before is missing."""
    table = table.set_axis(pd.DatetimeIndex(table.index, name="day").as_unit("s"))
    table = _on_trading_days(symbol, table.reindex(columns=_VALUES).astype(float).sort_index())
    return table.assign(daily_return=table["close"].pct_change()).dropna(subset="close")


def _on_trading_days(symbol: str, table: pd.DataFrame) -> pd.DataFrame:
    if table.empty:
        return table
    # Another country's exchange is open on some of New York's holidays.
    days = pd.DatetimeIndex(table.index)
    return table.reindex(trading_days(symbol, days[0], days[-1]).union(days))


def _save(connection: Connection, symbol: str, new: pd.DataFrame) -> int:
    old = load_prices(connection, symbol).dropna(subset="close")
    joined = _join(symbol, old, with_returns(symbol, new))
    is_same = np.isclose(joined, old.reindex(joined.index), rtol=1e-9, atol=0, equal_nan=True)
    n_changed = int((~is_same[joined.index.isin(pd.DatetimeIndex(new.index))]).any(axis=1).sum())
    if n_changed:
        connection.execute(delete(prices).filter_by(symbol=symbol))
        days = pd.DatetimeIndex(joined.index).strftime("%Y-%m-%d")
        values = np.where(joined.isna(), np.array(None), joined).tolist()
        rows = [(symbol, day, *row) for day, row in zip(days, values, strict=True)]
        insert_new(connection, prices, prices.c.keys(), rows)
    return n_changed


def _join(symbol: str, old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """New values replace old ones. Closes take the scale of the table that ends later."""
    if old.empty:
        return new
    ratio = (new["close"] / old["close"]).ffill().bfill()
    if ratio.isna().all():
        logger.info(
            f"The new prices of {symbol} share no day with the stored ones, which may be adjusted "
            "differently, so no return joins them. A file that overlaps both would."
        )
        return new.combine_first(old)[_VALUES]
    joined = new.combine_first(old.assign(close=old["close"] * ratio))[_VALUES]
    if joined.index[-1] not in new.index:
        joined["close"] /= ratio.iloc[-1]
    return joined
