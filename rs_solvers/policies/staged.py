"""The base of policies that work in stages on a ladder of common scenarios."""

from __future__ import annotations

import math
from abc import abstractmethod

import numpy as np

from rs_solvers.base.checks import Floats, Ints
from rs_solvers.beliefs.ladder import Ladder
from rs_solvers.engine.requests import Batch, Request
from rs_solvers.solver import Solver


class Staged(Solver):
    """Each stage sets how many rungs every alternative is to have, and ends when they have them."""

    def _setup(self) -> None:
        self._ladder = Ladder(len(self._space))
        self._goal = np.zeros(len(self._space), dtype=np.int64)
        self._rung_of_observed: dict[int, int] = {}

    @abstractmethod
    def _next_goal(self) -> Ints:
        """The rungs that each alternative should have after the next stage: more for at least one active one."""

    def _guessed_goal(self) -> Ints | None:
        """A goal beyond the pending plans, for a policy that need not wait for them."""
        return None

    def _propose(self) -> list[Request]:
        if (self._goal > self._ladder.claimed).any():
            return self._ladder.requests(self._goal)
        goal = self._next_goal() if not self._tickets.pending else self._guessed_goal() if self._may_guess else None
        if goal is None:
            return []
        self._goal = goal * self._active
        return self._ladder.requests(self._goal)

    def _could_ask(self, request: Request, scenarios: tuple[int, ...]) -> bool:
        if request.rung is None or not all(self._ladder.claimed[request.indices] == request.rung):
            return False
        rungs = range(request.rung + 1, request.rung + request.beta)
        if not self._rung_of_observed or all(self._ladder.is_free(i, rung) for i in request.indices for rung in rungs):
            return not self._crn or self._scenarios.put_on_rungs(request.rung, scenarios)
        return False

    def _issued(self, request: Request) -> None:
        self._ladder.claim(request)

    def _dropped(self, position: int) -> None:
        self._goal[position] = 0

    def _learn(self, batch: Batch) -> None:
        if batch.rung is not None:
            self._ladder.put(batch.indices, batch.rung, batch.outputs)
            return
        # Observed runs take the place of planned ones, and those on one seed share a rung where they can.
        position = int(batch.indices[0])
        homes = [self._scenarios.rung_of.get(s, self._rung_of_observed.get(s, -1)) for s in batch.scenarios]
        for column in np.argsort(np.less(homes, 0), kind="stable").tolist():
            rung = homes[column]
            if rung < 0 or not self._ladder.is_free(position, rung):
                rung = int(self._ladder.claimed[position])
                self._rung_of_observed.setdefault(batch.scenarios[column], rung)
            self._ladder.put(batch.indices, rung, batch.outputs[:, column : column + 1].copy())

    def _gap_error(self, a: Ints, b: Ints) -> tuple[Floats, Floats | float]:
        """Paired on the common rungs. The runs beyond them, of the one that has more, count as independent."""
        noise, counts = self._settings.noise, self._tally.counts
        if noise is not None and (noise.ndim == 2 or not self._crn):
            variances = self._variances()
            paired = np.maximum(variances[a] + variances[b] - (2 * noise[a, b] if self._crn else 0), 0)
            df: Floats | float = math.inf
        else:
            common, _, squares = self._ladder.differences(a, b)
            df = np.where(common > 1, common - 1, np.nan)
            paired = np.where(squares > 0, squares, self._tally.width**2) / df
        fewer = np.where(counts[a] < counts[b], a, b)
        least, most = np.maximum(counts[fewer], 1), np.maximum(np.maximum(counts[a], counts[b]), 1)
        return np.sqrt(paired / most + self._own_variances()[fewer] * (1 / least - 1 / most)), df
