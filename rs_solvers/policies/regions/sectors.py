"""Regions that share out a front, each along its own stretch of it, which is its sector.

Every region offers the points that its model puts on the front. One model of all the runs judges these, and that gives
the front so far. Its ends and evenly spread points between them are the anchors, and a region's sector is what lies
nearest to its anchor. Within that sector, a point is worth less the further it lags behind the front, so the region
takes the shape of the front's path.
"""

import functools
from typing import NamedTuple, cast

import numpy as np

from rs_solvers.base import Floats
from rs_solvers.beliefs import front
from rs_solvers.beliefs.ellipsoid import Ellipsoid
from rs_solvers.beliefs.local_surface import LocalSurface
from rs_solvers.beliefs.merit import Limit, Merit, Worth
from rs_solvers.engine.requests import Request
from rs_solvers.policies.regions.archive import Archive
from rs_solvers.policies.regions.ground import Ground
from rs_solvers.policies.regions.region import Region
from rs_solvers.policies.regions.tuning import TUNING
from rs_solvers.policies.regions.whole_front import Offer, WholeFront


class Sector(NamedTuple):
    """The worth of objectives to the region that has the anchor `own`. All is in `spans` from the `top`."""

    top: Floats
    spans: Floats
    anchors: Floats
    own: int
    edge: Floats  # the front as the region's own model sees it
    unit: float

    def __call__(self, objectives: Floats) -> tuple[Floats, Floats]:
        scaled = (objectives - self.top) / self.spans
        offsets = scaled[:, None] - self.anchors
        along = np.linalg.norm(offsets - offsets.mean(axis=2, keepdims=True), axis=2)
        outside = along[:, self.own] - along.min(axis=1)
        worth = -front.lags(scaled, self.edge) - outside / 2 - TUNING.sector_pull * along[:, self.own]
        return worth, np.tile(1 / self.spans / len(self.spans), (len(scaled), 1))


class Sectors:
    """The regions take turns, and between their steps the `archive` gets its share of the runs."""

    def __init__(self, ground: Ground, start: int, n: int) -> None:
        self._ground, self._n, self._turn = ground, n, 0
        self._regions: dict[int, Region] = {}
        self._offers: dict[int, Offer] = {}  # by region, and under n that of the whole lattice's model
        self._wide: list[LocalSurface] = []
        self._whole: list[LocalSurface] = []
        self.archive, self._guesses, self._credit = Archive(ground), np.empty((0, ground.d)), 0.0
        self._anchors = np.empty((0, len(ground.view.goal.objectives)))
        self._start = start
        self._look_widely()
        self._front = self._pooled()

    def _pooled(self) -> Offer:
        """The front of all offers. Near a region's centre, its word counts and not the whole lattice's."""
        ground, offers = self._ground, dict(self._offers)
        kept = np.ones(len(offers[self._n].points), dtype=bool)
        for region in self._regions.values():
            kept &= ~region.holds(offers[self._n].points)
        offers[self._n] = Offer._make([column[kept] for column in offers[self._n]])
        pooled = Offer._make(map(np.concatenate, zip(*offers.values())))
        known = ground.view.space.known(pooled.points)
        usable = (known < 0) | ground.view.active[known]
        return Offer._make([column[usable | (not usable.any())] for column in pooled]).best()

    def step(self, most: float) -> Request:
        ground, request = self._ground, None
        runs = max(int(TUNING.growth_moving * ground.view.spent), ground.view.ahead // 2)
        if self._credit > 0:
            request = self.archive.step(self._front.points, self._guesses, int(min(max(ground.group_size, runs), most)))
        request = request or self._climb(runs, most)
        self._credit += len(request.indices) * request.beta * (TUNING.archive_share - (request.rung is not None))
        return request

    def _climb(self, runs: int, most: float) -> Request:
        if self._turn == self._n:
            self._turn = 0
            self._look_around()
        region = self._region(self._turn)
        survey = region.survey()
        self._offer(self._turn, survey.points)
        self._turn, runs = self._turn + 1, max(region.step_runs(), runs)
        return region.step(survey, int(most if most < 1.5 * runs else runs), most)

    def finish(self) -> WholeFront:
        """Take in the last runs."""
        for turn, region in self._regions.items():
            points, shape = region.survey().points, region.shape
            cloud = self._ground.sampler.around(
                self._offers[turn].points, TUNING.cloud, shape.root, 1.0, self._offers[turn].points
            )
            self._offer(turn, np.vstack([points, self._offers[turn].points, cloud]))
        self._look_widely()
        return self._judge()

    def _judge(self) -> WholeFront:
        pooled, own = self._pooled(), [self._offers[turn].points for turn in self._offers if turn < self._n]
        whole = WholeFront(self._ground, pooled, np.vstack([pooled.points, self._front.points, *own]), self._whole)
        self._whole, self._front = whole.parts, whole.offer
        return whole

    def deviations(self) -> Floats:
        """The usual standard deviation of a run on the front, in each objective."""
        each = [[x.unit * x.noise(x.shape.centre[None]).item() ** 0.5 for x in own] for own in self.surfaces()]
        return np.median(each[: self._anchors.shape[1]], axis=1)

    def surfaces(self) -> list[list[LocalSurface]]:
        """For each output: the model of the whole lattice, and then the regions'."""
        return list(
            map(list, zip(self._wide, *(each.surface.parts for each in self._regions.values() if each.surface)))
        )

    def _offer(self, turn: int, points: Floats) -> None:
        region = self._regions[turn]
        merit, points = cast(Merit, region.surface), self._ground.sampler.distinct(points[region.allows(points)])
        if len(points):
            self._offers[turn] = Offer.of(merit.parts[: self._anchors.shape[1]], merit.limits, points, TUNING.optimism)

    def _look_widely(self) -> None:
        ground = self._ground
        self._wide = ground.surfaces(ground.whole(self._start), self._wide, coarse=True)
        points, limits = ground.points[ground.run], ground.limits(self._wide)
        self._offers[self._n] = Offer.of(self._wide[: self._anchors.shape[1]], limits, points, TUNING.doubt)

    def _look_around(self) -> None:
        """Bring the front up to date, and find guesses for the archive.

        They are points of the front, those with one variable changed that may be on it, and the widest gaps.
        """
        ground, rng, m = self._ground, self._ground.rng, self._anchors.shape[1]
        self._look_widely()
        self._judge()
        if all(each.is_level(TUNING.surprise) for each in self._wide):
            ground.sampler.widen()
        shape, anywhere, offer = self._wide[0].shape, ground.sampler.design(TUNING.candidates), self._front
        own, donors = (
            x[rng.integers(len(x), size=TUNING.cloud)] for x in (offer.points, np.vstack([anywhere, offer.points]))
        )
        mixed = np.where(np.eye(ground.d, dtype=bool)[rng.integers(ground.d, size=TUNING.cloud)], donors, own)
        mixed = ground.sampler.distinct(mixed[ground.sampler.feasible(mixed) & ground.usable(mixed, shape)])
        mixed, runs = mixed[ground.view.space.known(mixed) < 0], ground.group_size
        if len(mixed):
            means, errors = np.transpose([each.each(mixed) for each in self._wide[:m]], (1, 2, 0))
            spans = front.ranges(offer.values)
            lags = front.lags((means + TUNING.doubt * errors) / spans, offer.values / spans)
            mixed = mixed[np.argsort(np.round(lags, 9), kind="stable")[: 3 * runs]]
        run, anywhere = ground.points[ground.run], anywhere[ground.usable(anywhere, shape)]
        found = [ground.furthest(run, x, shape, runs // 2) for x in (mixed, anywhere)]
        self._guesses = rng.permutation(np.vstack([*found, offer.points[front.spread(offer.values, runs)]]))

    def _region(self, turn: int) -> Region:
        """The one for an anchor. It starts again if the anchor's point is beyond its reach."""
        ground, offer = self._ground, self._front
        self._top, self._spans = offer.values.max(axis=0), front.ranges(offer.values)
        if len(offer.values) == 1:
            self._spans = np.array([each.unit for each in self._wide[: len(self._top)]])
        scaled = (offer.values - self._top) / self._spans
        chosen = _anchors_among(scaled, self._anchors, self._n)
        self._anchors, point, region = scaled[chosen], offer.points[chosen[turn]], self._regions.get(turn)
        if region is None or not region.allows(point[None])[0]:
            near = [each.shape for each in self._regions.values() if each.allows(point[None])[0]]
            shape: Ellipsoid = near[0] if near else ground.whole(self._start)
            run = np.flatnonzero(ground.run)
            best = int(run[shape.moved(point).distance(ground.points[run]).argmin()])
            region = Region(ground, best, shape.moved(ground.points[best]), aim=functools.partial(self._sector, turn))
            self._regions[turn] = region
        return region

    def _sector(self, turn: int, objectives: list[LocalSurface], limits: list[Limit]) -> Worth:
        ground, shape = self._ground, objectives[0].shape
        cloud = ground.sampler.cloud(shape.centre, TUNING.candidates, shape.root)
        points = np.vstack([shape.centre, ground.points[objectives[0].positions], cloud])
        edge = (Offer.of(objectives, limits, points, 0.0).values - self._top) / self._spans
        unit = float(np.mean([each.unit for each in objectives] / self._spans))
        return Sector(self._top, self._spans, self._anchors, turn, edge, unit)


def _anchors_among(scaled: Floats, earlier: Floats, n: int) -> list[int]:
    """n rows of a front: its ends, and others that are the middles of even shares of it. They follow the `earlier`."""
    from scipy.optimize import linear_sum_assignment
    from scipy.spatial.distance import cdist

    apart = np.round(cdist(scaled, scaled), 9)
    chosen = scaled.argmax(axis=0).tolist()
    while len(chosen) < n:
        chosen.append(int(apart[chosen].min(axis=0).argmax()))
    for _ in range(n):
        for at in range(scaled.shape[1], n):
            own = np.flatnonzero(apart[chosen].argmin(axis=0) == at)
            chosen[at] = int(own[apart[np.ix_(own, own)].max(axis=1).argmin()]) if len(own) else chosen[at]
    if not len(earlier):
        return chosen
    return [chosen[at] for at in linear_sum_assignment(np.round(cdist(earlier, scaled[chosen], "sqeuclidean"), 9))[1]]
