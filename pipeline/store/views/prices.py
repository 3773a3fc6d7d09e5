"""Prices, and how the mood goes with them."""

from pipeline.store.tables.overviews import overview_leads, overviews
from pipeline.store.tables.prices import prices
from pipeline.store.views.base import View, taken

VIEWS = [
    View(
        "daily_prices",
        "Each symbol's close, volume and return on each trading day that has a price.",
        taken(prices, "symbol day close volume daily_return"),
        "FROM prices",
        since="0008",
    ),
    View(
        "latest_mood_price",
        "How the daily mood goes with the return of five trading days before to five after, in "
        "each symbol's latest overview. A lead with under 30 days has no row.",
        [
            *taken(overview_leads, "symbol lead_days correlation p_value n_days low high"),
            *taken(overview_leads, "partial_correlation"),
            *taken(overviews, "lexicon"),
        ],
        "FROM overview_leads JOIN overviews ON overviews.symbol = overview_leads.symbol",
        since="0010",
    ),
]
