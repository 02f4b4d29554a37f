"""Analysis of existing runs, plots, and the HTML page."""

from rs_solvers.report import plots

__all__ = ["plots"]
