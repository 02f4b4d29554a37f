"""Runs of chosen points on new scenarios, which their choice cannot have flattered."""

import numpy as np

from rs_solvers.base import Floats, Ints
from rs_solvers.beliefs.slack import Slacks
from rs_solvers.engine.requests import Batch, Request
from rs_solvers.engine.view import View


class Fresh:
    """So many `runs` of each of `positions`, which may be raised later. Cancelled runs are asked for again."""

    def __init__(self, view: View, positions: Ints, runs: int) -> None:
        self._view, self.positions, self.runs = view, positions, runs
        self._asked, self._values = (
            dict.fromkeys(positions.tolist(), 0),
            {i: list[Floats]() for i in positions.tolist()},
        )

    @property
    def over(self) -> bool:
        return all(len(made) >= self.runs or not self._view.active[i] for i, made in self._values.items())

    def requests(self) -> list[Request]:
        short = {i: self.runs - asked for i, asked in self._asked.items() if asked < self.runs and self._view.active[i]}
        return [Request(np.array([i for i in short if short[i] == beta]), beta) for beta in sorted(set(short.values()))]

    def issued(self, request: Request) -> None:
        for position in self._asked.keys() & request.indices.tolist():
            self._asked[position] += request.beta

    def learn(self, batch: Batch) -> None:
        if batch.rung is None and not batch.observed:
            values = batch.outputs[..., None] if batch.measures is None else batch.measures
            for position, outputs, own in zip(batch.indices.tolist(), batch.outputs, values):
                if position in self._asked:
                    self._values[position] += list(own[~np.isnan(outputs)])
                    self._asked[position] -= int(np.isnan(outputs).sum())

    def gains(self, position: int) -> Floats:
        """A row for each run, with its objectives and slacks, of which larger is better."""
        goal, values = self._view.goal, np.array(self._values.get(position, ()))
        values = values.reshape(len(values), max(len(goal.expressions), 1))
        return goal.gains(values) if goal.is_plural else values

    def slacks(self) -> Slacks:
        slacks = Slacks(self._view.goal.constraints, len(self._view.space))
        for position, values in self._values.items():
            if values:
                slacks.add(position, np.transpose(values)[len(self._view.goal.objectives) :])
        return slacks
