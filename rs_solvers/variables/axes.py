"""From what a user gives as an axis to a checked one."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from rs_solvers.base import checks
from rs_solvers.variables.choice import Choice
from rs_solvers.variables.kind import kind_of
from rs_solvers.variables.numbers import is_number


def checked_axis(what: str, axis: Any) -> Any:
    """A list becomes a tuple of numbers in order, or else a `Choice`. Errors call it `what`."""
    descriptions = tuple(each for each in kind_of.registry if each not in (object, tuple, range))
    if isinstance(axis, descriptions) or (isinstance(axis, range) and axis):
        return axis
    if isinstance(axis, str | bytes | set | frozenset | Mapping):
        raise ValueError(f"{what} must be a range, a list of values or an Interval; got {axis!r}")
    if isinstance(axis, Iterable):
        axis = checks.listed("values", axis, "describe them as an Interval, a Vector, a Subset or an Order")
        if not all(map(is_number, axis)):
            try:
                return Choice(axis)
            except ValueError as error:
                raise ValueError(f"{what} is unordered, and {error}") from None
    values = checks.finite(what, axis)
    if values.ndim != 1 or not len(values):
        raise ValueError(f"{what} must be a non-empty range, list of values or Interval; got {axis!r}")
    steps = np.diff(values)
    if not ((steps > 0).all() or (steps < 0).all()):
        raise ValueError(
            f"{what} must be in order, without repeats: pass sorted(set(values)), "
            "or Choice(values) if the numbers are only names"
        )
    return tuple(value.item() if isinstance(value, np.generic) else value for value in axis)
