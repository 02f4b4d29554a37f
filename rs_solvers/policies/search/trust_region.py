"""A trust region, which climbs one hill."""

import math
from collections.abc import Callable

import numpy as np

from rs_solvers.base import Bools, Floats, Ints
from rs_solvers.engine.requests import Request
from rs_solvers.policies.search import shape
from rs_solvers.policies.search.ascent import ascend
from rs_solvers.policies.search.moves import Moves
from rs_solvers.policies.search.territory import Territory
from rs_solvers.policies.search.tuning import Tuning
from rs_solvers.surrogate.frame import Frame
from rs_solvers.surrogate.surface import Surface

_REFIT_SHARE = 1 / 30  # of its runs, that must be new before it fits again. This bounds the solver's time
_FEWEST_TO_JUMP = 3  # runs of a point, before the centre may go there without climbing
_BENEFIT_OF_DOUBT = 0.5  # standard errors, that a point which the user brought has against the answer
_ROWS_AT_LAST = 900  # that the last fit may take, since no other has to follow
_TWIN_EVERY = 4  # designs
_TWIN_DISTANCE = 0.2  # in standard deviations


class TrustRegion:
    """It starts at a point with a standard deviation for each axis, and never changes the axis that is `held`.

    `regrets` are draws of how far its centre is below the top, and `depth` the most by which it has seen a point fall
    short of that, both in the outputs' units.
    `last_moves` are the lengths of its last two, and `steps` counts its fits. `prices` say what the objective would
    gain for each unit of each limit's slack.
    """

    def __init__(
        self, territory: Territory, tuning: Tuning, start: Floats, spread: Floats, held: int | None = None
    ) -> None:
        self._territory = territory
        self._tuning = tuning
        self.held = held
        frame = Frame.upright(territory.geometry, start, spread)
        self.frame = shape.within_limits(frame, territory.sampler.extent(start), tuning.widest_spread, tuning)
        self.surface: Surface | None = None
        self._landscape: shape.Landscape | None = None
        self.is_stuck = False  # whether more of its own runs would be wasted
        self.prices = np.zeros(len(territory.view.goal.constraints))
        self.regrets = np.array([math.inf])
        self.depth = 0.0
        self.last_moves = (math.inf, math.inf)
        self.steps = self.spent = self._designs = 0
        self.scenarios = self._fewest_scenarios  # of its next design
        self._path: list[tuple[int, Floats]] = []  # its runs so far and its centre, at each fit
        self._centres: list[int] = []  # the positions that it has run as its centre
        self._moves = Moves(territory, self.frame, self.allows)
        self._own: set[int] = set()  # the positions that it models. Other regions' may have quite another scale
        self._batches = 0  # those that the study had at its last fit
        self._spent_at_fit = 0

    @property
    def _fewest_scenarios(self) -> int:
        """A step that sees nothing of a tail says nothing of it. But the budget must last for a climb."""
        view = self._territory.view
        if view.goal.tail == 1:
            return 1
        affordable = (view.settings.budget or math.inf) / self._tuning.tail_steps / (self._territory.d + 1)
        return max(round(min(self._tuning.tail_scenarios / view.goal.tail, affordable)), 1)

    @property
    def incumbent(self) -> int | None:
        """Its latest centre that has an output, and is not beyond a wall."""
        usable = self._territory.has_run
        usable[self._walls] = False
        return next((position for position in reversed(self._centres) if usable[position]), None)

    @property
    def own_noise(self) -> float:
        """The standard deviation of what no two runs share, in the outputs' units."""
        return math.inf if self._landscape is None else self._landscape.unit * self._landscape.noise_at_a_probe()[1]

    @property
    def is_flat(self) -> bool:
        """Whether its runs show no way to go."""
        return self._landscape is not None and self._landscape.flat

    @property
    def _walls(self) -> Ints:
        return np.empty(0, dtype=np.int64) if self.surface is None else self.surface.walls

    def allows(self, points: Floats) -> Bools:
        allowed = self._territory.allows(points, self.frame, self.surface)
        if self.held is not None:
            allowed &= points[:, self.held] == self.frame.centre[self.held]
        return allowed

    def request(self, runs_left: float) -> Request:
        """Its next step."""
        positions = self.design(runs_left)
        self.spent += len(positions) * self.scenarios
        return Request(positions, self.scenarios)

    def design(self, most: float = math.inf) -> Ints:
        """The positions of probes around its centre, and of that centre or else of the best point that it has run."""
        territory = self._territory
        tuning = self._tuning
        frame = self.frame
        points = self._probes()
        if self._designs % tuning.centre_every == 0 or len(territory.sampler.distinct(points)) < 2:
            points = np.vstack([frame.centre, points])
            self._centres.append(int(territory.view.admit(frame.centre[None])[0]))
        elif self.surface is not None and tuning.repeats_best:
            points = np.vstack([points, self._point_to_repeat(self.surface)])
        if tuning.has_twins and self._designs % _TWIN_EVERY == 1 and len(frame.root):
            twin = self._twin_of(points[0])
            points = np.vstack([points, twin[self.allows(twin)]])
        self._designs += 1
        positions = territory.positions(points, most)
        self._own.update(positions.tolist())
        return positions

    def _point_to_repeat(self, surface: Surface) -> Floats:
        return self._territory.points[surface.most_promising()]

    def _twin_of(self, probe: Floats) -> Floats:
        """A row: the probe, moved a little towards the centre on one axis."""
        frame = self.frame
        twin = probe.copy()
        axis = self._territory.rng.choice(np.flatnonzero(frame.geometry.sliding))
        distance = max(_TWIN_DISTANCE * frame.spread[axis], frame.geometry.spacing(probe)[axis])
        twin[axis] += np.copysign(distance, frame.centre[axis] - probe[axis])
        return frame.nearest(twin[None])

    def _probes(self) -> Floats:
        territory = self._territory
        frame = self.frame
        geometry = frame.geometry
        sampler = territory.sampler
        standard = self._tuning.design(geometry.unknowns(frame.centre), territory.rng)
        origins = self._moves.origins(len(standard))
        steps = standard[:, : frame.is_live.sum()] @ frame.directions[frame.is_live]
        to_bound = np.where(steps > 0, geometry.high - frame.centre, frame.centre - geometry.low)
        steps = np.sign(steps) * np.minimum(np.abs(steps), self._tuning.towards_bound * to_bound)
        dither = territory.rng.uniform(-0.5, 0.5, origins.shape) * geometry.spacing(frame.centre) * geometry.sliding
        probes = sampler.towards(origins, steps + dither, frame.spread)
        probes = probes[self.allows(probes)]
        if len(sampler.distinct(np.vstack([frame.centre, probes]))) < 2:
            return sampler.around(frame.centre[None], territory.d + 1, np.diag(frame.spread), 0.0)
        return probes

    def take_over(self, positions: Ints) -> None:
        """Count the runs of these points among its own."""
        self._own.update(positions.tolist())

    def surface_at(self, point: Floats, rows: int = 0, *, to_report: bool = False) -> Surface | None:
        """A model of all runs so far around a point. This changes nothing in the region.

        One that is `to_report` takes a tail as it is, since a wider one would make its errors look too small.
        """
        territory = self._territory
        frame = self.frame.moved(point)
        if not len(window := self._window(frame)):
            return None
        latest = window[-max(rows, territory.most_rows) :]
        witnesses = 0.0 if to_report else self._tuning.tail_witnesses * (territory.d + 1)
        return territory.surface(frame, latest, self._tuning.model, self.surface, witnesses)

    def _window(self, frame: Frame) -> Ints:
        """Its own rows within its reach, or else the nearest ones."""
        territory = self._territory
        rows = np.flatnonzero(np.isin(territory.runs.positions, list(self._own)))
        distances = np.round(frame.distance(territory.points[territory.runs.positions[rows]]), 9)
        nearest = np.sort(distances)[: 3 * (territory.d + 2)]
        return rows[distances <= nearest.max(initial=self._tuning.window)]

    def update(self, *, at_once: bool = False, stays: bool = False) -> bool:
        """Fit the model, move to its best point and take a new shape, if enough runs have come. Says whether it did.

        One that `stays` moves only if its centre is not allowed.
        """
        territory = self._territory
        tuning = self._tuning
        view = self._territory.view
        has_news = len(view.tally.batches) > self._batches
        is_due = self.spent - self._spent_at_fit > _REFIT_SHARE * self.spent
        if not (at_once or (has_news and is_due)) or not territory.has_run.any():
            return False
        if (surface := self.surface_at(self.frame.centre)) is None:
            return False
        self._batches = len(view.tally.batches)
        self._spent_at_fit = self.spent
        self.steps += 1
        self.surface = surface
        in_window = territory.runs.counts[self._window(self.frame)].sum()
        self.scenarios = max(round(tuning.replication * in_window / territory.most_rows), self._fewest_scenarios)

        best, landscape = self._best_point(surface)
        if stays and self.allows(self.frame.centre[None])[0]:
            best = self.frame.centre
        self._landscape = landscape
        move = self.frame.standard(best)
        self.last_moves = self.last_moves[1], float(self.frame.distance(best))
        self.frame = self._turned(self.frame.moved(best), landscape)
        found = shape.slices(landscape, self.frame, self.allows, territory.rng)
        self.frame = shape.rescaled(landscape, self.frame, found, move, territory.sampler.extent(best), tuning)
        self._moves = Moves(territory, self.frame, self.allows, landscape)
        self.regrets = surface.unit * (found.regrets + self._moves.regrets) * (not landscape.flat)
        self.depth = max(self.depth, surface.unit * float(np.ptp(surface.fitted)))
        self._path.append((self.spent, best))
        return True

    def settle(self) -> None:
        """Move once more, by a model that has the older rows too."""
        if (surface := self.surface_at(self.frame.centre, _ROWS_AT_LAST)) is not None:
            self.surface = surface
            self.frame = self.frame.moved(self._best_point(surface)[0])

    def _turned(self, frame: Frame, landscape: shape.Landscape) -> Frame:
        return shape.rotated(landscape, frame, self._tuning)

    def _best_point(self, surface: Surface) -> tuple[Floats, shape.Landscape]:
        territory = self._territory
        frame = self.frame
        if not self.allows(frame.centre[None])[0]:  # it has been excluded, or is beyond a wall
            known = territory.points[territory.has_run]
            known = known[allowed] if (allowed := self.allows(known)).any() else known
            frame = frame.moved(known[frame.distance(known).argmin()])
        longest = self._tuning.longest_move * territory.sampler.extent(frame.centre)[frame.geometry.sliding]
        radii = np.minimum(self._tuning.trust_radius, 1 / (np.abs(frame.root) / longest).max(axis=1, initial=0))
        return self._top(surface, frame, np.maximum(radii, 1))

    def _top(self, surface: Surface, frame: Frame, radii: Floats) -> tuple[Floats, shape.Landscape]:
        """The model's best point within these radii of the frame's centre, or among those that were run again."""
        if surface.flat:
            return frame.centre, surface
        territory = self._territory
        best = ascend(surface.mean, frame, radii, self._may_go(surface), territory.sampler)
        counts = territory.view.tally.counts[surface.positions]
        repeated = territory.points[surface.positions[counts >= _FEWEST_TO_JUMP]]
        candidates = np.vstack([best, repeated[self.allows(repeated)]])
        return candidates[np.round(surface.mean(candidates), 6).argmax()], surface

    def _may_go(self, surface: Surface) -> Callable[[Floats], Bools]:
        """As `allows`. But a move is no better than a guess until the model has runs with each thing that it brings."""
        geometry = self.frame.geometry
        seen = geometry.unordered_features(np.vstack([surface.frame.centre, self._territory.points[surface.positions]]))
        unseen = ~seen.any(axis=0)
        return lambda points: self.allows(points) & ~geometry.unordered_features(points)[:, unseen].any(axis=1)

    def unless_no_better(self, point: Floats, references: Floats) -> Floats:
        """The point, or else a reference in its window that the model cannot show to be worse."""
        references = references[self.allows(references) & (self.frame.distance(references) <= self._tuning.window)]
        if self.surface is None or not len(references):
            return point
        means, errors = self.surface.against_first(np.vstack([point, references]))
        return np.vstack([point, references])[np.round(means + _BENEFIT_OF_DOUBT * errors, 6).argmax()]

    def answer(self) -> Floats:
        """The average of the later half of its path, moved towards its centre as far as the model is sure to gain.

        A point that has not run is a guess where a wall is near, or where no variable has values in between. The answer
        is then the best that has run.
        """
        geometry = self.frame.geometry
        centre = self.frame.centre
        if self.surface is not None and (len(self._walls) or not geometry.sliding.any()):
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
        line = self.frame.nearest(centre + np.linspace(1, 0, 9)[:, None] * (average - centre) * geometry.sliding)
        line = np.vstack([line[self.allows(line)], centre])
        means, errors = self.surface.against_first(line)
        return line[np.round(means - errors, 6).argmax()]
