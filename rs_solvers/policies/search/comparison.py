"""Some points, run beside each other on new scenarios."""

import numpy as np

from rs_solvers.base import Floats, Ints
from rs_solvers.engine.requests import Request
from rs_solvers.engine.view import View


class Comparison:
    """`positions` may hold one twice. `scenarios` counts those that it has asked for."""

    def __init__(self, view: View, positions: Ints) -> None:
        self._view = view
        self._since = len(view.tally.batches)
        self.positions = positions
        self.scenarios = 0

    def request(self, scenarios: int = 1) -> Request:
        self.scenarios += scenarios
        different = np.array(list(dict.fromkeys(self.positions.tolist())), dtype=np.int64)
        return Request(different[self._view.active[different]], scenarios)

    @property
    def is_waiting(self) -> bool:
        """Whether runs of its last point are pending. The first may be in other requests too."""
        last = self.positions[-1]
        return bool(self._view.active[last] and self._view.asked[last] > self._view.tally.counts[last])

    def outputs(self) -> Floats:
        """A row for each position and a column for each scenario, with NaN where a run gave nothing."""
        positions, scenarios, outputs = self._view.tally.runs(self._since)
        if self._view.crn:
            others = np.setdiff1d(self.positions, self.positions[:1])
            shared = np.isin(scenarios, scenarios[np.isin(positions, others)])
            columns = np.unique(scenarios[shared], return_inverse=True)[1]
            positions = positions[shared]
            outputs = outputs[shared]
        found = np.full((len(self.positions), self.scenarios), np.nan)
        for row, position in enumerate(self.positions):
            own = np.flatnonzero(positions == position)
            at = columns[own] if self._view.crn else np.arange(len(own))
            found[row, at[at < self.scenarios]] = outputs[own[at < self.scenarios]]
        return found
