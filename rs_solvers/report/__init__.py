"""Analysis of existing runs, plots, and the HTML page."""
