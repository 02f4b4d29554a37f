"""The base of policies that work from each alternative's own sample mean and variance."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from rs_solvers.base.checks import Ints
from rs_solvers.engine.requests import Request
from rs_solvers.solver import Solver


class Piloted(Solver):
    """A pilot of n0 runs of each alternative, and then `_after_pilot`. Every run has a seed of its own."""

    options: ClassVar[dict[str, Any]] = {"n0": None}
    fewest_n0 = 2

    def _setup(self) -> None:
        self._n0 = self._pilot_size(len(self._space), self.fewest_n0, 5 if self._settings.delta is None else 10)

    @abstractmethod
    def _after_pilot(self) -> Sequence[Request]: ...

    @property
    def _piloted(self) -> bool:
        return bool(self._tally.counts[self._active].min() >= self._n0)

    def _propose(self) -> Sequence[Request]:
        return self._after_pilot() if self._piloted else one_by_one((self._n0 - self._asked) * self._active)

    def _stop(self) -> str | None:
        if not self._piloted:
            return None
        return super()._stop() or (None if 0 < self._variances()[self._active].max() < math.inf else "complete")


def one_by_one(runs: Ints) -> list[Request]:
    wanted = np.flatnonzero(runs > 0)
    return [Request(row, beta) for row, beta in zip(wanted[:, None], runs[wanted].tolist())]
