"""Analysis of runs that exist already."""
