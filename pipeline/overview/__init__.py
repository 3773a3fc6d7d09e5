"""The overview: what any stored messages, however few, show of the crowd and of each author."""

from pipeline.overview.overview import (
    has_messages,
    make_overview,
    overview_beside_fit,
    renew_overview,
)
from pipeline.overview.stored import Overview, load_overview

__all__ = [
    "Overview",
    "has_messages",
    "load_overview",
    "make_overview",
    "overview_beside_fit",
    "renew_overview",
]
