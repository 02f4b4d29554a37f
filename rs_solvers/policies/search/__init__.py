"""What `auto` does on a lattice that is too large to list. docs/searching.md has a map of these modules."""
