"""A run, an overview, or the index of both, as one HTML file that opens offline."""

from pipeline.report.page import write_overview, write_report, write_rolling
from pipeline.report.theta import theta_png

__all__ = ["theta_png", "write_overview", "write_report", "write_rolling"]
