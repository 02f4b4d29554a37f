"""PLUCK and Greedy, of Qu, Ryzhov and Fu (2012).

>>> import rs_solvers as rs
>>> prior = rs.NormalWishartPrior.from_observations([[1, 2, 3], [2, 2.5, 5]])
>>> rs.optimize(lambda x, seed: x + seed % 2, 3, solver="pluck", prior=prior, direction="maximize", budget=9).best
2
"""

from __future__ import annotations

import math
from typing import Any, ClassVar

import numpy as np

from rs_solvers.base import checks
from rs_solvers.base.checks import Floats, Ints
from rs_solvers.beliefs.wishart import NormalWishart
from rs_solvers.engine.requests import Request
from rs_solvers.policies.classic.on_wishart import OnWishart
from rs_solvers.voi import pruning


class Greedy(OnWishart):
    """Runs the alternative that looks best, and learns as PLUCK does."""

    name = "greedy"
    needs: ClassVar[tuple[str, ...]] = ("budget",)
    options: ClassVar[dict[str, Any]] = {"n0": None, "delta_b": "1/K"}

    def _setup(self) -> None:
        self._minimise = checks.one_of("delta_b", self._options["delta_b"], ("1/K", "minimize")) == "minimize"
        super()._setup()

    def _absorb(self, belief: NormalWishart, indices: Ints, outputs: Floats) -> None:
        for x, output in zip(indices.tolist(), outputs.tolist()):
            belief.update(x, output, minimise=self._minimise)

    def _choose(self, belief: NormalWishart) -> Request:
        return Request(np.array([self._eligible().argmax()]))

    def _gap_error(self, a: Ints, b: Ints) -> tuple[Floats, Floats | float]:
        if (exact := self._exact) is None:
            return super()._gap_error(a, b)
        counts, means, variances = self._marginals(exact)
        drift, weights = self._means() - means, exact.q + counts
        own, shared = variances / weights, exact.scale[a, b] * exact.q / (weights[a] * weights[b])
        shared /= np.sqrt((exact.df + counts[a]) * (exact.df + counts[b]))
        squared = np.maximum(own[a] + own[b] - 2 * shared, 0) + (drift[a] - drift[b]) ** 2
        return np.sqrt(squared), exact.df + np.minimum(counts[a], counts[b])


class PLUCK(Greedy):
    """Runs the alternative with the largest Student-t value of information, (16)."""

    name = "pluck"
    honours = Greedy.honours | {"cost"}
    needs = ()

    def _values(self, belief: NormalWishart) -> Floats:
        cost = np.full(len(self._space), 1.0 if self._settings.cost is None else self._settings.cost)
        scale = belief.slope_scale() * self._active
        return pruning.best_gain(self._eligible(), belief.scale, scale, -np.log(cost), belief.df)

    def _choose(self, belief: NormalWishart) -> Request:
        values = self._values(belief)
        return Request(np.array([self._argmax(values)])) if values.max() > -math.inf else super()._choose(belief)

    def _stop(self) -> str | None:
        if self._belief and self._settings.cost is not None and self._values(self._belief).max() < 0:
            return "cost"
        return super()._stop()
