"""Standard coordinates around a point."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rs_solvers.base import Bools, Floats
from rs_solvers.variables.geometry import Geometry

_MOVE = 2**0.5  # so that a move of an unordered variable is as long as a step of 2


@dataclass(frozen=True, eq=False)
class Frame:
    """An ellipsoid: the rows of `root` are its directions, each one standard deviation long, on the sliding axes."""

    geometry: Geometry
    centre: Floats
    root: Floats

    @staticmethod
    def upright(geometry: Geometry, centre: Floats, spread: Floats) -> "Frame":
        """With a standard deviation for each axis of the lattice."""
        return Frame(geometry, centre, np.diag(spread[geometry.sliding]))

    def moved(self, centre: Floats) -> "Frame":
        return Frame(self.geometry, centre, self.root)

    @cached_property
    def inverse(self) -> Floats:
        return np.asarray(np.linalg.inv(self.root), dtype=float)

    @cached_property
    def directions(self) -> Floats:
        """The rows of `root`, as steps on all axes."""
        steps = np.zeros((len(self.root), len(self.centre)))
        steps[:, self.geometry.sliding] = self.root
        return steps

    @cached_property
    def spread(self) -> Floats:
        """The standard deviation on each axis."""
        return np.linalg.norm(self.directions, axis=0)

    @cached_property
    def is_live(self) -> Bools:
        """The directions along variables that the centre has."""
        return self.geometry.present(self.centre)[self.geometry.sliding]

    def nearest(self, rows: Floats) -> Floats:
        """The points of the lattice, within the linear part of its `where`."""
        return self.geometry.nearest(rows, self.spread)

    def standard(self, points: Floats) -> Floats:
        """The coordinates along its directions."""
        return (points - self.centre)[..., self.geometry.sliding] @ self.inverse

    def by_axis(self, points: Floats) -> Floats:
        """The coordinates along the sliding axes, in standard deviations."""
        sliding = self.geometry.sliding
        return (points - self.centre)[..., sliding] / self.spread[sliding]

    def features(self, points: Floats) -> Floats:
        """The standard coordinates, and the features of the unordered variables. A usual probe has length 1."""
        moved = self.geometry.unordered_features(points) - self._features_of_centre
        return np.concatenate([self.standard(points), _MOVE * moved], axis=-1) / max(self.geometry.freedom, 1) ** 0.5

    @cached_property
    def _features_of_centre(self) -> Floats:
        return self.geometry.unordered_features(self.centre)

    def distance(self, points: Floats) -> Floats:
        """From the centre, in lengths of a usual probe."""
        return np.linalg.norm(self.features(points), axis=-1)
