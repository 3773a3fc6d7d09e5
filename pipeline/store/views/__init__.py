"""The views. They hold no data, so every upgrade renews them with these definitions.

A released view may only gain columns, and only at its end: users' own views rest on them.
"""

from pipeline.store.views import authors, history, latest, prices, rolling, sentiment, status, watch

VIEWS = [
    *latest.VIEWS,
    *history.VIEWS,
    *rolling.VIEWS,
    *sentiment.VIEWS,
    *authors.VIEWS,
    *prices.VIEWS,
    *status.VIEWS,
    *watch.VIEWS,
]
