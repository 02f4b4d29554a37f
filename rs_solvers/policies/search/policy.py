"""What `auto` does on a lattice. It goes through the phases in `Phase`, and `tuning` has every number."""

import enum
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from rs_solvers.base.threads import one_thread
from rs_solvers.beliefs.fitter import checked_fitter
from rs_solvers.beliefs.local_surface import Knowledge
from rs_solvers.engine.protocol import Capabilities, Selection, Stop
from rs_solvers.engine.requests import Batch, Request
from rs_solvers.engine.sampler import Sampler
from rs_solvers.policies.base import BasePolicy
from rs_solvers.policies.search import estimates
from rs_solvers.policies.search.approximation import Approximation
from rs_solvers.policies.search.finals import Finals, Fresh
from rs_solvers.policies.search.ground import Ground
from rs_solvers.policies.search.hills import Hills
from rs_solvers.policies.search.tuning import TUNING


@dataclass(frozen=True)
class Options:
    fitter: Any = None
    start: Any = None
    approximation: Any = None


class Phase(enum.Enum):
    DESIGN = "a Latin hypercube over the lattice"
    CLIMB = "regions climb hills, and compete for runs"
    PLAYOFF = "where the budget ends the climb, the model's choice against a few well-tried points"
    FINALS = "with `delta`, a race among points that differ"
    FRESH = "new runs of the answer, for a mean that its choice has not flattered"


class SearchPolicy(BasePolicy):
    """No step depends on the budget, other than the last ones. So a study that is stopped early has lost little."""

    can = Capabilities(Stop.ANY, noise=True, crn=True, rare=True, searches=True, promise="guarantee", options=Options)

    def setup(self) -> None:
        view, lattice, settings = self.view, self.view.space.lattice, self.settings
        if lattice is None:
            raise ValueError("only a Lattice can be searched")
        view.require_budget(4, "a first design")
        start, guess = (
            settings.baseline if self.options.start is None else self.options.start,
            self.options.approximation,
        )
        self.options = replace(self.options, approximation=None)  # a lambda would not pickle
        sampler = Sampler(lattice, None if start is None else lattice.geometry.locate(start), self.rng)
        approximation = None if guess is None else Approximation(guess, lattice, view.goal)
        noise = None if settings.noise is None else float(settings.noise)
        knowledge = Knowledge(view.crn, TUNING.knee, checked_fitter(self.options.fitter), noise, approximation)
        self._ground = Ground(view, self.rng, sampler, knowledge)
        design = sampler.design(int(max(min(self._ground.design_size, TUNING.design_share * view.remaining), 2)))
        if approximation is not None:
            design = np.vstack([design[:-1], sampler.climb(approximation, design, sampler.width / 2)])
        self._design, self._proposed = np.unique(view.admit(design)), 0
        self._start_again()

    def _start_again(self) -> None:
        self._phase, self._ending = Phase.DESIGN, "budget"
        self._hills: Hills | None = None
        self._playoff: Request | None = None
        self._finals: Finals | None = None
        self._fresh: Fresh | None = None

    def _reserve(self) -> int:
        """The runs kept for the answer's mean: enough for an honest interval, where the budget allows."""
        budget = self.settings.budget or math.inf
        total = budget if self._ending == "budget" and budget < math.inf else self.view.spent
        return int(max(TUNING.fresh_share * total, min(TUNING.fewest_fresh, budget / 8), 2))

    def propose(self) -> Sequence[Request]:
        with one_thread():
            while (requests := getattr(self, f"_in_{self._phase.name.lower()}")()) is None:
                pass  # that phase has ended, and has named the next
        self._proposed += sum(len(request.indices) * request.beta for request in requests)
        return requests

    def _in_design(self) -> list[Request] | None:
        view, ground = self.view, self._ground
        if len(unasked := self._design[view.active[self._design] & (view.asked[self._design] == 0)]):
            return [Request(unasked)]
        if view.pending and not view.may_guess:
            return []
        if ground.run.any():
            self._phase = Phase.CLIMB
            return None
        if view.pending and view.spent > view.remaining:
            return []
        # More of it, for workers that would be idle until the first outputs come, or since all of it failed.
        design = view.admit(ground.sampler.design(int((~view.active).sum()) + ground.group_size + 1))
        design = design[view.active[design]][-ground.group_size :]
        return [Request(design)] if len(design) else []

    def _in_climb(self) -> list[Request] | None:
        view, ground, left = self.view, self._ground, self.view.remaining - self._reserve() - self._for_playoff()
        if view.pending and not view.may_guess:
            return []
        made = int(self.tally.counts.sum())
        if self._hills is None or made > 2 * self._proposed + ground.group_size:  # many runs came from elsewhere
            self._hills, self._proposed = Hills(ground, self._best_average()), max(made, self._proposed)
        hills = self._hills
        if left >= 2 and not hills.done:
            return [hills.step(left, scouting=view.spent < TUNING.last_scout * (self.settings.budget or math.inf))]
        if view.pending:
            return []
        self._ending, self._phase = hills.done or "budget", Phase.PLAYOFF
        return None

    def _for_playoff(self) -> int:
        return int(TUNING.playoff_share * (self.settings.budget or 0))

    def _in_playoff(self) -> list[Request] | None:
        hills, runs = cast(Hills, self._hills), min(self._for_playoff(), self.view.remaining - self._reserve())
        if self._playoff is None and self._ending == "budget" and runs >= TUNING.playoff:
            self._playoff = hills.playoff(int(runs))
            return [self._playoff]
        if self.view.pending:
            return []
        hills.finish(self._playoff.indices if self._playoff else None)
        self._phase = Phase.FRESH
        if self._ending == "confidence":
            self._finals, self._phase = Finals(self.view, hills.finalists()), Phase.FINALS
        return None

    def _in_finals(self) -> list[Request] | None:
        if self._finals is not None and not self._finals.over and self.view.remaining > self._reserve():
            return self._finals.requests()
        self._phase = Phase.FRESH
        return None

    def _in_fresh(self) -> list[Request]:
        if self._fresh is None:
            if self.view.pending:
                return []
            runs = self.view.remaining if self._ending == "budget" else min(self._reserve(), self.view.remaining)
            self._fresh = Fresh(self.leader(), int(runs))
        return self._fresh.requests()

    def could_ask(self, request: Request) -> bool:
        return request.rung is None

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
        elif (
            self._phase is Phase.CLIMB
            and self._hills
            and batch.observed
            and self._hills.overlooks(int(batch.indices[0]))
        ):
            self._hills = None

    def dropped(self, position: int) -> None:
        raced = self._finals is not None and position in self._finals.finalists
        if raced or not self._ground.run.any() or (self._phase is not Phase.CLIMB and position == self._chosen()):
            self._start_again()  # the choice rested on it

    def stop(self) -> str | None:
        if self._fresh is None or not self._fresh.over:
            return None
        return "budget" if self._finals is not None and not self._finals.over else self._ending

    def _chosen(self) -> int | None:
        return self._finals.leader if self._finals else self._hills.champion.best if self._hills else None

    def _best_average(self) -> int:
        return int(np.where(self.view.active, np.fmax(self.tally.means, -np.finfo(float).max), -np.inf).argmax())

    def leader(self) -> int:
        chosen = self._chosen()
        return chosen if chosen is not None and self.view.active[chosen] else self._best_average()

    def selection(self) -> Selection:
        if not self._ground.run.any():
            return super().selection()
        fresh, champion = self._fresh.outputs if self._fresh else [], self._hills.champion if self._hills else None
        with one_thread():
            found = estimates.selection(self._ground, self.leader(), champion, fresh)
        finalists = self._finals.finalists if self._finals else None
        return found._replace(finalists=finalists, notes=[*self.notes(), *found.notes])

    def notes(self) -> list[str]:
        said = [f"The lattice was searched: {np.count_nonzero(self.tally.counts):,} of its points were run."]
        return said + (self._finals.notes() if self._finals else [])
