"""What every search of a lattice begins with."""

import enum
import functools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rs_solvers.base.threads import one_thread
from rs_solvers.beliefs.local_surface import Knowledge
from rs_solvers.engine.fresh import Fresh
from rs_solvers.engine.requests import Batch, Request
from rs_solvers.engine.sampler import Sampler
from rs_solvers.policies.base import BasePolicy
from rs_solvers.policies.regions.earlier import endings
from rs_solvers.policies.regions.ground import Ground
from rs_solvers.policies.regions.tuning import TUNING
from rs_solvers.policies.search.approximation import Approximation
from rs_solvers.policies.search.options import lattice_to_search
from rs_solvers.policies.search.scale import Scale
from rs_solvers.surrogate.fitter import checked_fitter


class Phase(enum.Enum):
    DESIGN = "a Latin hypercube over the lattice"
    CLIMB = "regions climb hills, and compete for runs"
    PLAYOFF = "where the budget ends the climb, the model's choice against other points that were run"
    FINALS = "with `delta`, a race among points that differ"
    FRESH = "new runs of the answer, for a mean that its choice has not flattered"


class Search(BasePolicy):
    """For each phase, a method `_in_<phase>` gives the next requests, or else None once it has named the next phase."""

    def setup(self) -> None:
        view, lattice, settings = self.view, lattice_to_search(self.view), self.settings
        start, guess = (
            settings.baseline if self.options.start is None else self.options.start,
            self.options.approximation,
        )
        self.options = replace(self.options, approximation=None)  # a lambda would not pickle
        sampler = Sampler(lattice, None if start is None else lattice.geometry.locate(start), self.rng)
        approximation = None if guess is None else Approximation(guess, lattice, view.goal)
        noise = None if settings.noise is None else float(settings.noise)
        knowledge = Knowledge(view.crn, TUNING.knee, checked_fitter(self.options.fitter), noise, approximation)
        knowledge = replace(knowledge, sloping=len(view.goal.objectives) > 1)
        self._ground = Ground(view, self.rng, sampler, knowledge)
        design = sampler.design(int(max(min(self._ground.design_size, TUNING.design_share * view.remaining), 2)))
        if len(near := sampler.near_start(len(design) // 2)):
            design = np.vstack([design[: -len(near)], near])
        if approximation is not None:
            design = np.vstack([design[:-1], sampler.climb(approximation, design, sampler.width / 2)])
        self._design, self._proposed = np.unique(view.admit(design)), 0
        self._scale = Scale(view, sampler)
        self._inherited: list[Batch] = []
        self._start_again()

    def _start_again(self) -> None:
        self._phase = Phase.DESIGN

    def propose(self) -> Sequence[Request]:
        with one_thread():
            while (requests := getattr(self, f"_in_{self._phase.name.lower()}")()) is None:
                pass  # that phase has ended, and has named the next
        if self._phase in (Phase.DESIGN, Phase.CLIMB) and requests and requests[0].rung is None:
            requests[0] = self._with_unproven(requests[0])
        self._proposed += sum(len(request.indices) * request.beta for request in requests)
        return requests

    def _with_unproven(self, request: Request) -> Request:
        """A point whose only runs were skipped joins each step, until it gives an output or is given up."""
        view = self.view
        unproven = [i for i in view.failures.skipped if view.active[i] and not view.asked[i]]
        return request._replace(indices=np.array(list(dict.fromkeys([*request.indices.tolist(), *unproven]))))

    def _in_design(self) -> list[Request] | None:
        view, ground = self.view, self._ground
        if len(unasked := self._design[view.active[self._design] & (view.asked[self._design] == 0)]):
            return [Request(unasked)]
        if view.pending and not view.may_guess:
            return []
        if ground.run.any() and not (self._scale.known or self._inherited):
            if view.pending:
                return []
            if (request := self._scale.request()) is not None:
                return [request] if len(request.indices) else None
        if ground.run.any():
            self._phase = Phase.CLIMB
            return None
        if view.pending and view.spent > view.remaining:
            return []
        # More of it, for workers that would be idle until the first outputs come, or since all of it failed.
        design = view.admit(ground.sampler.design(int((~view.active).sum()) + ground.group_size + 1))
        design = design[view.active[design]][-ground.group_size :]
        return [Request(design)] if len(design) else []

    def learn(self, batch: Batch) -> None:
        if not self._proposed:
            self._inherited.append(batch)
            vars(self).pop("_endings", None)

    @functools.cached_property
    def _endings(self) -> list[Fresh]:
        return endings(self.view, self._inherited)

    def could_ask(self, request: Request) -> bool:
        return request.rung is None

    def _best_average(self) -> int:
        return int(np.where(self.view.active, np.fmax(self.tally.means, -np.finfo(float).max), -np.inf).argmax())

    def notes(self) -> list[str]:
        return [f"The lattice was searched: {np.count_nonzero(self.tally.counts):,} of its points were run."]
