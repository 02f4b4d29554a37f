"""Tools that know nothing of solvers."""

from rs_solvers.base.checks import Bools, Floats, Ints, OptionError

__all__ = ["Bools", "Floats", "Ints", "OptionError"]
