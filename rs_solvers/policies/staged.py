"""The base of policies that work in stages on a ladder of common scenarios."""

from __future__ import annotations

import math
from abc import abstractmethod

import numpy as np

from rs_solvers.beliefs.ladder import Ladder
from rs_solvers.checks import Floats, Ints
from rs_solvers.plan import Batch, Request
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

    def _propose(self) -> list[Request]:
        if (self._goal > self._ladder.claimed).any():
            return self._ladder.requests(self._goal)
        if self._tickets.pending:
            return []
        self._goal = self._next_goal() * self._active
        return self._ladder.requests(self._goal)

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
        return np.sqrt(paired / most + self._variances()[fewer] * (1 / least - 1 / most)), df
