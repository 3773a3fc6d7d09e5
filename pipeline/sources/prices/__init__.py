"""Daily prices, from files or from an address."""

from pipeline.sources.prices.calendar import closing_times, trading_days
from pipeline.sources.prices.layouts import holds_prices, price_symbol
from pipeline.sources.prices.reading import import_prices
from pipeline.sources.prices.stored import load_prices, save_prices

__all__ = [
    "closing_times",
    "holds_prices",
    "import_prices",
    "load_prices",
    "price_symbol",
    "save_prices",
    "trading_days",
]
