"""The published methods, a module for each."""
