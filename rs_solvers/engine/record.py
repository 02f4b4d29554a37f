"""The means of every named output, whether or not the goal uses it."""

import math
from dataclasses import dataclass

import numpy as np

from rs_solvers.base import Floats, Ints
from rs_solvers.base.named import Named
from rs_solvers.goal import LARGEST_OUTPUT


@dataclass(frozen=True, eq=False)
class Estimates:
    """The `means` of one output and their `stderr`, in the order of the alternatives. NaN where there is none."""

    means: Floats
    stderr: Floats


class Record:
    """A run counts for an output only if it gave a finite number there."""

    def __init__(self) -> None:
        self.names: dict[str, None] = {}  # of the outputs, in order of first appearance
        self._expressions: dict[str, None] = {}
        self._sums: dict[int, dict[str, tuple[int, float, float]]] = {}  # count, mean and squared deviations

    def add(self, position: int, named: Named, expressions: dict[str, float]) -> None:
        sums = self._sums.setdefault(position, {})
        self.names.update(dict.fromkeys(named))
        self._expressions.update(dict.fromkeys(expressions))
        for name, value in (named | expressions).items():
            if type(value) is float and abs(value) < LARGEST_OUTPUT:
                n, mean, squares = sums.get(name) or (0, value, 0.0)
                moved = mean + (value - mean) / (n + 1)
                sums[name] = n + 1, moved, squares + (value - mean) * (value - moved)

    @property
    def ignores_seeds(self) -> bool:
        """Whether alternatives were run again and again, and no output ever changed."""
        sums = [each for own in self._sums.values() for each in own.values()]
        return any(n > 5 for n, _, _ in sums) and not any(squares for _, _, squares in sums)

    def counts(self, k: int) -> Ints:
        return np.array([max((n for n, _, _ in self._sums.get(i, {}).values()), default=0) for i in range(k)])

    def estimates(self, k: int) -> dict[str, Estimates]:
        found = {name: Estimates(np.full(k, np.nan), np.full(k, np.nan)) for name in self.names | self._expressions}
        for position, sums in self._sums.items():
            for name, (n, mean, squares) in sums.items():
                found[name].means[position] = mean
                found[name].stderr[position] = math.sqrt(squares / (n - 1) / n) if n > 1 else math.nan
        return found
