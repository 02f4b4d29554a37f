"""Standard coordinates around a point."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rs_solvers.base import Floats
from rs_solvers.lattice import Geometry

_SWITCH = 2**0.5  # so that another value of an unordered axis is at a distance of 2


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

    def standard(self, points: Floats) -> Floats:
        """The coordinates along its directions."""
        return (points - self.centre)[..., self.geometry.sliding] @ self.inverse

    def by_axis(self, points: Floats) -> Floats:
        """The coordinates along the sliding axes, in standard deviations."""
        sliding = self.geometry.sliding
        return (points - self.centre)[..., sliding] / self.spread[sliding]

    def features(self, points: Floats) -> Floats:
        """The standard coordinates, and a column for each value of an unordered axis. A usual probe has length 1."""
        columns = [self.standard(points)]
        for axis in np.flatnonzero(self.geometry.unordered):
            values = np.arange(self.geometry.high[axis] + 1)
            columns.append(_SWITCH * (1.0 * (points[..., axis, None] == values) - (self.centre[axis] == values)))
        free = int(np.count_nonzero(self.geometry.high > self.geometry.low))
        return np.concatenate(columns, axis=-1) / max(free, 1) ** 0.5

    def distance(self, points: Floats) -> Floats:
        """From the centre, in lengths of a usual probe."""
        return np.linalg.norm(self.features(points), axis=-1)
