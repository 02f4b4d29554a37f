"""A smooth slice through a lattice's estimates, for drawing."""

from collections.abc import Sequence

import numpy as np

from rs_solvers.beliefs.fitter import SquaredExponentialFitter, fitted_surface
from rs_solvers.engine.findings import Findings
from rs_solvers.lattice import Point

_MOST_POINTS = 150
_GRID = 36


def varying_axes(result: Findings) -> list[str]:
    """The axes along which the points that were run differ. None for a list."""
    if not isinstance(result.best, Point):
        return []
    run = [result.alternatives[i] for i in result.order if result.counts[i]]
    return [name for name, values in zip(result.best._fields, zip(*run)) if len(set(values)) > 1]


class Landscape:
    """`fitted` is on `grids`, with any other axes at the best point. It is masked where no run was near."""

    def __init__(self, result: Findings, axes: Sequence[str] | None) -> None:
        varying = varying_axes(result)
        self.names = list(varying[:2] if axes is None else axes)
        if not 0 < len(self.names) <= 2 or not set(self.names) <= set(varying):
            raise ValueError(f"a surface needs one or two axes of a lattice along which runs were made: {varying}")
        run = [i for i in result.order if result.counts[i] and np.isfinite(result.means[i])]
        run = run[: min(max(len(run) * 2 // 3, 30), _MOST_POINTS)]  # the worst would take up all the colours
        points = np.array([[result.alternatives[i][name] for name in varying] for i in run], dtype=float)
        shown, self.means, self.counts = (
            [varying.index(name) for name in self.names],
            result.means[run],
            result.counts[run],
        )
        self.points, self.best = points[:, shown], points[0, shown]

        self.grids = [
            np.linspace(low - 0.04 * (high - low or 1), high + 0.04 * (high - low or 1), _GRID)
            for low, high in zip(self.points.min(axis=0), self.points.max(axis=0))
        ]
        mesh = np.meshgrid(*self.grids)
        grid = np.tile(points[0], (mesh[0].size, 1))
        grid[:, shown] = np.column_stack([side.ravel() for side in mesh])
        noise = np.full(len(run), 0.02 * (self.means.var() or 1.0)) * np.median(self.counts) / self.counts
        prior = fitted_surface(SquaredExponentialFitter(), points, self.means, noise)
        cov = prior.kernel(np.vstack([points, grid]))
        gain = np.linalg.solve(cov[: len(run), : len(run)] + np.diag(noise), cov[: len(run), len(run) :])
        fitted = np.clip(prior.mean + (self.means - prior.mean) @ gain, self.means.min(), self.means.max())
        unknown = 1 - np.einsum("ij,ij->j", gain, cov[: len(run), len(run) :]) / cov[0, 0]
        self.fitted = np.ma.masked_where(unknown > max(0.3, np.quantile(unknown, 0.2)), fitted).reshape(mesh[0].shape)
