"""From the StockTwits API to the store, with no gap and within one hourly budget."""

from pipeline.sources.collecting.collector import Collected, collect, collect_all
from pipeline.sources.collecting.profiles import refresh_profiles

__all__ = ["Collected", "collect", "collect_all", "refresh_profiles"]
