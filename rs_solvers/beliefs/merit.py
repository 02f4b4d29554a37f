"""One number to climb, from a surface for each objective and each constraint.

The merit is what the objectives are worth, less a penalty for each slack that falls short of what can be confirmed.
The penalty is steeper than the objectives' gain across the boundary, so the best merit lies just inside it. The
merit's uncertainty is that of each surface, weighted by how much the merit there depends on it.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from rs_solvers.base import Floats, Ints
from rs_solvers.beliefs.local_surface import LocalSurface

_STEEPNESS = 4.0  # of the penalty, against what the objectives gain across the boundary


class Worth(Protocol):
    """What rows of objectives are worth, and how that changes with each. `unit` is a typical difference in it."""

    @property
    def unit(self) -> float: ...

    def __call__(self, objectives: Floats) -> tuple[Floats, Floats]: ...


class Sole(NamedTuple):
    """One objective is worth itself."""

    unit: float
    sign: float = 1.0

    def __call__(self, objectives: Floats) -> tuple[Floats, Floats]:
        return self.sign * objectives[:, 0], np.full_like(objectives, self.sign)


class Limit(NamedTuple):
    """A constraint's slack near a region's centre. `error` is the model's there, and `deviation` that of one run."""

    surface: LocalSurface
    error: float
    deviation: float
    needed: float  # the slack that can be confirmed

    @staticmethod
    def of(surface: LocalSurface, room: float, deviation: float | None) -> Limit:
        """`room` is the slack that is needed, in deviations. Unless it is given, the deviation is the model's."""
        centre = surface.shape.centre
        deviation = deviation or surface.unit * surface.noise(centre[None]).item() ** 0.5 * (not surface.flat)
        error = surface.at(centre)[1] * (not surface.flat)
        return Limit(surface, max(error, 1e-9 * surface.unit), deviation, room * deviation)

    def shortfalls(self, slacks: Floats) -> tuple[Floats, Floats]:
        """The expectation of how far each falls short of what is needed, and the chance that it does."""
        from scipy import special

        scores = (self.needed - slacks) / self.error
        chances = special.ndtr(scores)
        return self.error * (np.exp(-np.minimum(scores**2, 1e3) / 2) / (2 * np.pi) ** 0.5 + scores * chances), chances


def outputs(surfaces: Sequence[LocalSurface], points: Floats) -> Floats:
    """A column of means for each, in the outputs' units."""
    return np.column_stack([each.origin + each.unit * each.mean(points) * (not each.flat) for each in surfaces])


class Merit:
    """It answers as a `LocalSurface` does, in units of `unit`. The first of its `parts` are the objectives'."""

    def __init__(self, objectives: list[LocalSurface], limits: list[Limit], worth: Worth, points: Floats) -> None:
        """`points` show how things vary in the region."""
        first = objectives[0]
        self.parts, self.limits, self._n = [*objectives, *(each.surface for each in limits)], limits, len(objectives)
        self.shape, self.positions, self.runs, self.unit = first.shape, first.positions, first.runs, worth.unit
        self._worth, seen = worth, outputs(self.parts, points)
        self._prices = _prices(worth(seen[:, : self._n])[0], seen[:, self._n :], limits, self.unit)
        self.flat, self._origin = all(each.flat for each in self.parts), 0.0
        self._origin = self.unit * self.mean(self.shape.centre[None]).item()

    def penalties(self, slacks: Floats) -> tuple[Floats, Floats]:
        """For rows of slacks: their penalty, and how fast that falls with each."""
        found = np.reshape([each.shortfalls(x) for each, x in zip(self.limits, slacks.T)], (-1, 2, len(slacks)))
        return self._prices @ found[:, 0], self._prices * found[:, 1].T

    def _linearised(self, points: Floats) -> tuple[Floats, Floats]:
        """The merit, and a column of its slopes in each surface's own unit."""
        seen = outputs(self.parts, points)
        (worth, gains), (penalty, prices) = self._worth(seen[:, : self._n]), self.penalties(seen[:, self._n :])
        units = np.array([each.unit * (not each.flat or self.flat) for each in self.parts])
        return (worth - penalty - self._origin) / self.unit, np.column_stack([gains, prices]) * units / self.unit

    def mean(self, points: Floats) -> Floats:
        return self._linearised(points)[0]

    def against_first(self, points: Floats) -> tuple[Floats, Floats]:
        mean, slopes = self._linearised(points)
        spreads = np.column_stack([each.against_first(points)[1] for each in self.parts])
        levels = np.array([0.0] * self._n + [each.error / each.surface.unit for each in self.limits])
        return mean, np.sqrt(((slopes * spreads) ** 2 + ((slopes - slopes[0]) * levels) ** 2).sum(axis=1))

    def posterior(self, points: Floats) -> tuple[Floats, Floats]:
        mean, slopes = self._linearised(points)
        return mean, _weighted(slopes, [each.posterior(points)[1] for each in self.parts])

    def noise(self, points: Floats) -> Floats:
        noise = _weighted(self._linearised(points)[1], [each.noise(points) for each in self.parts])
        return noise + 1e-8 * np.eye(len(points))

    def at(self, point: Floats) -> tuple[float, float]:
        mean, variance = self.posterior(point[None])
        return self._origin + self.unit * mean.item(), self.unit * max(variance.item(), 0) ** 0.5

    def is_level(self, errors: float) -> bool:
        """Whether a limit that is broken, or else the objectives, show no way up."""
        broken = [each.surface for each in self.limits if each.surface.at(self.shape.centre)[0] < 0]
        return all(each.is_level(errors) for each in broken or self.parts[: self._n])

    def surprises(self, errors: float) -> list[int]:
        """Those of the limits that are broken at the centre."""
        broken = [each.surface for each in self.limits if each.surface.at(self.shape.centre)[0] < 0]
        return [position for each in broken for position in each.surprises(errors)]

    def disappointments(self, errors: float) -> Ints:
        return np.concatenate([each.disappointments(errors) for each in self.parts])


def _prices(worths: Floats, slacks: Floats, limits: list[Limit], unit: float) -> Floats:
    """The penalty for each unit of each slack: a few times what any of these points gains by breaking that limit."""
    spreads = np.maximum(slacks.std(axis=0), [0.01 * each.surface.unit for each in limits])
    errors = np.array([each.error for each in limits])
    shortfalls = np.array([each.needed for each in limits]) - slacks
    if not limits or not (inside := (shortfalls <= errors).all(axis=1)).any():
        return _STEEPNESS * max(float(worths.std()), 0.1 * unit) / spreads
    blamed = (shortfalls / spreads).argmax(axis=1)[:, None] == np.arange(len(limits))
    gains = (worths - np.quantile(worths[inside], 0.9))[:, None] / (np.maximum(shortfalls, 0) + errors + 0.1 * spreads)
    return _STEEPNESS * np.maximum((gains * blamed)[~inside].max(axis=0, initial=0), 0.25 * unit / spreads)


def _weighted(slopes: Floats, covariances: list[Floats]) -> Floats:
    return np.sum([np.outer(column, column) * cov for column, cov in zip(slopes.T, covariances)], axis=0)


Outlook = LocalSurface | Merit
