"""PLUCK and Greedy, of Qu, Ryzhov and Fu (2012).

>>> import rs_solvers as rs
>>> prior = rs.NormalWishartPrior.from_observations([[1, 2, 3], [2, 2.5, 5]])
>>> rs.optimize(lambda x, seed: x + seed % 2, 3, solver="pluck", prior=prior, direction="maximize", budget=9).best
2
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from rs_solvers.base import Floats, Ints, checks
from rs_solvers.beliefs.wishart import NormalWishart
from rs_solvers.engine.protocol import Stop
from rs_solvers.engine.requests import Request
from rs_solvers.policies.classic.on_wishart import OnWishart
from rs_solvers.policies.classic.piloted import Pilot
from rs_solvers.voi import pruning


@dataclass(frozen=True)
class Options(Pilot):
    delta_b: str = "1/K"


class Greedy(OnWishart):
    """Runs the alternative that looks best, and learns as PLUCK does."""

    name = "greedy"
    can = replace(OnWishart.can, options=Options)

    def setup(self) -> None:
        self._minimise = checks.one_of("delta_b", self.options.delta_b, ("1/K", "minimize")) == "minimize"
        super().setup()

    def absorb(self, belief: NormalWishart, indices: Ints, outputs: Floats) -> None:
        for x, output in zip(indices.tolist(), outputs.tolist()):
            belief.update(x, output, minimise=self._minimise)

    def choose(self, belief: NormalWishart) -> Request:
        return Request(np.array([self.eligible().argmax()]))

    def gap_error(self, a: Ints, b: Ints) -> tuple[Floats, Floats | float]:
        if (exact := self.exact) is None:
            return super().gap_error(a, b)
        counts, means, variances = self.marginals(exact)
        drift, weights = self.means() - means, exact.q + counts
        own, shared = variances / weights, exact.scale[a, b] * exact.q / (weights[a] * weights[b])
        shared /= np.sqrt((exact.df + counts[a]) * (exact.df + counts[b]))
        squared = np.maximum(own[a] + own[b] - 2 * shared, 0) + (drift[a] - drift[b]) ** 2
        return np.sqrt(squared), exact.df + np.minimum(counts[a], counts[b])


class PLUCK(Greedy):
    """Runs the alternative with the largest Student-t value of information, (16)."""

    name = "pluck"
    can = replace(Greedy.can, stops=Stop.BUDGET | Stop.COST, needs=Stop.NONE)

    def _values(self, belief: NormalWishart) -> Floats:
        cost = np.full(len(self.view.space), 1.0 if self.settings.cost is None else self.settings.cost)
        scale = belief.slope_scale() * self.view.active
        return pruning.best_gain(self.eligible(), belief.scale, scale, -np.log(cost), belief.df)

    def choose(self, belief: NormalWishart) -> Request:
        values = self._values(belief)
        return Request(np.array([self.argmax(values)])) if values.max() > -math.inf else super().choose(belief)

    def stop(self) -> str | None:
        if self.belief and self.settings.cost is not None and self._values(self.belief).max() < 0:
            return "cost"
        return super().stop()
