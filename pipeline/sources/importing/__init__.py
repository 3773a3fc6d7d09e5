"""Saved messages and ready scores, from files to the store."""

from pipeline.messages import ImportCounts
from pipeline.sources.importing.history import import_file
from pipeline.sources.importing.panel import PanelCounts, import_panel

__all__ = ["ImportCounts", "PanelCounts", "import_file", "import_panel"]
