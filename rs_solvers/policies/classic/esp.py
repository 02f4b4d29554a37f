"""Economics of selection procedures (Chick and Frazier 2012): sample while an optimal stopping problem says to.

>>> import rs_solvers as rs
>>> rs.optimize(lambda x, seed: x + seed % 2, 4, solver="esp", direction="maximize", cost=0.001, seed=1).stop_reason
'cost'
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rs_solvers.engine.requests import Request
from rs_solvers.policies.classic.knowledge_gradient import KG, Factors, Rule
from rs_solvers.policies.classic.piloted import Pilot
from rs_solvers.voi import boundary, rates


class ESP(KG):
    """Each alternative is set against the best other one, as if that were a known standard.

    Its value is the highest cost of a run at which it would still be inside the continuation region. That is above
    the real cost exactly when it is inside, and it also ranks the alternatives when there is only a budget.
    """

    name = "esp"
    can = replace(KG.can, options=Pilot)

    def value(self, rule: Rule, pending: Sequence[Request]) -> Factors:
        mean, variance, _ = self.model.belief(pending)
        mean, cost = self.eligible(mean), self.settings.cost
        uncertain = self.view.active & (variance > 0)
        gap, variance = np.abs(mean - mean[rates.rivals(mean)])[uncertain], variance[uncertain]
        # The belief is worth n = σ² / variance runs, and s = (σ / c)^(2/3) / n, so c = √variance / (n s^(3/2)).
        n = np.maximum(self.model.noise.variances[uncertain] / variance, 1e-9)
        values = np.full(len(mean), -np.inf)
        values[uncertain] = np.log(np.sqrt(variance) / n) - 1.5 * boundary.log_variance_at(gap / np.sqrt(variance))
        return Factors(values - np.log(1.0 if cost is None else cost), np.ones(len(mean)), np.empty((0, 2), dtype=int))
