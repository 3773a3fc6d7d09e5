"""Checking which stock, fund or coin answered for a symbol."""

import logging
from typing import Any, NamedTuple

from sqlalchemy import Engine, delete, select

from pipeline.errors import SonicError
from pipeline.messages import Message, clean_text
from pipeline.store import writing
from pipeline.store.tables.collection import instruments

logger = logging.getLogger(__name__)

# Without their .X, these tickers belong to funds and firms.
_COINS = frozenset(
    ("ADA", "BCH", "BNB", "BTC", "DOGE", "DOT", "ETH", "LINK", "LTC", "SOL", "TRX", "XRP")
)
_SHARE_NAMING_THE_COIN = 0.2


class Instrument(NamedTuple):
    id: int
    title: str | None

    def __str__(self) -> str:
        return f"{self.title or 'an unnamed instrument'} (id {self.id})"


class InstrumentCheck:
    """`accept_new` lets a ticker pass to another instrument."""

    def __init__(self, engine: Engine, symbol: str, accept_new: bool) -> None:
        self._engine, self._symbol, self._accept_new = engine, symbol, accept_new
        self.answered: Instrument | None = None

    def check(self, stated: Any, messages: list[Message]) -> None:
        """`stated` is a page's `symbol` object. Call this before the page is stored."""
        if not isinstance(stated, dict) or type(stated.get("id")) is not int:
            return
        title = clean_text(str(stated.get("title") or ""))[:200] or None
        found, symbol = Instrument(stated["id"] % 2**63, title), self._symbol
        if found == self.answered:
            return
        ticker = clean_text(str(stated.get("symbol") or symbol)).upper()[:40]
        if symbol.isdigit() and ticker != symbol:
            raise SonicError(
                f"StockTwits takes the number {symbol} for the id of {found}. "
                f"Collect it by its symbol, {ticker}."
            )
        self._remember(found)
        if self.answered is None:
            self._warn(found, ticker, messages)
        self.answered = found

    def _remember(self, found: Instrument) -> None:
        symbol = self._symbol
        with writing(self._engine, lock=f"collect {symbol}") as connection:
            query = select(instruments.c.id, instruments.c.title).filter_by(symbol=symbol)
            known = connection.execute(query).first()
            if known and known.id != found.id and not self._accept_new:
                raise SonicError(
                    f"The ticker {symbol} has passed from {Instrument(*known)} to {found}, so "
                    "collecting has stopped: one history would mix the two. Use another database "
                    f"for the new one or, to go on here, run `sonic collect {symbol} "
                    "--new-instrument` once and give later fits a --start."
                )
            connection.execute(delete(instruments).filter_by(symbol=symbol))
            connection.execute(instruments.insert().values(symbol=symbol, **found._asdict()))

    def _warn(self, found: Instrument, ticker: str, messages: list[Message]) -> None:
        symbol, coin = self._symbol, f"{self._symbol}.X"
        naming = sum(coin in message.symbols for message in messages)
        if ticker != symbol:
            logger.warning(f"StockTwits answers for {symbol} with {ticker}, {found}.")
        elif symbol in _COINS or naming > _SHARE_NAMING_THE_COIN * len(messages):
            logger.warning(f"{symbol} is {found}. If you meant the coin, that is {coin}.")
