"""The points that keep some linear equalities and inequalities. Rows are coordinates of the tied columns alone."""

import functools

import numpy as np

from rs_solvers.base import Bools, Floats

_TOLERANCE = 1e-11  # of a row of length 1, against the size of its terms
_MOST_REPAIRS = 200  # unit moves after rounding
_SECONDS = 5.0  # that a proof of emptiness may take


class Polytope:
    """Each row of `normals` times a point is at most its limit, or equal to it. `columns` are the tied ones."""

    def __init__(
        self, normals: Floats, limits: Floats, is_equality: Bools, low: Floats, high: Floats, discrete: Bools
    ) -> None:
        self.columns = np.flatnonzero(normals.any(axis=0))
        lengths = np.linalg.norm(normals, axis=1)
        lengths[lengths == 0] = 1.0
        self.normals = normals[:, self.columns] / lengths[:, None]
        self.limits = limits / lengths
        self.is_equality = is_equality
        self._low = low[self.columns]
        self._high = high[self.columns]
        self._discrete = discrete[self.columns]

    def violations(self, rows: Floats) -> Floats:
        """By row and constraint."""
        excess = rows @ self.normals.T - self.limits
        excess = np.where(self.is_equality, np.abs(excess), excess)
        return np.where(excess > _TOLERANCE * (np.abs(rows) @ np.abs(self.normals).T), excess, 0.0)

    @functools.cached_property
    def is_empty(self) -> bool:
        return self._solved(np.zeros(len(self.columns)))[0] == 2

    @functools.cached_property
    def some_point(self) -> Floats | None:
        found = self._solved(np.zeros(len(self.columns)))[1]
        return None if found is None else np.where(self._discrete, np.rint(found), found)

    def end(self, at: int, sign: float) -> float:
        """The highest that a tied column can be, or with a negative sign the lowest."""
        found = self._solved(-sign * (np.arange(len(self.columns)) == at))[1]
        return sign * np.inf if found is None else float(f"{found[at]:.12g}")

    def _solved(self, costs: Floats) -> tuple[int, Floats | None]:
        """The status of a mixed-integer programme, and its solution if that is the best."""
        from scipy.optimize import Bounds, LinearConstraint, milp

        if not len(costs):
            return 2 * int(self.violations(costs[None]).any()), None
        rows = LinearConstraint(self.normals, np.where(self.is_equality, self.limits, -np.inf), self.limits)
        bounds = Bounds(self._low, self._high)
        found = milp(
            costs, constraints=rows, integrality=self._discrete, bounds=bounds, options={"time_limit": _SECONDS}
        )
        return found.status, found.x if found.status == 0 else None

    def nearest(self, rows: Floats, scale: Floats) -> Floats:
        """In units of `scale`. A row for which no point is found comes back outside."""
        ends = self.projected(rows, scale)
        if not self._discrete.any():
            return ends
        rounded = np.where(self._discrete, np.rint(ends), ends)
        for at in np.flatnonzero(self.violations(rounded).any(axis=1)):
            rounded[at] = self._repaired(rounded[at], ends[at], scale)
            if not self._discrete.all():
                rounded[at] = self.projected(rounded[at, None], scale * ~self._discrete)[0]
        return rounded

    def projected(self, rows: Floats, scale: Floats) -> Floats:
        """The nearest rows, whole or not. A column whose scale is 0 stays as it is.

        Within the plane of the equalities this is least distance programming (Lawson and Hanson 1974, chapter 23).
        """
        from scipy.linalg import null_space
        from scipy.optimize import nnls

        scale = scale / (scale.max(initial=0) or 1.0)
        equalities = self.normals[self.is_equality]
        ends = self._on_plane(rows, scale)
        directions = scale[:, None] * null_space(equalities * scale)
        normals = np.vstack([self.normals[~self.is_equality], np.eye(len(scale)), -np.eye(len(scale))])
        limits = np.r_[self.limits[~self.is_equality], self._high, -self._low]
        slopes = normals @ directions
        lengths = np.linalg.norm(slopes, axis=1)
        usable = np.isfinite(limits) & (lengths > 1e-12 * np.linalg.norm(normals * scale, axis=1))
        slopes = slopes[usable] / lengths[usable, None]
        excesses = (ends @ normals[usable].T - limits[usable]) / lengths[usable]
        target = np.r_[np.zeros(directions.shape[1]), 1.0]
        for at in np.flatnonzero((excesses > 0).any(axis=1)):
            size = excesses[at].max()
            matrix = np.vstack([-slopes.T, excesses[at] / size])
            residuals = matrix @ nnls(matrix, target, maxiter=30 * len(slopes))[0] - target
            if residuals[-1] < -1e-12:
                ends[at] -= size * directions @ residuals[:-1] / residuals[-1]
        return self._tidied(ends, scale)

    def _on_plane(self, rows: Floats, scale: Floats) -> Floats:
        equalities = self.normals[self.is_equality]
        misses = rows @ equalities.T - self.limits[self.is_equality]
        return rows - misses @ np.linalg.pinv(equalities * scale).T * scale

    def _tidied(self, rows: Floats, scale: Floats) -> Floats:
        """Rounding errors must leave no column just beside its end, and no equality just missed."""
        closeness = 1e-9 * scale * np.abs(rows).max(axis=1, keepdims=True, initial=0)
        rows = np.where(rows <= self._low + closeness, self._low, rows)
        rows = np.where(rows >= self._high - closeness, self._high, rows)
        misses = np.abs(rows @ self.normals.T - self.limits) * self.is_equality
        for at in np.flatnonzero((misses > 1e-14 * (np.abs(rows) @ np.abs(self.normals).T)).any(axis=1)):
            is_inside = (self._low < rows[at]) & (rows[at] < self._high)
            rows[at] = self._on_plane(rows[at, None], scale * is_inside)[0]
        return np.clip(rows, self._low, self._high)

    def _repaired(self, row: Floats, wanted: Floats, scale: Floats) -> Floats:
        """By the unit moves, or else pairs of them, that mend most for the distance from what is `wanted`."""
        is_whole = ~self.normals[:, ~self._discrete].any(axis=1)  # the other constraints can be left to their columns
        units = np.eye(len(row))[self._discrete & (scale > 0)]
        singles = np.vstack([units, -units])
        weights = 1 / np.where(scale > 0, scale, 1.0) ** 2
        for _ in range(_MOST_REPAIRS):
            violation = self.violations(row[None])[0] @ is_whole
            if not violation:
                break
            moved = row + singles
            mended = self._mended(moved, violation, is_whole)
            if not mended.any():
                first, second = np.triu_indices(len(singles))
                moved = moved[first] + singles[second]
                mended = self._mended(moved, violation, is_whole)
            if not mended.any():
                break
            moved = moved[mended > 0]
            costs = ((moved - wanted) ** 2 - (row - wanted) ** 2) @ weights
            row = moved[np.round(costs / mended[mended > 0], 9).argmin()]
        return row

    def _mended(self, rows: Floats, violation: float, counted: Bools) -> Floats:
        is_inside = ((self._low <= rows) & (rows <= self._high)).all(axis=1)
        mended = violation - self.violations(rows) @ counted
        return np.where(is_inside & (mended > 1e-9 * violation), mended, 0.0)
