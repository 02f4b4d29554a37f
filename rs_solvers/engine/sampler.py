"""Finding feasible points of a lattice without listing it. Points are rows of coordinates."""

from collections.abc import Callable

import numpy as np

from rs_solvers.base import Bools, Floats
from rs_solvers.lattice import Lattice

_TRIES = 200_000


class Sampler:
    """Draws from a first guess at the region of interest, and from around given points at any distance."""

    def __init__(self, lattice: Lattice, start: Floats | None, rng: np.random.Generator) -> None:
        self.geometry, self._start, self._rng = lattice.geometry, start, rng
        self._unconstrained = lattice.where is None
        low, high = self.geometry.low, self.geometry.high
        centre = np.clip(0.0, low, high) if start is None else start
        # Where an axis is unbounded, the size of the start is the only hint of its scale.
        reach = np.where(centre != 0, np.abs(centre), np.abs(centre).max() or 1.0)
        reach = np.where(self.geometry.discrete, np.maximum(reach, 8), reach)
        self._low = np.where(np.isfinite(low), low, centre - reach)
        self.width = np.where(np.isfinite(high), high, centre + reach) - self._low

    def design(self, n: int) -> Floats:
        """Up to n different feasible points: the start, then Latin hypercubes, then a walk if those find too few."""
        found = self.distinct([] if self._start is None else [self._start])
        tried, size = 0, n - len(found)
        while len(found) < n and tried < (100 * n if len(found) else _TRIES):
            # Without a start, a feasible point may lie far outside the first guess.
            stretch = np.where(np.isinf(self.geometry.high - self.geometry.low), 2.0 ** (tried // 5000), 1.0)
            low = np.maximum(self._low - (stretch - 1) * self.width / 2, self.geometry.low)
            pad = 0.5 * self.geometry.discrete
            cube = low - pad + self._hypercube(size) * (stretch * self.width + 2 * pad)
            cube = self.geometry.snap(cube)
            found = self.distinct([*found, *cube[self._feasible(cube)]])
            tried, size = tried + size, n if tried < 100 * n else 1000
        if not len(found):
            raise ValueError(
                f"there are no alternatives to choose from: `where` ruled out all of {tried:,} points tried. "
                "Give a feasible point as start=, or narrow the axes"
            )
        for _ in range(10):
            if len(found) < n:
                found = self.distinct([*found, *self.around(found, n, self.width / 2)])
        return found[:n]

    def around(
        self, centres: Floats, n: int, reach: Floats, depth: float = 2.0, guides: Floats | None = None
    ) -> Floats:
        """Up to n different feasible points near feasible `centres`, from 10 ** -depth to 1 times `reach` away.

        Some steps are differences between `guides`, which follow a ridge or a linear constraint that these lie on.
        """
        rng, d = self._rng, len(self.width)
        origins = centres[rng.integers(len(centres), size=n)]
        steps = rng.standard_normal((n, d)) * reach * 10 ** rng.uniform(-depth, 0, (n, 1))
        steps = np.where(self.geometry.discrete, steps + rng.uniform(-1, 1, (n, d)), steps)
        steps *= rng.random((n, d)) < rng.uniform(min(2 / d, 0.7), 1, (n, 1))
        if guides is not None and len(guides) > 1:
            a, b = guides[rng.integers(len(guides), size=(2, len(steps[1::4])))]
            steps[1::4] = (a - b) * rng.choice([0.5, 1.0, 1.0, 2.0], (len(a), 1))
        if self._unconstrained:
            return self.distinct(self.geometry.snap(origins + steps))
        for row in range(0, n if d > 1 else 0, 4):
            # Moving an amount from one axis to another keeps a sum, so it can follow an equality constraint.
            giver, taker = rng.permutation(d)[:2]
            amount = min(abs(steps[row]).max(), origins[row, giver] - self.geometry.low[giver])
            steps[row] = 0
            steps[row, [giver, taker]] = -amount, amount
        return self.distinct(self._onto_edge(origins, self.geometry.snap(origins + steps), reach))

    def climb(self, function: Callable[[Floats], Floats], points: Floats, reach: Floats) -> Floats:
        """A feasible point where a cheap function of rows is high, found by local search from `points`."""
        for _ in range(30):
            best = points[np.argsort(-function(points), kind="stable")[:8]]
            points = self.distinct(np.vstack([best, self.around(best[:2], 40, reach, guides=best)]))
            reach = np.maximum(0.85 * reach, 2 * np.abs(points[function(points).argmax()] - best[0]))
        return points[function(points).argmax()]

    def _onto_edge(self, origins: Floats, ends: Floats, reach: Floats) -> Floats:
        """Feasible points for the steps' `ends`. Where a move along one axis crosses the constraint, its edge."""
        rng, n = self._rng, len(ends)
        inside = self._feasible(ends)
        sideways = np.eye(len(reach))[rng.integers(len(reach), size=n)] * rng.choice([-1, 1], (n, 1))
        sideways *= np.maximum(
            2 * np.abs((ends - origins) / reach).max(axis=1, keepdims=True) * reach, self.geometry.discrete
        )
        good, bad = np.where(inside[:, None], ends, origins), ends.copy()
        undecided = ~inside | (rng.random(n) < 0.3)
        for sign in (1, -1):
            rows = np.flatnonzero(undecided)
            beside = self.geometry.snap(ends[rows] + sign * sideways[rows])
            crossed = self._feasible(beside) != inside[rows]
            rows, beside = rows[crossed], beside[crossed]
            good[rows[~inside[rows]]], bad[rows[inside[rows]]] = beside[~inside[rows]], beside[inside[rows]]
            undecided[rows] = False
        for _ in range(7):
            middle = self.geometry.snap((good + bad) / 2)
            rows = np.flatnonzero((middle != good).any(axis=1) & (middle != bad).any(axis=1))
            feasible = self._feasible(middle[rows])
            good[rows[feasible]], bad[rows[~feasible]] = middle[rows[feasible]], middle[rows[~feasible]]
        return good

    def _feasible(self, rows: Floats) -> Bools:
        if self._unconstrained:
            return np.ones(len(rows), dtype=bool)
        return np.array([self.geometry.allows(self.geometry.point(row)) for row in rows], dtype=bool)

    def _hypercube(self, n: int) -> Floats:
        from scipy.stats import qmc

        return qmc.LatinHypercube(len(self.width), rng=self._rng.integers(2**63)).random(n)

    def distinct(self, points: Floats | list[Floats]) -> Floats:
        return np.array(list(dict.fromkeys(map(tuple, np.asarray(points).tolist())))).reshape(-1, len(self.width))
