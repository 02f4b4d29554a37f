"""A smooth fit to a lattice's estimates, for drawing."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rs_solvers.base import Floats
from rs_solvers.engine.findings import Analysed, Findings
from rs_solvers.lattice import Choice, Interval, Lattice, Point, shown
from rs_solvers.surrogate.fitter import SquaredExponentialFitter, fitted_surface
from rs_solvers.variables.numbers import is_number

_MOST_POINTS = 150
_GRID = 36


def lattice_of(result: Findings) -> Lattice | None:
    """A result of an early release does not name its lattice, so its points' values stand in for the axes."""
    if result.lattice is not None or isinstance(result, Analysed) or not isinstance(result.best, Point):
        return result.lattice
    if not all(is_number(value) for point in result.alternatives for value in point):
        return result.lattice
    return Lattice({name: Interval(min(x), max(x)) for name, x in zip(result.best._fields, zip(*result.alternatives))})


def varying_axes(result: Findings) -> list[str]:
    """The choice's variables of one value, along which the points that were run differ. None for a list."""
    if (lattice := lattice_of(result)) is None or not result.counts[list(result.order)].any():
        return []
    run = [lattice.geometry.coordinates(result.alternatives[i]) for i in result.order if result.counts[i]]
    geometry = lattice.geometry
    varies = (np.ptp(run, axis=0) > 0) & geometry.present(run[0])
    variables = zip(geometry.names, geometry.kinds, geometry.slices)
    return [name for name, kind, own in variables if kind.length is None and varies[own.start]]


class Scale(NamedTuple):
    """How an axis is drawn. An unordered one has `names`, at the places 0, 1 and so on."""

    name: str
    axis: Any

    @property
    def log(self) -> bool:
        return isinstance(self.axis, Interval) and self.axis.log

    @property
    def names(self) -> list[str]:
        return [x if isinstance(x, str) else shown(x) for x in self.axis] if isinstance(self.axis, Choice) else []

    def places(self, coordinates: Floats) -> Floats:
        if isinstance(self.axis, Interval | Choice):
            return np.exp(coordinates) if self.log else coordinates
        if isinstance(self.axis, range):
            return self.axis.start + self.axis.step * coordinates
        return np.interp(coordinates, np.arange(len(self.axis)), self.axis)


class Landscape:
    """`points` are the coordinates of the better ones that were run, best first, with their `means` and `counts`."""

    def __init__(self, result: Findings, output: str | None = None) -> None:
        """Of the objective, or another `output`."""
        means = result.means if output is None else result.outputs[output].means
        self.varying, lattice = varying_axes(result), lattice_of(result)
        if lattice is None or not self.varying:
            raise ValueError("a surface needs one or two axes of a lattice along which runs were made, and has none")
        self.geometry = lattice.geometry
        run = [i for i in result.order if result.counts[i] and np.isfinite(means[i])]
        run = run[: min(max(len(run) * 2 // 3, 30), _MOST_POINTS)]  # the worst would take up all the colours
        self.points = np.array([self.geometry.coordinates(result.alternatives[i]) for i in run])
        self.means, self.counts, self._features = means[run], result.counts[run], self._of(self.points)
        noise = np.full(len(run), 0.02 * (self.means.var() or 1.0)) * np.median(self.counts) / self.counts
        self._prior = fitted_surface(SquaredExponentialFitter(), self._features, self.means, noise)
        self._cov = self._prior.kernel(self._features) + np.diag(noise)

    def _of(self, rows: Floats) -> Floats:
        return self.geometry.features(rows)

    def column(self, name: str) -> int:
        return self.geometry.slices[self.geometry.names.index(name)].start

    def scale(self, name: str) -> Scale:
        return Scale(name, self.geometry.kinds[self.geometry.names.index(name)].element.axis)

    def grid(self, name: str) -> Floats:
        """Coordinates across the points' own."""
        at, geometry = self.column(name), self.geometry
        if not geometry.ordered[at]:
            return np.arange(geometry.high[at] + 1)
        low, high = self.points[:, at].min(), self.points[:, at].max()
        margin = 0.04 * (high - low or 1)
        return np.linspace(max(low - margin, geometry.low[at]), min(high + margin, geometry.high[at]), _GRID)

    def slice(self, names: Sequence[str]) -> np.ma.MaskedArray:
        """The fit on the `grid` of each, with other axes at the best point."""
        if not 0 < len(names) <= 2 or not set(names) <= set(self.varying):
            raise ValueError(f"a surface needs one or two axes of a lattice along which runs were made: {self.varying}")
        mesh = np.meshgrid(*map(self.grid, names))
        rows = np.tile(self.points[0], (mesh[0].size, 1))
        rows[:, list(map(self.column, names))] = np.column_stack([side.ravel() for side in mesh])
        return self.fitted(rows).reshape(mesh[0].shape)

    def fitted(self, rows: Floats) -> np.ma.MaskedArray:
        """It is masked where no run was near, and where `where` rules the points out."""
        n, geometry = len(self.points), self.geometry
        cov = self._prior.kernel(np.vstack([self._features, self._of(rows)]))
        gain, level = np.linalg.solve(self._cov, cov[:n, n:]), self._prior.mean
        fitted = np.clip(level + (self.means - level) @ gain, self.means.min(), self.means.max())
        unknown = 1 - np.einsum("ij,ij->j", gain, cov[:n, n:]) / cov[0, 0]
        allowed = np.array([geometry.allows(geometry.point(row)) for row in geometry.snap(rows)])
        return np.ma.masked_array(fitted, ~allowed | (unknown > max(0.3, np.quantile(unknown, 0.2))))
