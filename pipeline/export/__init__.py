"""A run's results and panel as DataFrames and as files."""

from pipeline.export.results import load_results

__all__ = ["load_results"]
