"""The end of a search: a race among finalists, and fresh runs of the answer."""

from dataclasses import replace

import numpy as np

from rs_solvers.base import Ints
from rs_solvers.beliefs.ladder import Ladder
from rs_solvers.engine.requests import Batch, Request
from rs_solvers.engine.view import View
from rs_solvers.lattice import rounded
from rs_solvers.policies.race.notes import missed
from rs_solvers.policies.race.verdicts import Rule, Verdicts


class Finals:
    """The finalists were chosen without these scenarios, so the race's guarantee holds among them."""

    def __init__(self, view: View, finalists: Ints) -> None:
        self._view, self.finalists, self.rule = view, finalists, replace(Rule.of(view), known=None)
        self.ladder = Ladder(len(view.space))
        self.verdicts = Verdicts(self.ladder, finalists, self.rule, view.tally.width)

    @property
    def leader(self) -> int:
        return int(self.verdicts.order[0])

    @property
    def over(self) -> bool:
        return len(self.finalists) == 1 or self.verdicts.settled

    def requests(self) -> list[Request]:
        waiting = self._view.pending and not self._view.may_guess
        return [] if waiting else self.ladder.requests(self.verdicts.goal(self.ladder.claimed))

    def learn(self, batch: Batch) -> None:
        if batch.rung is not None:
            self.ladder.put(batch.indices, batch.rung, batch.outputs)
            self.verdicts = Verdicts(self.ladder, self.finalists, self.rule, self._view.tally.width)

    def notes(self) -> list[str]:
        said = [f"The finalists: {'; '.join(rounded(self._view.space.items[i]) for i in self.finalists)}."]
        if self.over and len(self.finalists) > 1:
            said.append(missed(self.rule, self.verdicts, bounded=self._view.tally.width > 0))
        return said


class Fresh:
    """So many `runs` of the answer, made after it was chosen."""

    def __init__(self, position: int, runs: int) -> None:
        self._position, self._runs, self._asked = position, runs, 0
        self.outputs: list[float] = []

    @property
    def over(self) -> bool:
        return len(self.outputs) >= self._runs

    def requests(self) -> list[Request]:
        return [Request(np.array([self._position]), self._runs - self._asked)] if self._asked < self._runs else []

    def issued(self, request: Request) -> None:
        self._asked += request.beta * (request.indices.tolist() == [self._position])

    def learn(self, batch: Batch) -> None:
        if batch.indices.tolist() == [self._position] and batch.rung is None and not batch.observed:
            self.outputs += (made := batch.outputs[~np.isnan(batch.outputs)].tolist())
            self._asked -= batch.outputs.size - len(made)
