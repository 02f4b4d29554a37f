"""Optimal computing budget allocation: Chen, Lin, Yücesan and Chick (2000), and for the top m Chen and others (2008).

>>> import rs_solvers as rs
>>> rs.optimize(lambda x, seed: x + seed % 2, 4, solver="ocba", direction="maximize", budget=80, seed=1).best
3
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rs_solvers.base import Floats, checks
from rs_solvers.engine.protocol import Capabilities
from rs_solvers.engine.requests import Request
from rs_solvers.policies.classic.allocation import apportion
from rs_solvers.policies.classic.piloted import Pilot, Piloted, one_by_one
from rs_solvers.targets import Top


@dataclass(frozen=True)
class Options(Pilot):
    step: int | None = None


class OCBA(Piloted):
    """Each stage shares `step` runs among those furthest short of the asymptotically optimal allocation."""

    name = "ocba"
    can = Capabilities(noise=True, targets=(Top,), options=Options)

    def setup(self) -> None:
        super().setup()
        step = self.options.step
        self._step = None if step is None else checks.whole("step", step, 1)

    def after_pilot(self) -> Sequence[Request]:
        order = self.order()
        step = int(min(self._step or max(10, self.view.spent // 10), self.view.remaining))
        weights, asked = self._weights(self.means()[order], self.view.variances()[order]), self.view.asked[order]
        runs = np.zeros_like(self.view.asked)
        runs[order] = apportion(step, np.maximum(weights / weights.sum() * (asked.sum() + step) - asked, 0))
        return one_by_one(runs)

    def _weights(self, means: Floats, variances: Floats) -> Floats:
        """Proportional to the optimal counts, for alternatives listed best first."""
        m, unit = self.settings.target.fewest(), np.sqrt(variances.max())
        gaps, variances = (means[0] - means) / unit, np.maximum(variances / unit**2, 1e-12)
        # Rivals closer than delta need not be told apart, and exact ties must not divide by 0.
        closest = max((self.settings.delta or 0.0) / unit / min(m, 2), 1e-6)
        if m == 1:
            weights = variances / np.maximum(gaps, closest) ** 2
            weights[0] = np.sqrt(variances[0] * (weights[1:] ** 2 / variances[1:]).sum())
            return weights
        line = np.average(gaps[m - 1 : m + 1], weights=variances[m - 1 : m + 1] ** -0.5)
        return variances / np.maximum(np.abs(gaps - line), closest) ** 2
