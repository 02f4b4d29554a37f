"""The phases of a search."""

import enum
import logging
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rs_solvers.base import Floats, Ints
from rs_solvers.base.threads import one_thread
from rs_solvers.engine.fresh import Fresh
from rs_solvers.engine.protocol import Capabilities, Selection, Stop
from rs_solvers.engine.requests import Batch, Request
from rs_solvers.engine.sampler import Sampler
from rs_solvers.engine.view import View
from rs_solvers.policies.base import BasePolicy
from rs_solvers.policies.search import estimates
from rs_solvers.policies.search.approximation import Approximation
from rs_solvers.policies.search.finals import Finals
from rs_solvers.policies.search.options import Options, lattice_to_search
from rs_solvers.policies.search.restarts import Restarts
from rs_solvers.policies.search.scale import Scale
from rs_solvers.policies.search.starts import Starts
from rs_solvers.policies.search.territory import Territory
from rs_solvers.policies.search.trust_region import TrustRegion
from rs_solvers.policies.search.tuning import Tuning
from rs_solvers.surrogate.fitter import checked_fitter
from rs_solvers.surrogate.frame import Frame
from rs_solvers.surrogate.surface import Surface

log = logging.getLogger(__name__)

_FRESH_SHARE = 0.04  # of all runs, for the answer's mean
_FEWEST_FRESH = 12  # where the budget allows
_LAST_RESTART = 0.85  # the share of a budget after which none starts
_AGREEING_STEPS = 3  # those in a row that must find `delta` or `cost` reached
_FINALISTS = 8
_FORMULA_STARTS = 50  # points from which the approximation is climbed
_CATCH_UP = 12  # the fits with which a region takes its shape from runs that were made elsewhere


class Phase(enum.Enum):
    START = "finding a point to start from"
    CLIMB = "trust regions climb hills"
    VALIDATION = "runs on new scenarios: with `delta` a race among finalists, and then runs of the answer alone"


class SearchPolicy(BasePolicy):
    """Only the last steps depend on the budget, so a study that is stopped early has lost little."""

    can = Capabilities(Stop.ANY, noise=True, crn=True, rare=True, searches=True, promise="guarantee", options=Options)

    def __init__(self, view: View, options: Options, rng: np.random.Generator, tuning: Tuning | None = None) -> None:
        super().__init__(view, replace(options, approximation=None), rng)  # a lambda would not pickle
        lattice = lattice_to_search(view)
        settings = view.settings
        tuning = tuning or Tuning()
        given = settings.baseline if options.start is None else options.start
        start = None if given is None else lattice.geometry.locate(given)
        sampler = Sampler(lattice, start, rng)
        formula = None if options.approximation is None else Approximation(options.approximation, lattice, view.goal)
        noise = None if settings.noise is None else float(settings.noise)
        model = replace(tuning.model, noise=noise, approximation=formula, fitter=checked_fitter(options.fitter))
        self._tuning = replace(tuning, model=model)
        self._territory = Territory(view, sampler, rng)
        anywhere = sampler.design(1 if formula is None else _FORMULA_STARTS)  # which refuses a lattice with no point
        self._first = _first_point(sampler, anywhere, start, formula)
        view.admit(anywhere[:1] if self._first is None else self._first[None])  # so that a result has a row
        self._scale = Scale(view, sampler)
        self._starts = Starts(self._territory, self._tuning)
        self._planned = 0  # the runs that it has proposed, or has taken over from elsewhere
        self._begin()

    def _begin(self) -> None:
        self._phase = Phase.START
        self._restarts: Restarts | None = None
        self._ending = "budget"
        self._agreeing = 0
        self._judged = 0
        self._answer: int | None = None
        self._finals: Finals | None = None
        self._fresh: Fresh | None = None

    @property
    def _best_region(self) -> TrustRegion | None:
        return None if self._restarts is None else self._restarts.best

    def _enter(self, phase: Phase) -> None:
        log.info("after %d runs: %s", self.view.n_runs, phase.value)
        self._phase = phase

    def propose(self) -> Sequence[Request]:
        with one_thread():
            if self._phase is Phase.CLIMB and self._has_inherited_runs:
                self._begin()
            requests = self._start_step() if self._phase is Phase.START else None
            if requests is None and self._phase is Phase.CLIMB:
                requests = self._climb_step()
            if requests is None:
                requests = self._validation_step()
        if requests and self._phase is not Phase.VALIDATION:
            requests = [self._with_unproven(request) for request in requests]
        self._planned += sum(len(request.indices) * request.beta for request in requests)
        return requests

    @property
    def _has_inherited_runs(self) -> bool:
        """Whether most runs were made elsewhere: under an earlier budget, by another release, or by the user."""
        return int(self.tally.counts.sum()) > 2 * self._planned + self._territory.d + 2

    def _with_unproven(self, request: Request) -> Request:
        """A point whose only runs were skipped joins each step, until it gives an output or is given up."""
        view = self.view
        unproven = [i for i in view.failures.skipped if view.active[i] and not view.asked[i]]
        return request._replace(indices=np.array(list(dict.fromkeys([*request.indices.tolist(), *unproven]))))

    def _start_step(self) -> list[Request] | None:
        """Runs that find a first centre, if none is at hand. Gives nothing once the climb has begun."""
        view = self.view
        territory = self._territory
        inherited = self._has_inherited_runs
        if inherited or self._first is None or not territory.allows(self._first[None], self._whole(self._first))[0]:
            if not territory.has_run.any():
                return self._first_sample()
            if view.pending and not (self._scale.known and view.may_guess):
                return []
            if not inherited and not self._scale.known and (request := self._scale.request()) is not None:
                return [request] if len(request.indices) else self._start_step()
            region = self._region_at(territory.points[self._best_run(trust_counts=inherited)], catch_up=inherited)
        else:
            region = self._region_at(self._first, catch_up=False)
        self._planned = max(self._planned, int(self.tally.counts.sum()))
        self._restarts = Restarts(territory, self._tuning, self._starts, region)
        self._enter(Phase.CLIMB)
        return None

    def _first_sample(self) -> list[Request]:
        """A Latin hypercube. There are more for workers that would be idle, or if all its points have failed."""
        view = self.view
        geometry = self._territory.geometry
        if view.pending and (not view.may_guess or view.spent > view.remaining):
            return []
        values = int(np.where(geometry.unordered, geometry.high + 1, 0).max())
        size = max(min(4 * max(values, self._territory.d + 2), view.remaining / 4), 2) + np.count_nonzero(~view.active)
        unasked = np.flatnonzero(view.active & (view.asked == 0))[:1]
        positions = np.union1d(unasked, self._starts.sample(int(size), None).indices)
        return [Request(positions)] if len(positions) else []

    def _region_at(self, point: Floats, *, catch_up: bool) -> TrustRegion:
        spread = self._tuning.first_spread * self._territory.sampler.local_extent(point)
        region = TrustRegion(self._territory, self._tuning, point, spread)
        if catch_up:
            region.take_over(np.flatnonzero(self.tally.counts))
            for _ in range(_CATCH_UP):
                region.update(at_once=True)
        return region

    def _best_run(self, *, trust_counts: bool = False) -> int:
        """The best average. If counts are to be trusted, one with many runs was an earlier answer, and comes first."""
        counts = self.tally.counts * self.view.active
        if trust_counts and counts.max() >= max(_FEWEST_FRESH, 2 * np.median(counts)):
            return int(counts.argmax())
        return int(np.where(self.view.active, np.fmax(self.tally.means, -np.finfo(float).max), -np.inf).argmax())

    def _whole(self, centre: Floats) -> Frame:
        return Frame.upright(self._territory.geometry, centre, self._territory.sampler.extent(centre) / 4)

    def _reserve(self) -> int:
        """The runs that are kept for the answer's mean."""
        budget = self.settings.budget or math.inf
        total = budget if self._ending == "budget" and budget < math.inf else self.view.spent
        return int(max(_FRESH_SHARE * total, min(_FEWEST_FRESH, budget / 16), 2))

    def _climb_step(self) -> list[Request] | None:
        view = self.view
        restarts = self._restarts
        assert restarts is not None
        if view.pending and not view.may_guess:
            return []
        left = view.remaining - self._reserve()
        reason = self._why_done(restarts.best)
        if left >= 2 and not (reason and restarts.has_looked_enough):
            is_closing = view.spent >= _LAST_RESTART * (self.settings.budget or math.inf)
            request = restarts.step(left, is_closing=is_closing, best_is_done=reason is not None)
            if not len(request.indices):  # all of the region has been excluded
                self._first = None
                self._begin()
                return self._start_step() or []
            scenarios = int(max(min(request.beta, left / len(request.indices)), 1))
            return [Request(request.indices[: int(min(left, len(request.indices)))], scenarios)]
        if view.pending:
            return []
        self._ending = reason if reason and restarts.has_looked_enough else "budget"
        restarts.best.update(at_once=True)
        self._answer = int(view.admit(restarts.best.answer()[None])[0])
        if self._ending == "confidence":
            self._finals = Finals(view, self._finalists(restarts, self._answer))
        self._enter(Phase.VALIDATION)
        return None

    def _why_done(self, region: TrustRegion) -> str | None:
        """Why a region needs no more runs. Its regret falls as one over its runs, which gives the worth of a run."""
        settings = self.settings
        regrets = region.regrets
        reason = None
        if settings.delta is not None and np.mean(regrets > settings.delta / 2) <= settings.alpha:
            reason = "confidence"
        elif settings.cost is not None and regrets.mean() < settings.cost * max(region.spent, 1):
            reason = "cost"
        if region.steps != self._judged:
            self._judged = region.steps
            self._agreeing = self._agreeing + 1 if reason else 0
        return reason if self._agreeing >= _AGREEING_STEPS else None

    def _finalists(self, restarts: Restarts, answer: int) -> Ints:
        """The answer, those of the other hills that may be as good, and then probes of its own region."""
        others = [rival.answer() for rival in restarts.close_rivals()[: _FINALISTS // 2]]
        positions = self._territory.positions(np.vstack([self._territory.points[answer], *others]))
        return np.array(list(dict.fromkeys([*positions.tolist(), *restarts.best.design().tolist()]))[:_FINALISTS])

    def _validation_step(self) -> list[Request]:
        view = self.view
        if self._fresh is None:
            if self._finals is not None and not self._finals.over and view.remaining > self._reserve():
                return self._finals.requests()
            if view.pending:
                return []
            runs = view.remaining if self._ending == "budget" else min(self._reserve(), view.remaining)
            self._fresh = Fresh(view, np.array([self._chosen()]), int(runs))
        return self._fresh.requests()

    def issued(self, request: Request) -> None:
        if request.rung is not None and self._finals is not None:
            self._finals.ladder.claim(request)
        elif self._fresh is not None:
            self._fresh.issued(request)

    def learn(self, batch: Batch) -> None:
        if self._fresh is not None:
            self._fresh.learn(batch)
        elif self._finals is not None:
            self._finals.learn(batch)
        elif batch.observed and self._phase is Phase.CLIMB and self._overlooks(int(batch.indices[0])):
            self._first = self._territory.points[batch.indices[0]]
            self._begin()

    def _overlooks(self, position: int) -> bool:
        """Whether a point looks better than the best region's centre, and lies beyond its window."""
        region = self._best_region
        if region is None or region.surface is None:
            return False
        is_beyond = region.frame.distance(self._territory.points[position]) > self._tuning.window
        return bool(is_beyond and self.tally.means[position] > region.surface.at(region.frame.centre)[0])

    def dropped(self, position: int) -> None:
        if not self.view.active.any():  # a result needs a row
            self.view.admit(self._territory.sampler.design(len(self.view.space) + 1))
        is_finalist = self._finals is not None and position in self._finals.finalists
        if is_finalist or position == self._answer or not self._territory.has_run.any():
            self._first = None
            self._begin()

    def could_ask(self, request: Request) -> bool:
        return request.rung is None

    def stop(self) -> str | None:
        if self._fresh is None or not self._fresh.over:
            return None
        return "budget" if self._finals is not None and not self._finals.over else self._ending

    def _chosen(self) -> int | None:
        return self._finals.leader if self._finals else self._answer

    def leader(self) -> int:
        region = self._best_region
        for position in (self._chosen(), None if region is None else region.incumbent):
            if position is not None and self._territory.has_run[position]:
                return position
        return self._best_run(trust_counts=self._has_inherited_runs)

    def selection(self) -> Selection:
        territory = self._territory
        if not territory.has_run.any():
            return super().selection()
        leader = self.leader()
        region = self._best_region
        with one_thread():
            surfaces = [self._surface_of_all(territory.points[leader])]
            if region and (local := region.surface_at(territory.points[leader])):
                surfaces.append(local)
            found = estimates.selection(self.view, leader, surfaces, self._fresh, is_local=len(surfaces) > 1)
        finalists = self._finals.finalists if self._finals else None
        return found._replace(finalists=finalists, notes=[*self.notes(), *found.notes])

    def _surface_of_all(self, centre: Floats) -> Surface:
        """A coarse model of the whole lattice, on rows from all through the study."""
        territory = self._territory
        runs = self._territory.runs
        kept = np.unique(np.linspace(0, len(runs.positions) - 1, territory.most_rows).astype(np.int64))
        return Surface(self._whole(centre), territory.points, runs.only(kept), self._tuning.model)

    def notes(self) -> list[str]:
        searched = f"The lattice was searched: {np.count_nonzero(self.tally.counts):,} of its points were run."
        return [searched, *(self._finals.notes() if self._finals else [])]


def _first_point(
    sampler: Sampler, anywhere: Floats, start: Floats | None, formula: Approximation | None
) -> Floats | None:
    """The formula's best point, or else the start, or else the middle. Some lattices have no middle to speak of."""
    if formula is not None:
        return sampler.climb(formula, anywhere, sampler.width / 2)
    if start is not None:
        return start
    if sampler.lacks_scale or sampler.geometry.unordered.any():
        return None
    middle = sampler.at(np.full(len(sampler.width), 0.5))
    return middle if sampler.feasible(middle[None])[0] else None
