"""Prices."""

from pipeline.store.tables.prices import prices
from pipeline.store.views.base import View, taken

VIEWS = [
    View(
        "daily_prices",
        "Each symbol's close, volume and return on each trading day that has a price.",
        taken(prices, "symbol day close volume daily_return"),
        "FROM prices",
        since="0008",
    )
]
