"""A region around the best point of one hill. It moves, turns, narrows and grows.

Its good part is where the model, with a little optimism, sees the best outputs. The region takes that part's shape.
The good part is never shallower than the noise, so a region narrows only as fast as the runs can tell points apart.
"""

import math
import statistics

import numpy as np

from rs_solvers.base import Bools, Floats, Ints
from rs_solvers.beliefs.ellipsoid import Ellipsoid
from rs_solvers.beliefs.merit import Merit, Outlook
from rs_solvers.engine.requests import Request
from rs_solvers.policies.regions.ground import Aim, Ground
from rs_solvers.policies.regions.survey import Survey
from rs_solvers.policies.regions.tuning import TUNING


class Region:
    """`best` is the position at its centre. It keeps that one's value on the axis that is `held`.

    `value` and `error` are the model's mean at `best` and its standard error. `hope` is the most that the hill may
    give. Its first model starts from the parameters of `surface`. It runs and moves no further than its `stride`.
    """

    def __init__(
        self,
        ground: Ground,
        best: int,
        shape: Ellipsoid,
        surface: Outlook | None = None,
        held: int | None = None,
        aim: Aim | None = None,
    ) -> None:
        self._ground, self.best, self.shape, self.surface, self.held = ground, best, shape, surface, held
        self._aim, self._error, self.stride = aim, np.inf, ground.reach
        self.value, self.error, self.hope = 0.0, np.inf, np.inf
        self._steps = self._spent = self._seen = 0  # its own steps and runs; and all that there were at its last fit
        self._calm = self._calm_runs = 0  # steps in a row in which it could not narrow, and their runs
        self._depth, self._move, self.growing = np.inf, np.zeros(ground.d), True
        self._spreads: list[Floats] = []  # its latest
        self._centres: list[int] = []  # its latest
        self._agreed, self._reason = 0.0, "budget"  # steps in a row after which it could have ended, and why

    @property
    def settled(self) -> bool:
        """Whether it has stopped narrowing, for the noise or because it is pinned down on every axis."""
        return self._calm >= TUNING.patience

    @property
    def done(self) -> str | None:
        """Why it needs no more runs, under `delta` or `cost`."""
        return self._reason if self._agreed >= TUNING.patience else None

    @property
    def penalty(self) -> float:
        """What the constraints take from its value."""
        return self.surface.parts[0].at(self.shape.centre)[0] - self.value if self.surface else 0.0

    @property
    def _is_limited(self) -> bool:
        """Whether a noisy constraint bears on its centre."""
        limits = self.surface.limits if isinstance(self.surface, Merit) else []
        return any(
            abs(each.surface.at(self.shape.centre)[0] - each.needed) < TUNING.surprise * each.error
            and each.deviation > each.error
            for each in limits
        )

    def holds(self, points: Floats) -> Bools:
        """Which points are on its hill."""
        alike = (points == self.shape.centre)[:, self._ground.geometry.unordered].all(axis=1)
        return alike & (self.shape.distance(points) <= self._ground.d**0.5)

    def step_runs(self) -> int:
        """Steps are short while the region moves, and grow once only more runs can narrow it."""
        growth = TUNING.growth_settled if self._calm else TUNING.growth_moving
        return max(self._ground.group_size, int(growth * self._spent), self._ground.view.ahead // 2)

    def catch_up(self) -> None:
        """Narrow as far as runs that were made elsewhere allow."""
        ground = self._ground
        self._spent = int(ground.view.tally.counts.sum())
        for _ in range(
            min((self._spent - ground.design_size - ground.view.ahead) // (2 * ground.group_size), TUNING.most_catch_up)
        ):
            self._reshape(self.refit())

    def refit(self, among: Ints | None = None, *, last: bool = False) -> Outlook:
        """Take in the new runs, and move to the best point that was run, or the best `among` some.

        Unless it is the `last` move, the region leans inward.
        """
        ground = self._ground
        self.surface = surface = ground.surface(self.shape, self.surface, held=self.held, aim=self._aim)
        known = surface.positions[ground.run[surface.positions] & self._reaches(ground.points[surface.positions])]
        known = known if among is None else among[ground.run[among]]
        trusted = known[~np.isin(known, surface.disappointments(TUNING.surprise))]
        known = trusted if len(trusted) else known if len(known) else np.flatnonzero(ground.run)
        mean, spread = surface.against_first(np.vstack([self.shape.centre, ground.points[known]]))
        scores = (mean - TUNING.caution * spread)[1:] - self._outlying(ground.points[known], surface) * (not last)
        self.best = int(known[np.round(scores, 9).argmax()])
        self._move, self.shape = (
            ground.points[self.best] - self.shape.centre,
            self.shape.moved(ground.points[self.best]),
        )
        self._centres = [*self._centres, self.best][-2 * TUNING.patience :]
        self.value, self.error = surface.at(self.shape.centre)
        return surface

    def survey(self) -> Survey:
        """Bring the region up to date, and look for candidates in it."""
        ground, made, surface = self._ground, int(self._ground.view.tally.counts.sum()), self.surface
        if surface is None or made > self._seen or not ground.run[self.best]:
            self._seen = made
            self._reshape(surface := self.refit())
        known = ground.points[ground.ranked(surface, surface.positions[ground.run[surface.positions]])]
        known, centre = known[self.allows(known)][: TUNING.contenders], self.shape.centre[None]
        root, guides = TUNING.candidate_reach * self.shape.root, known[: TUNING.guides]
        found = np.vstack([known, ground.sampler.around(centre, TUNING.candidates, root, 0.5, guides)])
        found = np.vstack([centre, found[self.allows(found)]])
        for reach in TUNING.climbs:  # up the model's mean
            guides = found[np.argsort(-ground.means(surface, found), kind="stable")[: TUNING.guides]]
            more = ground.sampler.around(guides[:3], TUNING.candidates // 3, reach * root, 1.0, guides)
            found = np.vstack([found, more[self.allows(more)]])
        survey = Survey(ground, surface, found)
        informed = len(surface.positions) >= ground.design_size
        self.hope = self.value + float(survey.hopes().max()) + self._depth if informed else np.inf
        return survey

    def step(self, survey: Survey, runs: int, most: float) -> Request:
        """A group by knowledge gradient, and a plain sample of the region, which shows where the model is wrong.

        A limit needs the level of an output, and not only differences. So near one, some steps are of the centre alone.
        They take about so many `runs`, and never over the `most`.
        """
        ground, settings = self._ground, self._ground.view.settings
        spare, self._steps = int(TUNING.sample_share * runs), self._steps + 1
        if self._calm and self._steps % TUNING.level_every == 0 and self._is_limited:
            self._spent += runs
            return Request(np.array([self.best]), runs)
        (indices, beta, *_), rate = survey.group(
            runs - spare, math.ceil(TUNING.lasting * self._calm_runs / ground.most_rows) or 1
        )
        size = max(min(spare // beta, ground.group_size), TUNING.probes if self._calm else 1)
        request = ground.request(indices, self._sample(int(min(size, most / beta - len(indices)))), beta)
        self._spent += len(request.indices) * beta
        self._calm_runs = (self._calm_runs + len(request.indices) * beta) * bool(self._calm)
        sure = settings.delta is not None and np.mean(survey.regrets() > settings.delta / 2) <= settings.alpha
        if sure or (settings.cost is not None and rate < settings.cost):
            self._reason = "confidence" if sure else "cost"
            self._agreed += TUNING.while_growing if self.growing else 1
        else:
            self._agreed = 0
        return request

    def _sample(self, n: int) -> Floats:
        """Points from the region. Once it is calm, some fill gaps along its length, in case a valley goes on."""
        ground, shape, draws = self._ground, self.shape, 4 * self._ground.group_size
        near = ground.sampler.cloud(shape.centre, draws, shape.root)
        near = near[self.allows(near)]
        at_ends = ((near == ground.geometry.low) | (near == ground.geometry.high)) & (near != shape.centre)
        near = near[np.argsort(at_ends.any(axis=1), kind="stable")]
        if not self._calm:
            return near[:n]
        root = shape.lengthwise(ground.whole(self.best).spread) * ground.reach * TUNING.probe_reach
        far = ground.sampler.cloud(shape.centre, 2 * draws, root)
        far = ground.furthest(ground.points[ground.run], far[self.allows(far)], shape, TUNING.probes)
        return np.vstack([far, near])[:n]

    def playoff(self, runs: int) -> Request:
        """Its best, against those of the next best that have most runs. A model alone may favour a point wrongly."""
        ground, counts = self._ground, self._ground.view.tally.counts
        surface = self.refit(last=True)
        if self._is_limited:
            return Request(np.array([self.best]), runs)
        ranked = ground.ranked(surface, surface.positions[ground.run[surface.positions]])[: TUNING.guides]
        rivals = [*ranked[np.argsort(-counts[ranked], kind="stable")[: TUNING.playoff - 2]], self._steadiest()]
        indices = np.array(list(dict.fromkeys([self.best, *rivals])))[:runs]
        return Request(indices, runs // len(indices))

    def _steadiest(self) -> int:
        """The point that was most often its centre of late."""
        return statistics.mode([self.best, *(i for i in self._centres[::-1] if self._ground.run[i])])

    def spread_out(self, chosen: list[int], size: int) -> Ints:
        """`chosen`, and then each time the point that is furthest from all so far, of those that may be the best."""
        ground, survey = self._ground, self.survey()
        plausible = survey.points[survey.hopes() >= -(ground.view.settings.delta or 0.0) / 2]
        return np.r_[
            chosen, ground.view.admit(ground.furthest(ground.points[chosen], plausible, self.shape, size - len(chosen)))
        ]

    def _reaches(self, points: Floats) -> Bools:
        near = self.shape.distance(points) <= self.stride
        return near if self.held is None else near & (points[:, self.held] == self.shape.centre[self.held])

    def allows(self, points: Floats) -> Bools:
        return self._reaches(points) & self._ground.usable(points, self.shape)

    def _reshape(self, surface: Outlook) -> None:
        ground, shape, geometry = self._ground, self.shape, self._ground.geometry
        cloud = ground.sampler.cloud(shape.centre, TUNING.cloud, shape.root)
        if not len(cloud):
            self._calm, self._depth, self.growing = self._calm + 1, 0.0, False
            return
        mean, spread = surface.against_first(np.vstack([shape.centre, cloud]))
        mean = mean - self._outlying(np.vstack([shape.centre, cloud]), surface)
        scores = np.where(ground.usable(cloud, shape), np.round(mean + TUNING.optimism * spread, 9)[1:], -1e9)
        by_rank, floor = mean.max() - np.quantile(scores, 1 - TUNING.good_share), self._least_depth(surface, cloud)
        good = (scores >= mean.max() - max(by_rank, floor) - 1e-9) | surface.flat
        growth = TUNING.widening + TUNING.widening_if_flat * max(good.mean() - TUNING.good_share, 0)
        room = TUNING.widest * ground.sampler.extent(shape.centre)
        move = self._move * ~geometry.unordered
        move /= max(shape.distance(shape.centre[None] + move)[0] / ground.reach, 1)
        self.shape = shape.fitted_to(cloud, good, growth, TUNING.fastest, room).stretched(move, TUNING.momentum)

        finest = np.maximum(TUNING.pinned * ground.whole(self.best).spread, 1.5 * geometry.spacing(shape.centre))
        calm = floor >= by_rank or (self.shape.spread <= finest)[geometry.high > geometry.low].all()
        self._calm = self._calm + 1 if calm else self._calm * bool(2 * floor >= by_rank)
        self._depth = surface.unit * max(by_rank, floor)
        self._spreads = [*self._spreads, shape.spread][-TUNING.patience :]
        self.growing = bool((self.shape.spread > TUNING.growing * np.max(self._spreads, axis=0)).any())

    def _outlying(self, points: Floats, surface: Outlook) -> Floats:
        """Among points that the region cannot yet tell apart, those nearer the middle of the lattice come first.

        Otherwise it settles at the end of a shelf, with its back to a bound, where it sees least of the rest.
        """
        depth = min(self._depth / surface.unit, 1.0) * (self._aim is None)
        return (
            depth * min(TUNING.inward[0], TUNING.inward[1] / self._ground.d) * self._ground.sampler.remoteness(points)
        )

    def _least_depth(self, surface: Outlook, cloud: Floats) -> float:
        """What the runs so far can tell apart, or `delta` if that is more, in the model's unit.

        It rises only slowly. Where noise grows with distance, a wider region would otherwise call for a wider one yet.
        """
        view = self._ground.view
        noise = surface.noise(np.vstack([self.shape.centre, cloud[: TUNING.contenders // 2]]))
        apart = np.median(np.diagonal(noise)[1:] + noise[0, 0] - 2 * noise[0, 1:] * view.crn)
        error = (apart * (self._ground.d + 1) / surface.runs) ** 0.5
        self._error = min(surface.unit * error, TUNING.rising * self._error or np.inf)
        return max(TUNING.noise_depth * self._error / surface.unit, (view.settings.delta or 0.0) / surface.unit)
