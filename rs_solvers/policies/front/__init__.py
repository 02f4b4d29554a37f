"""Several objectives on a list."""
