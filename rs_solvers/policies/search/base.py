"""What every search of a lattice has: its phases, its opening, and what it inherits from earlier runs."""

import enum
import logging
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rs_solvers.base.threads import one_thread
from rs_solvers.engine.fresh import Fresh
from rs_solvers.engine.requests import Batch, Request
from rs_solvers.engine.sampler import Sampler
from rs_solvers.engine.view import View
from rs_solvers.policies.base import BasePolicy
from rs_solvers.policies.search.approximation import Approximation
from rs_solvers.policies.search.earlier import endings
from rs_solvers.policies.search.opening import Opening
from rs_solvers.policies.search.options import Options, lattice_to_search
from rs_solvers.policies.search.starts import Starts
from rs_solvers.policies.search.territory import Territory
from rs_solvers.policies.search.tuning import Tuning
from rs_solvers.surrogate.fitter import checked_fitter

log = logging.getLogger(__name__)


class Phase(enum.Enum):
    START = "finding a point to start from"
    CLIMB = "models of the runs so far say where to climb"
    VALIDATION = "runs on new scenarios check the answer, and measure it"


class Search(BasePolicy):
    """Each phase has a step, which gives the next requests, or else None once it has entered the next phase."""

    def __init__(self, view: View, options: Options, rng: np.random.Generator, tuning: Tuning | None = None) -> None:
        super().__init__(view, replace(options, approximation=None), rng)  # a lambda would not pickle
        lattice = lattice_to_search(view)
        settings = view.settings
        tuning = tuning or Tuning()
        given = [] if options.start is None else list(lattice.geometry.locate_each(options.start))
        if settings.baseline is not None:
            given.append(lattice.geometry.locate(settings.baseline))
        sampler = Sampler(lattice, given[0] if given else None, rng)
        formula = None if options.approximation is None else Approximation(options.approximation, lattice, view.goal)
        noise = None if settings.noise is None else float(settings.noise)
        model = replace(tuning.model, noise=noise, approximation=formula, fitter=checked_fitter(options.fitter))
        self._tuning = replace(tuning, model=model)
        self._territory = Territory(view, sampler, rng)
        self._starts = Starts(self._territory, self._tuning)
        self._opening = Opening(self._territory, self._starts, sampler.distinct(given), formula)
        self._planned = 0  # the runs that it has proposed, or has taken over from elsewhere
        self._inherited: list[Batch] = []  # the batches that came before it had proposed any
        self._known_endings: list[Fresh] | None = None
        self._begin()

    def _begin(self) -> None:
        self._phase = Phase.START

    def _enter(self, phase: Phase) -> None:
        log.info("after %d runs: %s", self.view.n_runs, phase.value)
        self._phase = phase

    @abstractmethod
    def _start_step(self) -> list[Request] | None: ...

    @abstractmethod
    def _climb_step(self) -> list[Request] | None: ...

    @abstractmethod
    def _validation_step(self) -> list[Request]: ...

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

    def _begin_climb(self) -> None:
        self._planned = max(self._planned, int(self.tally.counts.sum()))
        self._enter(Phase.CLIMB)

    def _with_unproven(self, request: Request) -> Request:
        """A point whose only runs were skipped joins each step, until it gives an output or is given up."""
        view = self.view
        unproven = [i for i in view.failures.skipped if view.active[i] and not view.asked[i]]
        return request._replace(indices=np.array(list(dict.fromkeys([*request.indices.tolist(), *unproven]))))

    def learn(self, batch: Batch) -> None:
        if not self._planned:
            self._inherited.append(batch)
            self._known_endings = None

    @property
    def _endings(self) -> list[Fresh]:
        """The fresh runs of earlier answers."""
        if self._known_endings is None:
            self._known_endings = endings(self.view, self._inherited)
        return self._known_endings

    def dropped(self, position: int) -> None:
        if not self.view.active.any():  # a result needs a row
            self.view.admit(self._territory.sampler.design(len(self.view.space) + 1))

    def could_ask(self, request: Request) -> bool:
        return request.rung is None

    def notes(self) -> list[str]:
        return [f"The lattice was searched: {np.count_nonzero(self.tally.counts):,} of its points were run."]
