"""Fitting a panel and storing the run."""

from pipeline.fit.fit import fit_panel

__all__ = ["fit_panel"]
