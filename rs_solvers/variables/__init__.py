"""The kinds of variable that a lattice may have. Each says how it is drawn, moved and compared."""
