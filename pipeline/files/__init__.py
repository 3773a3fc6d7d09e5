"""Reading any saved table: its format, which column holds which field, and its cells."""

from pipeline.files.labels import LabelledRow, read_labelled
from pipeline.files.names import ColumnOverrides
from pipeline.files.options import ReadOptions
from pipeline.files.paths import find_files

__all__ = ["ColumnOverrides", "LabelledRow", "ReadOptions", "find_files", "read_labelled"]
