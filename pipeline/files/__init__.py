"""Reading any saved table: its format, which column holds which field, and its cells."""

from pipeline.files.inputs import ReadOptions, find_files
from pipeline.files.names import ColumnOverrides

__all__ = ["ColumnOverrides", "ReadOptions", "find_files"]
