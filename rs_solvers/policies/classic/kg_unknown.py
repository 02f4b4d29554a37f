"""The knowledge gradient with unknown variances: LL₁ of Chick, Branke and Schmidt (2010).

>>> import rs_solvers as rs
>>> rs.optimize(lambda x, seed: x + seed % 2, 4, solver="kg-unknown", direction="maximize", budget=60, seed=1).best
3
"""

from collections.abc import Sequence

import numpy as np

from rs_solvers.base import Floats, Ints
from rs_solvers.engine.protocol import Capabilities, Stop
from rs_solvers.engine.requests import Request
from rs_solvers.policies.classic.piloted import Pilot, Piloted
from rs_solvers.voi import rates


class KGUnknown(Piloted):
    """After n runs, the next moves a mean by s / √(n (n + 1)) times Student's t with n - 1 degrees of freedom."""

    name = "kg-unknown"
    can = Capabilities(Stop.ANY, options=Pilot)
    fewest_n0 = 3  # the expected gain is infinite with one degree of freedom

    def _values(self, n: Ints) -> Floats:
        # With s = 0 the rule would never look again at one whose first outputs happened to be equal.
        variances = np.where(self.tally.squares > 0, self.view.variances(own=True), self.view.variances())
        spread = np.sqrt(variances / np.maximum(n * (n + 1.0), 1))
        gains = rates.student_gains(np.where(self.view.active, self.means(), -np.inf), spread, (n - 1).astype(float))
        return gains if self.settings.cost is None else gains - np.log(self.settings.cost)

    def after_pilot(self) -> Sequence[Request]:
        values = self._values(self.view.asked)
        if self.settings.cost is not None and values.max() < 0:
            return []
        return [Request(np.array([self.argmax(values)]))]

    def stop(self) -> str | None:
        if reason := super().stop():
            return reason
        costed = self.settings.cost is not None and self.piloted
        return "cost" if costed and self._values(self.tally.counts).max() < 0 else None
