"""Our selection as a DEAP operator: `toolbox.register("select", NoisySelection(simulate))`."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

import rs_solvers as rs
from rs_adapters.extras import require
from rs_solvers.base import checks

require("deap", "deap")

__all__ = ["NoisySelection"]


class NoisySelection:
    """Chooses by `simulate(individual, seed)`, in the direction of the fitness weight, and sets each fitness.

    `budget` and `delta` are for each generation, and `options` are the `selector`'s.
    """

    def __init__(
        self,
        simulate: Callable[[Any, int], Any],
        *,
        budget: int | None = None,
        delta: float | None = None,
        tournsize: int = 3,
        **options: Any,
    ) -> None:
        self._selectors = {
            way: rs.PopulationSelector(simulate, direction=way, **options) for way in ("minimize", "maximize")
        }
        self.selector = self._selectors["minimize"]
        self._budget, self._delta, self._tournsize = budget, delta, checks.whole("tournsize", tournsize, 1)
        self._rng = np.random.default_rng([self.selector.seed, 1])

    def __call__(self, individuals: Sequence[Any], k: int) -> list[Any]:
        """The best k, best first. If k would keep them all, as in `eaSimple`, the winners of k tournaments."""
        if not k:
            return []
        weight, n = _weight(individuals[0]), len(individuals)
        self.selector = self._selectors["maximize" if weight > 0 else "minimize"]
        chosen = self.selector.select(individuals, k if k < n else (n + 1) // 2, budget=self._budget, delta=self._delta)
        estimates = self.selector.estimates(individuals)
        for individual, estimate in zip(individuals, estimates.tolist()):
            individual.fitness.values = (estimate,)
        if k >= n:
            entrants = self._rng.integers(n, size=(k, self._tournsize))
            chosen = entrants[np.arange(k), (weight * estimates[entrants]).argmax(axis=1)].tolist()
        return [individuals[i] for i in chosen]

    @staticmethod
    def evaluate(individual: Any) -> tuple[float]:
        """Register this as "evaluate". It makes no run, and gives the worst fitness until selection sets it."""
        return (-math.copysign(math.inf, _weight(individual)),)


def _weight(individual: Any) -> float:
    weights = individual.fitness.weights
    if len(weights) != 1 or not weights[0]:
        raise ValueError(f"NoisySelection takes one objective, with a weight other than 0; got weights={weights}")
    return float(weights[0])
