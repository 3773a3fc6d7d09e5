"""Each symbol's latest overview."""

from pipeline.store.views.base import View

VIEWS: list[View] = []
