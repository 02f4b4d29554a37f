"""A round trip through a town whose roads are jammed at random."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from rs_solvers.base import Floats, checks

_DAY_SIGMA = 0.2  # the standard deviation of the logarithm of the day's factor


@dataclass(frozen=True)
class Routing:
    """x is an order of the stops 0 to `stops - 1`, and the output is the time of the round trip.

    A road's time is lognormal: its mean, times the day's factor, times a factor of its own with `sigma`.
    """

    stops: int = 16
    sigma: float = 0.6
    direction: ClassVar[str] = "minimize"

    def __post_init__(self) -> None:
        checks.whole("stops", self.stops, 3, 1000)
        checks.positive("sigma", self.sigma)

    @functools.cached_property
    def _times(self) -> Floats:
        rng = np.random.default_rng(self.stops)
        places, slowness = 30 * rng.random((self.stops, 2)), rng.uniform(0.5, 1.5, (self.stops, self.stops))
        return np.linalg.norm(places[:, None] - places, axis=2) * (slowness + slowness.T)

    def __call__(self, x: Sequence[int], seed: int) -> float:
        return self.outputs(x, seed)["time"]

    def outputs(self, x: Sequence[int], seed: int) -> dict[str, float]:
        """One trip's `time`, and its `delay`: the sum over its roads of any time beyond that road's mean."""
        rng, roads = np.random.default_rng(seed), self._roads(x)
        jams = np.exp(self.sigma * rng.standard_normal(self._times.shape)[roads] - self.sigma**2 / 2)
        day, usual = rng.lognormal(-0.02, _DAY_SIGMA), self._times[roads]
        return {"time": float(day * usual @ jams), "delay": float(usual @ np.maximum(day * jams - 1, 0))}

    def mean(self, x: Sequence[int]) -> float:
        """The exact mean output."""
        return float(self._times[self._roads(x)].sum())

    def mean_outputs(self, x: Sequence[int]) -> dict[str, float]:
        """The exact mean of each of `outputs`."""
        time = self.mean(x)
        # A lognormal factor with mean 1, whose logarithm has standard deviation s, exceeds 1 by erf(s / √8) on average.
        return {"time": time, "delay": time * math.erf(math.hypot(self.sigma, _DAY_SIGMA) / 8**0.5)}

    def optimum(self) -> tuple[tuple[int, ...], float]:
        """The best order and its mean, by Held and Karp's dynamic programme, for up to 20 stops."""
        n, times = checks.whole("stops, for the exact optimum,", self.stops, 3, 20) - 1, self._times
        best, bits = np.full((2**n, n), np.inf), 1 << np.arange(n)  # by the set visited and the last stop, from stop n
        best[bits, np.arange(n)] = times[n, :n]
        for visited in range(1, 2**n):
            free = np.flatnonzero(visited & bits == 0)
            best[visited | bits[free], free] = (best[visited, :, None] + times[:n, free]).min(axis=0)
        order, visited = [n], 2**n - 1
        while visited:
            order.append(int((best[visited] + times[:n, order[-1]]).argmin()))
            visited ^= 1 << order[-1]
        return tuple(order), self.mean(order)

    def _roads(self, x: Sequence[int]) -> tuple[list[int], list[int]]:
        order = list(x)
        if sorted(order) != list(range(self.stops)):
            raise ValueError(f"expected an order of the stops 0 to {self.stops - 1}; got {x!r}")
        following = order[1:] + order[:1]
        return list(map(min, order, following)), list(map(max, order, following))
