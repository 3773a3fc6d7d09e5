"""Fitting a panel and storing the run."""

from pipeline.analysis.fit import fit_panel

__all__ = ["fit_panel"]
