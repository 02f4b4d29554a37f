"""One model of all the runs along a front.

A region has seen only some of the scenarios, so its luck with those could pass for a lead over the other regions.
"""

from typing import NamedTuple

import numpy as np

from rs_solvers.base import Floats
from rs_solvers.beliefs import front
from rs_solvers.beliefs.ellipsoid import Ellipsoid
from rs_solvers.beliefs.local_surface import LocalSurface
from rs_solvers.beliefs.merit import Limit
from rs_solvers.policies.regions.ground import Ground
from rs_solvers.policies.regions.tuning import TUNING


class Offer(NamedTuple):
    """Points, their objectives less a little for doubt, and how far they are from keeping the limits."""

    points: Floats
    values: Floats
    misses: Floats

    @staticmethod
    def of(objectives: list[LocalSurface], limits: list[Limit], points: Floats, caution: float) -> "Offer":
        """Where a model pulls outputs in, it cannot say what they are."""
        means, errors = np.transpose([each.each(points) for each in objectives], (1, 2, 0))
        kept = np.all([each.is_faithful(column) for each, column in zip(objectives, means.T)], axis=0)
        misses = np.zeros(len(points))
        for limit in limits:
            slacks, doubts = limit.surface.each(points)
            misses += np.maximum(limit.needed + doubts - slacks, 0) / (limit.deviation or limit.surface.unit)
        kept |= not kept.any()
        return Offer(points[kept], (means - caution * errors)[kept], misses[kept]).best()

    def best(self) -> "Offer":
        """The front of those that keep the limits, or else the nearest miss."""
        least = np.flatnonzero(self.misses == self.misses.min())
        kept = least[front.worthwhile(self.values[least])]
        return Offer(self.points[kept], self.values[kept], self.misses[kept])


class WholeFront:
    """Its `offer` is the front among the points that are `proposed`, and those that were run near them."""

    def __init__(self, ground: Ground, pooled: Offer, proposed: Floats, earlier: list[LocalSurface]) -> None:
        """It is centred on the `pooled` offer of the other models, and is faithful all along that."""
        self._ground, m = ground, len(ground.view.goal.objectives)
        shape = Ellipsoid.upright(ground.geometry, proposed.mean(axis=0), proposed.std(axis=0))
        shape = shape.moved(pooled.points[shape.distance(pooled.points).argmin()]).with_neighbours()
        self.parts = ground.surfaces_of_front(shape, earlier, np.ptp(pooled.values, axis=0))
        self._objectives = self.parts[:m]
        points = ground.sampler.distinct(np.vstack([shape.centre, proposed, ground.points[self.parts[0].positions]]))
        usable = (shape.distance(points) <= ground.reach) & ground.usable(points, shape)
        self._points = points[usable] if usable.any() else pooled.points
        self.offer = Offer.of(self._objectives, ground.limits(self.parts), self._points, TUNING.optimism)

    def spread(self, n: int) -> Floats:
        """Up to n evenly spread points of it."""
        return self.offer.points[front.spread(self.offer.values, n)]

    def runners_up(self, chosen: Floats, n: int) -> Floats:
        """Up to n points that none of the `chosen` clearly beats in every objective, the least beaten first."""
        points, k, scores = self._points[~(self._points[:, None] == chosen).all(axis=2).any(axis=1)], len(chosen), []
        for each in self._objectives:
            mean, cov = each.posterior(np.vstack([chosen, points]))
            apart = np.diagonal(cov)[:k, None] + np.diagonal(cov)[k:] - 2 * cov[:k, k:]
            scores.append((mean[:k, None] - mean[k:]) / np.sqrt(np.maximum(apart, 1e-12)) * (not each.flat))
        defeats = np.round(np.min(scores, axis=0).max(axis=0), 6)
        return points[np.argsort(defeats, kind="stable")[: min(n, np.count_nonzero(defeats < TUNING.runner_up))]]
