"""Daily prices, from files or from an address."""

from pipeline.sources.prices.calendar import closing_times, trading_days
from pipeline.sources.prices.stored import load_prices, save_prices

__all__ = ["closing_times", "load_prices", "save_prices", "trading_days"]
