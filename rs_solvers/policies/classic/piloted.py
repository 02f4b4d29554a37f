"""The base of policies that work from each alternative's own sample mean and variance."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rs_solvers.base import Ints
from rs_solvers.engine.requests import Request
from rs_solvers.policies.base import BasePolicy


@dataclass(frozen=True)
class Pilot:
    n0: int | None = None


class Piloted(BasePolicy):
    """A pilot of n0 runs of each alternative, and then `after_pilot`. Every run has a seed of its own."""

    fewest_n0 = 2

    def setup(self) -> None:
        self._n0 = self.view.pilot_size(
            self.options.n0, len(self.view.space), self.fewest_n0, 5 if self.settings.delta is None else 10
        )

    @abstractmethod
    def after_pilot(self) -> Sequence[Request]: ...

    @property
    def piloted(self) -> bool:
        return bool(self.tally.counts[self.view.active].min() >= self._n0)

    def propose(self) -> Sequence[Request]:
        return self.after_pilot() if self.piloted else one_by_one((self._n0 - self.view.asked) * self.view.active)

    def stop(self) -> str | None:
        if not self.piloted:
            return None
        return super().stop() or (None if 0 < self.view.variances()[self.view.active].max() < math.inf else "complete")


def one_by_one(runs: Ints) -> list[Request]:
    wanted = np.flatnonzero(runs > 0)
    return [Request(row, beta) for row, beta in zip(wanted[:, None], runs[wanted].tolist())]
