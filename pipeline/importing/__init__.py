"""Saved messages and ready scores, from files to the store."""

from pipeline.importing.counts import ImportCounts
from pipeline.importing.files import find_files
from pipeline.importing.hints import Hints
from pipeline.importing.history import import_file
from pipeline.importing.panel import PanelCounts, import_panel

__all__ = ["Hints", "ImportCounts", "PanelCounts", "find_files", "import_file", "import_panel"]
