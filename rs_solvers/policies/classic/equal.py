"""Equal allocation: every alternative gets the same runs, on common scenarios.

>>> import rs_solvers as rs
>>> rs.optimize(lambda x, seed: x + seed % 7, 3, solver="equal", direction="maximize", budget=30).counts.tolist()
[10, 10, 10]
"""

import numpy as np

from rs_solvers.base import Floats, Ints
from rs_solvers.engine.protocol import Capabilities
from rs_solvers.engine.requests import Request
from rs_solvers.policies.staged import Staged
from rs_solvers.targets import ALL_TARGETS

_FEWEST_TO_STOP = 10  # runs of each, before an estimated variance may stop the study


class Equal(Staged):
    name = "equal"
    can = Capabilities(noise=True, crn=True, targets=ALL_TARGETS)

    def setup(self) -> None:
        super().setup()
        self.view.require_budget(len(self.view.space), "one run of each alternative")

    def next_goal(self) -> Ints:
        rungs = int(self.ladder.claimed[self.view.active].min())
        return np.full(len(self.view.space), rungs + 1 + rungs // 20)

    def propose(self) -> list[Request]:
        self.goal = self.next_goal() * self.view.active  # no stage depends on outputs, so none has to wait
        return super().propose()

    @property
    def _has_gaps(self) -> bool:
        active = self.view.active
        return bool(self.ladder.gaps[active].any() and self.ladder.filled[active].all())

    def means(self) -> Floats:
        """Where runs were skipped, plain averages would be over different scenarios."""
        means, members = self.tally.means.copy(), np.flatnonzero(self.view.active)
        if self._has_gaps:
            means[members] = self.ladder.completed().outputs(members, self.ladder.reached[members].min()).mean(axis=1)
        return means

    def gap_error(self, a: Ints, b: Ints) -> tuple[Floats, Floats | float]:
        if not self._has_gaps:
            return super().gap_error(a, b)
        common, paired, df = self.paired_variances(a, b)
        return np.sqrt(paired / np.where(common, common, np.nan)), df

    def confident(self) -> bool:
        fewest = _FEWEST_TO_STOP if self.settings.noise is None else 1
        return self.ladder.filled[self.view.active].min() >= fewest and super().confident()
