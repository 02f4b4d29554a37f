"""A trust region, which climbs one hill."""

import math

import numpy as np

from rs_solvers.base import Bools, Floats, Ints
from rs_solvers.policies.search import shape
from rs_solvers.policies.search.ascent import ascend, switches
from rs_solvers.policies.search.territory import Territory
from rs_solvers.policies.search.tuning import Tuning
from rs_solvers.surrogate.frame import Frame
from rs_solvers.surrogate.surface import Surface

_REFIT_SHARE = 1 / 30  # of its runs, that must be new before it fits again. This bounds the solver's time
_MOST_SWITCHED = 0.35  # the share of probes that have another value of an unordered axis


class TrustRegion:
    """It starts at a point with a standard deviation for each axis, and never changes the axis that is `held`.

    `regrets` are draws of how far its centre is below the top, and `depth` the most by which it has seen a point fall
    short of that, both in the outputs' units. `value` is the model's mean at its centre, with a standard `error`.
    `last_moves` are the lengths of its last two, and `steps` counts its fits.
    """

    def __init__(
        self, territory: Territory, tuning: Tuning, start: Floats, spread: Floats, held: int | None = None
    ) -> None:
        self._territory, self._tuning, self.held = territory, tuning, held
        frame = Frame.upright(territory.geometry, start, spread)
        self.frame = shape.within_limits(frame, territory.sampler.extent(start), tuning)
        self.surface: Surface | None = None
        self.regrets, self.depth, self.last_moves = np.array([math.inf]), 0.0, (math.inf, math.inf)
        self.value, self.error = 0.0, math.inf
        self.steps = self.spent = self._designs = 0
        self.scenarios = 1  # of its next design
        self._path: list[tuple[int, Floats]] = []  # its runs so far and its centre, at each fit
        self._centres: list[int] = []  # the positions that it has run as its centre
        self._switches = switches(self.frame, start)
        self._chances = np.full(len(self._switches), 1.0)  # that each is better than the centre
        self._own: set[int] = set()  # the positions that it models. Other regions' may have quite another scale
        self._inherited = 0  # runs of those that were made before it began
        self._batches = 0  # those that the study had at its last fit
        self._spent_at_fit = 0

    @property
    def incumbent(self) -> int | None:
        """Its latest centre that has an output, and is not beyond a wall."""
        usable = self._territory.has_run
        usable[self._walls] = False
        return next((position for position in reversed(self._centres) if usable[position]), None)

    @property
    def _walls(self) -> Ints:
        return np.empty(0, dtype=np.int64) if self.surface is None else self.surface.walls

    def allows(self, points: Floats) -> Bools:
        allowed = self._territory.allows(points, self.frame, self.surface)
        if self.held is not None:
            allowed &= points[:, self.held] == self.frame.centre[self.held]
        return allowed

    def design(self) -> Ints:
        """The positions of its centre and of probes around it, to be run on the same scenarios."""
        territory, frame, rng = self._territory, self.frame, self._territory.rng
        sliding = len(frame.root)
        standard = self._tuning.design(territory.d, rng)[:, :sliding]
        origins = self._switched(len(standard))
        self._designs += 1
        dither = rng.uniform(-0.5, 0.5, origins.shape) * frame.geometry.spacing(frame.centre) * frame.geometry.sliding
        probes = territory.sampler.towards(origins, standard @ frame.directions + dither, frame.spread)
        probes = probes[self.allows(probes)]
        if len(territory.sampler.distinct(np.vstack([frame.centre, probes]))) < 2:
            probes = territory.sampler.around(frame.centre[None], territory.d + 1, np.diag(frame.spread), 0.0)
        if (self._designs - 1) % self._tuning.centre_every == 0 or len(territory.sampler.distinct(probes)) < 2:
            probes = np.vstack([frame.centre, probes])
            self._centres.append(int(territory.view.admit(frame.centre[None])[0]))
        if self._tuning.checked_move < self.last_moves[1] < math.inf and (incumbent := self.incumbent) is not None:
            probes = np.vstack([probes, territory.points[incumbent]])  # on the same scenario, it shows a bad move
        positions = territory.positions(np.vstack([probes, territory.points[self._to_retest()]]))
        self._own.update(positions.tolist())
        return positions

    def take_over(self, positions: Ints) -> None:
        """Count the runs of these points among its own."""
        self._own.update(positions.tolist())
        self._inherited = int(self._territory.view.tally.counts[positions].sum())

    def _switched(self, n: int) -> Floats:
        """n copies of the centre, of which some have another value of an unordered axis that may be better."""
        origins, rng = np.tile(self.frame.centre, (n, 1)), self._territory.rng
        chances = self._chances * self.allows(self._switches)
        if chances.any():
            most = max(_MOST_SWITCHED, 1 - len(self.frame.root) / self._territory.d)
            rows = np.flatnonzero(rng.random(n) < min(chances.sum(), most))
            origins[rows] = self._switches[rng.choice(len(chances), len(rows), p=chances / chances.sum())]
        return origins

    def _to_retest(self) -> Ints:
        """The nearest point whose only run was pulled in. A second shows whether that was a wall or bad luck."""
        surface, view = self.surface, self._territory.view
        if surface is None or not self._tuning.retests:
            return np.empty(0, dtype=np.int64)
        positions = surface.pulled_in[view.asked[surface.pulled_in] == 1]
        distances = np.round(self.frame.distance(self._territory.points[positions]), 9)
        return positions[np.argsort(distances, kind="stable")[:1]]

    def surface_at(self, point: Floats) -> Surface | None:
        """A model of all runs so far around a point. This changes nothing in the region."""
        territory, frame = self._territory, self.frame.moved(point)
        if not len(window := self._window(frame)):
            return None
        runs = territory.runs.only(window[-territory.most_rows :])
        return Surface(frame, territory.points, runs, self._tuning.model, self.surface)

    def _window(self, frame: Frame) -> Ints:
        """Its own rows within its reach, or else the nearest ones."""
        territory = self._territory
        rows = np.flatnonzero(np.isin(territory.runs.positions, list(self._own)))
        distances = np.round(frame.distance(territory.points[territory.runs.positions[rows]]), 9)
        nearest = np.sort(distances)[: 3 * (territory.d + 2)]
        rows = rows[distances <= nearest.max(initial=self._tuning.window)]
        later = np.cumsum(territory.runs.counts[rows][::-1])[::-1]
        return rows[later <= max(self._tuning.memory * (self.spent + self._inherited), 6 * (territory.d + 2))]

    def update(self, *, at_once: bool = False) -> bool:
        """Fit the model, move to its best point and take a new shape, if enough runs have come. Says whether it did."""
        territory, tuning, view = self._territory, self._tuning, self._territory.view
        has_news = len(view.tally.batches) > self._batches
        is_due = self.spent - self._spent_at_fit > _REFIT_SHARE * self.spent
        if not (at_once or (has_news and is_due)) or not territory.has_run.any():
            return False
        if (surface := self.surface_at(self.frame.centre)) is None:
            return False
        self._batches, self._spent_at_fit, self.steps = len(view.tally.batches), self.spent, self.steps + 1
        self.surface = surface
        in_window = territory.runs.counts[self._window(self.frame)].sum()
        self.scenarios = max(round(tuning.replication * in_window / territory.most_rows), 1)

        self.value, self.error = surface.at(self.frame.centre)  # before the move, which would flatter it
        best = self._best_point(surface)
        move = self.frame.standard(best)
        self.last_moves = self.last_moves[1], float(self.frame.distance(best))
        self.frame = shape.rotated(surface, self.frame.moved(best), tuning)
        found = shape.slices(surface, self.frame, self.allows, territory.rng)
        self.frame = shape.rescaled(surface, self.frame, found, move, territory.sampler.extent(best), tuning)
        self.regrets = surface.unit * (found.regrets + self._weigh_switches(surface)) * (not surface.flat)
        self.depth = max(self.depth, surface.unit * float(np.ptp(surface.fitted)))
        self._path.append((self.spent, best))
        return True

    def _best_point(self, surface: Surface) -> Floats:
        territory, frame = self._territory, self.frame
        if not self.allows(frame.centre[None])[0]:  # it has been excluded, or is beyond a wall
            known = territory.points[territory.has_run]
            known = known[allowed] if (allowed := self.allows(known)).any() else known
            frame = frame.moved(known[frame.distance(known).argmin()])
        if surface.flat:
            return frame.centre
        longest = self._tuning.longest_move * territory.sampler.extent(frame.centre)[frame.geometry.sliding]
        radii = np.minimum(self._tuning.trust_radius, 1 / (np.abs(frame.root) / longest).max(axis=1, initial=0))
        return ascend(surface.mean, frame, np.maximum(radii, 1), self.allows, territory.sampler)

    def _weigh_switches(self, surface: Surface) -> Floats | float:
        """Find how likely each other value of an unordered axis is to be better, and give draws of the best gain."""
        self._switches = switches(self.frame, self.frame.centre)
        if not len(self._switches):
            return 0.0
        points = np.vstack([self.frame.centre, self._switches])
        gains = shape.gains_over_first(surface, points[None], self._territory.rng)[1][0, :, 1:]
        gains = gains * self.allows(self._switches)
        self._chances = (gains > 0).mean(axis=0)
        return np.maximum(gains.max(axis=1), 0)

    def answer(self) -> Floats:
        """The average of the later half of its path, moved towards its centre as far as the model is sure to gain."""
        geometry, centre = self.frame.geometry, self.frame.centre
        if self.surface is not None and len(self._walls):  # a point that has not run may be just beyond one
            positions = self.surface.positions
            safe = self._territory.points[positions[self._territory.has_run[positions]]]
            return safe[np.round(self.surface.mean(safe), 6).argmax()] if len(safe) else centre
        if self.surface is None or not self._tuning.averages or not self.spent:
            return centre
        spent = np.array([0, *(runs for runs, _ in self._path)])
        weights = np.diff(spent) * (spent[1:] > spent[-1] / 2)
        if not weights.any():
            return centre
        average = np.average([point for _, point in self._path], axis=0, weights=weights)
        line = geometry.snap(centre + np.linspace(1, 0, 9)[:, None] * (average - centre) * geometry.sliding)
        line = np.vstack([line[self.allows(line)], centre])
        means, errors = self.surface.against_first(line)
        return line[np.round(means - errors, 6).argmax()]
