"""What `auto` does on a lattice. It goes through the phases in `Phase`, and `tuning` has every number."""

import math
from typing import cast

import numpy as np

from rs_solvers.base.threads import one_thread
from rs_solvers.engine.fresh import Fresh
from rs_solvers.engine.protocol import Capabilities, Selection, Stop
from rs_solvers.engine.requests import Batch, Request
from rs_solvers.policies.regions.base import Phase, Search
from rs_solvers.policies.regions.estimates import surfaces_at
from rs_solvers.policies.regions.hills import Hills
from rs_solvers.policies.regions.region import Region
from rs_solvers.policies.regions.tuning import TUNING
from rs_solvers.policies.search import estimates
from rs_solvers.policies.search.finals import Finals
from rs_solvers.policies.search.options import Options


class SearchPolicy(Search):
    """No step depends on the budget, other than the last ones. So a study that is stopped early has lost little."""

    can = Capabilities(Stop.ANY, noise=True, crn=True, rare=True, searches=True, promise="guarantee", options=Options)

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

    def _in_climb(self) -> list[Request] | None:
        view, ground, left = self.view, self._ground, self.view.remaining - self._reserve() - self._for_playoff()
        if view.pending and not view.may_guess:
            return []
        made = int(self.tally.counts.sum())
        if self._hills is None or made > 2 * self._proposed + ground.group_size:  # many runs came from elsewhere
            self._hills, self._proposed = Hills(ground, self._foothold()), max(made, self._proposed)
        hills = self._hills
        if left >= 2 and not hills.done:
            return [hills.step(left, scouting=view.spent < TUNING.last_scout * (self.settings.budget or math.inf))]
        if view.pending and (hills.done or not self._for_playoff()):
            return []
        self._ending, self._phase = hills.done or "budget", Phase.PLAYOFF
        return None

    def _foothold(self) -> int:
        return self._best_average()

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
            self._finals, self._phase = self._new_finals(hills), Phase.FINALS
        return None

    def _new_finals(self, hills: Hills) -> Finals:
        return Finals(self.view, hills.finalists())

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
            self._fresh = Fresh(self.view, np.array([self.leader()]), int(runs))
        return self._fresh.requests()

    def issued(self, request: Request) -> None:
        if request.rung is not None and self._finals is not None:
            self._finals.ladder.claim(request)
        elif self._fresh is not None:
            self._fresh.issued(request)

    def learn(self, batch: Batch) -> None:
        super().learn(batch)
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

    def leader(self) -> int:
        chosen = self._chosen()
        return chosen if chosen is not None and self.view.active[chosen] else self._best_average()

    def selection(self) -> Selection:
        if not self._ground.run.any():
            return super().selection()
        with one_thread():
            region, chosen = self._hills.champion if self._hills else self._unclimbed(), self._chosen()
            found = self._table(region.best if region and chosen is None else self.leader(), region)
        finalists = self._finals.finalists if self._finals else None
        return found._replace(finalists=finalists, notes=[*self.notes(), *found.notes])

    def _unclimbed(self) -> Region | None:
        """The hill that runs from elsewhere show, if there was no budget left to climb it."""
        size = self._ground.design_size
        if self.tally.counts.sum() <= 2 * self._proposed + size or self._ground.run.sum() < size:
            return None
        state = self.rng.bit_generator.state  # asking for a result must not change the later plans
        region, self.rng.bit_generator.state = Hills(self._ground, self._foothold()).champion, state
        return region

    def _table(self, leader: int, region: Region | None) -> Selection:
        surfaces = surfaces_at(self._ground, leader, region)[0]
        return estimates.selection(self.view, leader, surfaces, self._fresh, is_local=region is not None)

    def notes(self) -> list[str]:
        return super().notes() + (self._finals.notes() if self._finals else [])
