"""Reading any saved table: its format, which column holds which field, and its cells."""

from pipeline.files.names import ColumnOverrides
from pipeline.files.options import ReadOptions
from pipeline.files.paths import find_files

__all__ = ["ColumnOverrides", "ReadOptions", "find_files"]
