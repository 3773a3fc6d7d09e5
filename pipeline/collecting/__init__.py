"""From the StockTwits API to the store, with no gap and within one hourly budget."""

from pipeline.collecting.collector import collect, collect_all
from pipeline.collecting.outcome import Collected
from pipeline.collecting.profiles import refresh_profiles

__all__ = ["Collected", "collect", "collect_all", "refresh_profiles"]
