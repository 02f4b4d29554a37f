"""An analytic approximation as the prior mean of a search."""

from typing import Any

import numpy as np

from rs_solvers.base import Floats, checks
from rs_solvers.goal import Goal
from rs_solvers.lattice import Lattice

_MOST_REMEMBERED = 20_000


class Approximation:
    """A user's function of a point, as one of rows of coordinates where larger is better."""

    def __init__(self, function: Any, lattice: Lattice, goal: Goal) -> None:
        from joblib import wrap_non_picklable_objects

        if not callable(function):
            raise ValueError(f"approximation must be a function of a point; got {function!r}")
        self._function = wrap_non_picklable_objects(function)
        self._lattice = lattice
        self._goal = goal
        self._known: dict[Any, float] = {}

    def __call__(self, rows: Floats) -> Floats:
        keys = list(map(tuple, rows.tolist()))
        if len(self._known) > _MOST_REMEMBERED:
            self._known.clear()
        for key, row in zip(keys, rows):
            if key not in self._known:
                point = self._lattice.geometry.point(row)
                self._known[key] = checks.finite(f"the approximation at {point}", self._function(point)).item()
        return self._goal.signed(np.array([self._known[key] for key in keys]))
