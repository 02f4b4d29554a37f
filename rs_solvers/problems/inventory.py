"""Periodic-review (s, S) inventory with Poisson demand, backlogging and no lead time."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from rs_solvers import checks
from rs_solvers.checks import Floats
from rs_solvers.lattice import Lattice


@dataclass(frozen=True)
class Inventory:
    """Order up to S whenever the level is below s. The output is the average cost of a period."""

    s: range = range(20, 81)
    S: range = range(40, 101)
    periods: int = 100
    demand: float = 25.0
    order_cost: float = 32.0
    unit_cost: float = 3.0
    holding_cost: float = 1.0
    backlog_cost: float = 5.0
    direction: ClassVar[str] = "minimize"

    def __post_init__(self) -> None:
        checks.whole("periods", self.periods, 1)
        checks.positive("demand", self.demand)

    @property
    def alternatives(self) -> Lattice:
        return Lattice(s=self.s, S=self.S, where=lambda x: x.s <= x.S)

    def __call__(self, x: Sequence[int], seed: int) -> float:
        s, up_to = _policy(x)
        rng = np.random.default_rng(seed)
        # Starting from the stationary level makes a run of any length unbiased for the long-run cost.
        visits = np.cumsum(self._visits(up_to - s))
        level = up_to - int(np.searchsorted(visits, rng.random() * visits[-1]))
        cost = 0.0
        for demand in rng.poisson(self.demand, self.periods).tolist():
            level -= demand
            cost += self.holding_cost * level if level > 0 else -self.backlog_cost * level
            if level < s:
                cost += self.order_cost + self.unit_cost * (up_to - level)
                level = up_to
        return cost / self.periods

    def mean(self, x: Sequence[int]) -> float:
        """The exact long-run cost of a period."""
        s, up_to = _policy(x)
        return float(self._costs(up_to, up_to - s)[-1])

    def optimum(self) -> tuple[tuple[int, int], float]:
        """The best of the alternatives and its cost."""
        candidates = []
        for up_to in self.S:
            if len(gaps := up_to - np.array([s for s in self.s if s <= up_to], dtype=int)):
                costs = self._costs(up_to, int(gaps.max()))[gaps]
                candidates.append((float(costs.min()), (up_to - int(gaps[costs.argmin()]), up_to)))
        cost, best = min(candidates)
        return best, cost

    def _visits(self, gap: int) -> Floats:
        return _renewal_density(self.demand, 2 ** gap.bit_length())[: gap + 1]

    def _costs(self, up_to: int, gap: int) -> Floats:
        """By renewal reward, for each S - s from 0 to `gap`."""
        from scipy import special

        levels = up_to - np.arange(gap + 1)
        at_most = [np.where(levels > j, special.pdtr(np.maximum(levels - j - 1, 0), self.demand), 0) for j in (0, 1)]
        left = levels * at_most[0] - self.demand * at_most[1]
        of_period = self.holding_cost * left + self.backlog_cost * (left + self.demand - levels)
        visits = self._visits(gap)
        return (self.order_cost + np.cumsum(visits * of_period)) / np.cumsum(visits) + self.unit_cost * self.demand


def _policy(x: Sequence[int]) -> tuple[int, int]:
    s, up_to = (checks.whole(name, value, -(2**31)) for name, value in zip("sS", x, strict=True))
    if s > up_to:
        raise ValueError(f"a policy needs s <= S; got {tuple(x)}")
    return s, up_to


@functools.lru_cache(maxsize=64)
def _renewal_density(demand: float, n: int) -> Floats:
    """The expected number of periods in an order cycle that start 0, 1, ..., n - 1 units below S."""
    from scipy import special

    sizes = np.arange(n)
    chance = np.exp(sizes * math.log(demand) - demand - special.gammaln(sizes + 1))
    visits = np.zeros(n)
    for j in range(n):
        visits[j] = ((j == 0) + chance[j:0:-1] @ visits[:j]) / (1 - chance[0])
    return visits
