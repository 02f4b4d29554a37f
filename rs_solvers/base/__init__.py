"""Tools that know nothing of solvers."""
