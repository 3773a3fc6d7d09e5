"""Whether each symbol is being kept up to date."""

from pipeline.store.views.base import View

VIEWS: list[View] = []
