"""Finding feasible points of a lattice without listing it. Points are rows of coordinates."""

from __future__ import annotations

import numpy as np

from rs_solvers.checks import Floats
from rs_solvers.lattice import Lattice

_TRIES = 200_000


class Search:
    """Draws from a first guess at the region of interest, and from around given points at any distance."""

    def __init__(self, lattice: Lattice, start: Floats | None, rng: np.random.Generator) -> None:
        self._lattice, self._start, self._rng = lattice, start, rng
        low, high = lattice._low, lattice._high
        centre = np.clip(0.0, low, high) if start is None else start
        # Where an axis is unbounded, the size of the start is the only hint of its scale.
        reach = np.where(centre != 0, np.abs(centre), np.abs(centre).max() or 1.0)
        reach = np.where(lattice._discrete, np.maximum(reach, 8), reach)
        self._low = np.where(np.isfinite(low), low, centre - reach)
        self.width = np.where(np.isfinite(high), high, centre + reach) - self._low

    def design(self, n: int) -> Floats:
        """Up to n different feasible points: the start, then Latin hypercubes, then a walk if those find too few."""
        found = self._distinct([] if self._start is None else [self._start])
        tried, size = 0, n - len(found)
        while len(found) < n and tried < (100 * n if len(found) else _TRIES):
            # Without a start, a feasible point may lie far outside the first guess.
            stretch = np.where(np.isinf(self._lattice._high - self._lattice._low), 2.0 ** (tried // 5000), 1.0)
            low = np.maximum(self._low - (stretch - 1) * self.width / 2, self._lattice._low)
            pad = 0.5 * self._lattice._discrete
            cube = low - pad + self._hypercube(size) * (stretch * self.width + 2 * pad)
            found = self._distinct([*found, *filter(self._feasible, self._lattice._snap(cube))])
            tried, size = tried + size, n if tried < 100 * n else 1000
        if not len(found):
            raise ValueError(
                f"there are no alternatives to choose from: `where` ruled out all of {tried:,} points tried. "
                "Give a feasible point as start=, or narrow the axes"
            )
        for _ in range(10):
            if len(found) < n:
                found = self._distinct([*found, *self.around(found, n, self.width / 2)])
        return found[:n]

    def around(self, centres: Floats, n: int, reach: Floats, depth: float = 2.0) -> Floats:
        """Up to n different feasible points near feasible `centres`, from 10 ** -depth to 1 times `reach` away."""
        rng, d = self._rng, len(self.width)
        origins = centres[rng.integers(len(centres), size=n)]
        steps = rng.standard_normal((n, d)) * reach * 10 ** rng.uniform(-depth, 0, (n, 1))
        steps = np.where(self._lattice._discrete, steps + rng.uniform(-1, 1, (n, d)), steps)
        steps *= rng.random((n, d)) < rng.uniform(min(2 / d, 0.7), 1, (n, 1))
        if self._lattice.where is not None and d > 1:
            # Moving an amount from one axis to another keeps a sum, so it can follow an equality constraint.
            for row in range(0, n, 3):
                giver, taker = rng.choice(d, 2, replace=False)
                amount = min(abs(steps[row]).max(), origins[row, giver] - self._lattice._low[giver])
                steps[row] = 0
                steps[row, [giver, taker]] = -amount, amount
        return self._distinct([self._towards(origin, step) for origin, step in zip(origins, steps)])

    def _towards(self, origin: Floats, step: Floats) -> Floats:
        """The end of the step, or else a feasible point on the way, near the constraint's edge."""
        furthest, share, change = origin, 1.0, 0.5
        for _ in range(6):
            point = self._lattice._snap(origin + share * step)
            if feasible := self._feasible(point):
                furthest = point
                if share == 1:
                    break
            share, change = share + (change if feasible else -change), change / 2
        return furthest

    def _feasible(self, coordinates: Floats) -> bool:
        return self._lattice.where is None or self._lattice._allows(self._lattice._point(coordinates))

    def _hypercube(self, n: int) -> Floats:
        from scipy.stats import qmc

        return qmc.LatinHypercube(len(self.width), rng=self._rng.integers(2**63)).random(n)

    def _distinct(self, points: list[Floats]) -> Floats:
        return np.array(list(dict.fromkeys(map(tuple, points)))).reshape(-1, len(self.width))
