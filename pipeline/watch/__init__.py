"""The watchlist: each followed symbol's day against its usual ones, and what of that is news."""

from pipeline.watch.news import tell_busy, tell_unusual
from pipeline.watch.renewal import followed, renew_watchlist, watched_before
from pipeline.watch.rows import Row, load_watchlist

__all__ = [
    "Row",
    "followed",
    "load_watchlist",
    "renew_watchlist",
    "tell_busy",
    "tell_unusual",
    "watched_before",
]
