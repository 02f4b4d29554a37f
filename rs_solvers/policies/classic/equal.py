"""Equal allocation: every alternative gets the same runs, on common scenarios.

>>> import rs_solvers as rs
>>> rs.optimize(lambda x, seed: x + seed % 7, 3, solver="equal", direction="maximize", budget=30).counts.tolist()
[10, 10, 10]
"""

from __future__ import annotations

import numpy as np

from rs_solvers.base.checks import Ints
from rs_solvers.engine.requests import Request
from rs_solvers.policies.staged import Staged
from rs_solvers.targets import ALL_TARGETS

_FEWEST_TO_STOP = 10  # runs of each, before an estimated variance may stop the study


class Equal(Staged):
    name = "equal"
    honours = frozenset({"budget", "delta", "noise", "crn"}) | ALL_TARGETS

    def _setup(self) -> None:
        super()._setup()
        self._require_budget(len(self._space), "one run of each alternative")

    def _next_goal(self) -> Ints:
        rungs = int(self._ladder.claimed[self._active].min())
        return np.full(len(self._space), rungs + 1 + rungs // 20)

    def _propose(self) -> list[Request]:
        self._goal = self._next_goal() * self._active  # no stage depends on outputs, so none has to wait
        return super()._propose()

    def _confident(self) -> bool:
        fewest = _FEWEST_TO_STOP if self._settings.noise is None else 1
        return self._ladder.filled[self._active].min() >= fewest and super()._confident()
