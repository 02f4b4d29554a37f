"""What `auto` does on a large lattice."""
