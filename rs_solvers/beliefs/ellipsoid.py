"""The shape of a region: an ellipsoid that can turn with a valley."""

from __future__ import annotations

import numpy as np

from rs_solvers.base import Bools, Floats
from rs_solvers.lattice import Geometry

_THINNEST = 1e-12  # an eigenvalue of the correlations, below which rounding would flatten the ellipsoid
_FINEST = 1e-9  # of a coordinate's size: the least spread that still gives points which differ
_BEYOND_CLOUD = 6.0  # the most that a variance may be, against that of the feasible points within it
_LINKED = 0.5  # the correlation between two axes that shows a valley
_STEPS = 0.7  # the least spread on a discrete axis, so that the neighbours stay within reach


class Ellipsoid:
    """A normal distribution of coordinates. On an unordered axis, all values are one unit from each other."""

    def __init__(self, geometry: Geometry, centre: Floats, cov: Floats) -> None:
        self.geometry, self.centre, self.cov = geometry, centre, cov
        self.spread = np.sqrt(np.diagonal(cov))
        values, vectors = np.linalg.eigh(correlations := cov / np.outer(self.spread, self.spread))
        sizes = np.sqrt(np.maximum(values, _THINNEST))
        turn = _turn(correlations)
        self.root = turn.T @ (vectors * sizes) @ vectors.T * self.spread
        self._inverse = (vectors / sizes) @ vectors.T / self.spread[:, None] @ turn

    @staticmethod
    def upright(geometry: Geometry, centre: Floats, spread: Floats) -> Ellipsoid:
        return Ellipsoid(geometry, centre, np.diag(np.where(geometry.unordered | (spread <= 0), 1.0, spread) ** 2))

    def moved(self, centre: Floats) -> Ellipsoid:
        return Ellipsoid(self.geometry, centre, self.cov)

    def stretched(self, move: Floats, weight: float) -> Ellipsoid:
        return Ellipsoid(self.geometry, self.centre, self.cov + weight * np.outer(move, move))

    def lengthwise(self, units: Floats) -> Floats:
        """A root for steps that lie mostly along its longest directions, by the axes' `units`, and are about 1 long."""
        values, vectors = np.linalg.eigh((self.cov / np.outer(units, units)) * np.outer(*[self.geometry.sliding] * 2))
        weights = (values / (values.max() or 1)) ** 2
        return (vectors * np.sqrt(np.maximum(values, 0) * weights / (weights.sum() or 1))) @ vectors.T * units

    def standard(self, points: Floats) -> Floats:
        """Rows in standard deviations from the centre. An unordered axis keeps its coordinate."""
        return np.where(self.geometry.unordered, points, (points - self.centre) @ self._inverse)

    def distance(self, points: Floats) -> Floats:
        steps = np.where(self.geometry.unordered, points != self.centre, self.standard(points))
        return np.round(np.linalg.norm(steps, axis=1), 9)

    def fitted_to(self, cloud: Floats, good: Bools, growth: float, fastest: float, room: Floats) -> Ellipsoid:
        """Narrowed and turned as the `good` points are against the whole `cloud`, and then widened by `growth`.

        No variance changes by more than the factor `fastest`, and no spread exceeds `room`. Where a constraint holds
        the cloud in, the shape does not grow far beyond it.
        """
        geometry = self.geometry
        free = np.flatnonzero(geometry.sliding)
        steps, d = self.standard(cloud)[:, free], len(free)
        change = np.eye(len(self.centre))
        if d and good.any():
            whole, part = (rows.T @ rows / len(rows) + 0.01 * np.eye(d) for rows in (steps, steps[good]))
            undo = _power(whole, -0.5)
            ratio = undo @ part @ undo
            trust = good.sum() / (good.sum() + d * d / 2)  # so many points cannot show d * d / 2 slants
            values, vectors = np.linalg.eigh(trust * ratio + (1 - trust) * np.diag(np.diagonal(ratio)))
            most = np.clip(_BEYOND_CLOUD * ((whole @ vectors) * vectors).sum(axis=0), 1 / fastest, fastest)
            change[np.ix_(free, free)] = (vectors * np.clip(growth * values, 1 / fastest, most)) @ vectors.T
        cov = self.root.T @ change @ self.root
        for axis in free:  # shortened along its own slant, so that it stays in its valley
            cov = cov - np.outer(cov[axis], cov[axis]) / cov[axis, axis] * max(1 - room[axis] ** 2 / cov[axis, axis], 0)
        return Ellipsoid(geometry, self.centre, cov).with_neighbours()

    def with_neighbours(self) -> Ellipsoid:
        """Wide enough on each axis, with the others held, to reach the next value."""
        least = np.maximum(_STEPS * self.geometry.spacing(self.centre), _FINEST * np.abs(self.centre) + 1e-30)
        held = 1 / (self._inverse**2).sum(axis=1)
        return Ellipsoid(self.geometry, self.centre, self.cov + np.diag(np.maximum(least**2 - held, 0)))


def _turn(correlations: Floats) -> Floats:
    """The directions of the standard coordinates: the lattice's axes, but along and across a valley that links some.

    A model has a length for each coordinate, so it can then learn that the valley's floor is flat.
    """
    from scipy.optimize import linear_sum_assignment
    from scipy.sparse.csgraph import connected_components

    turn, linked = np.eye(len(correlations)), np.abs(correlations) > _LINKED
    if np.count_nonzero(linked) > len(linked):
        groups = connected_components(linked, directed=False)[1]
        for group in np.flatnonzero(np.bincount(groups) > 1):
            block = np.ix_(groups == group, groups == group)
            vectors = np.linalg.eigh(correlations[block])[1]
            # Each keeps to the axis that it is nearest, so that its length is still about right at the next fit.
            nearness = np.round(np.abs(vectors), 6) + 1e-3 * np.eye(len(vectors))
            vectors = vectors[:, linear_sum_assignment(nearness, maximize=True)[1]]
            turn[block] = vectors * np.where(np.diagonal(vectors) < 0, -1, 1)
    return turn


def _power(matrix: Floats, power: float) -> Floats:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * values**power) @ vectors.T
