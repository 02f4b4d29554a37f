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

    def gains(self) -> Floats:
        """By position and scenario, each objective and slack, with NaN where a run gave nothing."""
        view = self._view
        runs: dict[int, dict[int, Floats]] = {position: {} for position in self.positions.tolist()}
        for batch in view.tally.batches[self._since :]:
            for position, row in zip(batch.indices.tolist(), view.gains(batch)):
                if position in runs:
                    runs[position].update((at, run) for at, run in zip(batch.scenarios, row) if not np.isnan(run[0]))
        others = [made for position, made in runs.items() if position != self.positions[0]] or runs.values()
        shared = sorted({scenario for made in others for scenario in made})
        found = np.full((len(self.positions), self.scenarios, max(len(view.goal.expressions), 1)), np.nan)
        for row, position in enumerate(self.positions.tolist()):
            scenarios = shared if view.crn else list(runs[position])
            for column, scenario in enumerate(scenarios[: self.scenarios]):
                found[row, column] = runs[position].get(scenario, np.nan)
        return found
