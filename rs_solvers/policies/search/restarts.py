"""Sharing the runs between the best trust region and restarts.

The best region has every run until it has converged. From then on it shares them with one restart at a time. A restart
ends when it arrives on a known hill, when it cannot hope to win, or when it proves better and takes over.
"""

import logging
import math
from typing import NamedTuple

import numpy as np

from rs_solvers.base import Floats, Ints
from rs_solvers.engine.requests import Request
from rs_solvers.inference.means import students_factor
from rs_solvers.policies.search.starts import Starts
from rs_solvers.policies.search.territory import Territory
from rs_solvers.policies.search.trust_region import TrustRegion
from rs_solvers.policies.search.tuning import Tuning
from rs_solvers.surrogate.surface import Surface

log = logging.getLogger(__name__)

_FEWEST_STEPS = 4  # before a region is judged
_DOUBT = 2.0  # the standard errors within which two hills count as level
_SURE = 3.0  # those by which a restart must lead to take over, since it is judged after every step
_SLOW = 0.7  # two moves that are shorter than this show a region to be near its top


class Lead(NamedTuple):
    """How far one region's centre is above another's."""

    estimate: float
    error: float


class Restarts:
    """`best` is the region of the best hill so far. `rivals` have ended on other hills, each with its paired lead."""

    def __init__(self, territory: Territory, tuning: Tuning, starts: Starts, first: TrustRegion) -> None:
        self._territory, self._tuning, self._starts, self.best = territory, tuning, starts, first
        self.rivals: dict[TrustRegion, Lead] = {}
        self.fruitless = 0  # the restarts that have ended since the best region became it
        self._arrived = 0  # those that led to a known hill
        self._restart: TrustRegion | None = None
        self._references: set[int] = set()  # the best region's centres that the restart has run beside its own
        self._credit = 0.0  # the runs that restarts may make before the best region's next step
        self._has_sampled = False
        geometry = territory.geometry
        axes = np.flatnonzero(geometry.unordered).tolist()
        self._untried = [(axis, value) for axis in axes for value in range(int(geometry.high[axis]) + 1)]

    @property
    def has_looked_enough(self) -> bool:
        return self.fruitless >= self._tuning.restarts_to_stop and not (self._untried or self._restart)

    def step(self, *, may_restart: bool, best_is_done: bool) -> Request:
        """The next design of the best region, or of a restart."""
        while (self._credit > 0 or best_is_done) and (may_restart or self._restart):
            if best_is_done and self.has_looked_enough:
                break
            if (request := self._restart_step()) is not None:
                self._credit -= len(request.indices) * request.beta * (not best_is_done)
                return request
        if self.best.update() and self._restart is None:
            self._review_rivals()
        request = self._design(self.best)
        if self._has_converged(self.best):
            share = self._tuning.restart_share / (self._territory.d + 1) / (1 + self._arrived * (not self._untried))
            self._credit += share * len(request.indices) * request.beta
        return request

    def finish(self) -> None:
        """Take in the last runs. A restart that is under way is judged as it stands."""
        self.best.update(at_once=True)
        if self._restart is not None and self._restart.update(at_once=True) and self._restart.steps > 1:
            self.rivals[self._restart], self._restart = self._paired_lead(self._restart), None
        self._review_rivals()

    def _design(self, region: TrustRegion, reference: int | None = None) -> Request:
        positions = region.design()
        if reference is not None and reference not in positions:
            positions = np.r_[positions, reference]
            self._references.add(reference)
        region.spent += len(positions) * region.scenarios
        return Request(positions, region.scenarios)

    def _has_converged(self, region: TrustRegion) -> bool:
        if region.surface is not None and region.surface.flat:
            return True
        little_left = region.regrets.mean() <= self._tuning.converged * region.depth
        return region.steps >= self._tuning.patience or (region.steps >= _FEWEST_STEPS and bool(little_left))

    def _restart_step(self) -> Request | None:
        """A sample of the lattice, and then the steps of a restart from it. Gives nothing when that ends."""
        territory = self._territory
        if self._restart is None:
            self._has_sampled = not self._has_sampled
            if self._has_sampled:
                n = max(self._tuning.sample * (territory.d + 2) * (1 + self.fruitless), int(territory.view.spent / 30))
                if self.best.surface is not None and self.best.surface.flat:
                    territory.sampler.widen()
                return Request(self._starts.sample(min(n, territory.most_rows), self.best.incumbent))
            self._restart, self._references = self._new_restart(), set()
        if self._restart is None:
            self.fruitless += 1
            return None
        if self._restart.update() and self._has_ended(self._restart):
            self._restart = None
            return None
        return self._design(self._restart, self.best.incumbent)

    def _new_restart(self) -> TrustRegion | None:
        """With a value of an unordered axis that has not had its turn, or else on what may be another hill."""
        territory, tuning, centre = self._territory, self._tuning, self.best.frame.centre
        while self._untried:
            axis, value = self._untried.pop()
            if centre[axis] != value and (position := self._starts.best_with(axis, value)) is not None:
                start = territory.points[position]
                return TrustRegion(
                    territory, tuning, start, tuning.widest_spread * territory.sampler.extent(start), axis
                )
        found = self._starts.next(np.array([centre, *(rival.frame.centre for rival in self.rivals)]))
        if found is None:
            return None
        start = territory.points[found.position]
        log.debug("restart at %s", territory.view.space.label(found.position))
        return TrustRegion(territory, tuning, start, found.room / 3 * territory.sampler.extent(start))

    def _has_ended(self, restart: TrustRegion) -> bool:
        best = self.best
        tops = np.array([best.frame.centre, *(rival.frame.centre for rival in self.rivals)])
        same_kind = (tops == restart.frame.centre)[:, self._territory.geometry.unordered].all(axis=1)
        if (reached := same_kind & (restart.frame.distance(tops) < 1)).any():
            self._starts.has_led_to(tops[reached.argmax()])
            self._arrived += 1
            self.fruitless += 1
            return True
        if restart.steps < 2:
            return False
        paired = self._paired_lead(restart)
        lead = self._lead(restart, paired)
        if _is_clear(lead, restart):
            self._promote(restart, paired)
            return True
        if restart.steps < _FEWEST_STEPS:
            return False
        hope = lead.estimate + _DOUBT * (lead.error + restart.regrets.mean())
        is_near_top = max(restart.last_moves) < _SLOW and (hope <= 0 or restart.spent > best.spent / 2)
        if is_near_top or restart.spent > 2 * best.spent:
            self.rivals[restart] = paired
            self.fruitless += 1
            return True
        return False

    def _promote(self, region: TrustRegion, paired: Lead) -> None:
        log.debug("another hill takes over after %d runs", self._territory.view.n_runs)
        self.rivals = {
            rival: Lead(old.estimate - paired.estimate, math.hypot(old.error, paired.error))
            for rival, old in self.rivals.items()
            if rival is not region
        }
        self.rivals[self.best] = Lead(-paired.estimate, paired.error)
        self.best, self.fruitless, region.held = region, 0, None

    def _review_rivals(self) -> None:
        """One takes over if it is clearly better, or if it is better known and level but for the best one's luck."""
        for rival, paired in self.rivals.items():
            lead, luck = self._lead(rival, paired), self.best.error - rival.error
            if _is_clear(lead, rival) or (luck > 0 and lead.estimate > -_DOUBT * min(luck, lead.error)):
                self._promote(rival, paired)
                return

    def _lead(self, region: TrustRegion, paired: Lead) -> Lead:
        """Over the best region, by the two models and by their `paired` runs."""
        by_models = Lead(region.value - self.best.value, math.hypot(region.error, self.best.error))
        return _combined(by_models, paired)

    def _paired_lead(self, restart: TrustRegion) -> Lead:
        """From the runs of the best region's centre on the restart's scenarios."""
        values = np.empty(0) if restart.surface is None else self._paired_values(restart.surface)
        if len(values) < _FEWEST_STEPS:
            return Lead(0.0, math.inf)
        error = students_factor(len(values)) * float(values.std(ddof=1)) / math.sqrt(len(values))
        return Lead(restart.value - float(values.mean()), math.hypot(error, restart.regrets.mean()))

    def _paired_values(self, surface: Surface) -> Floats:
        """The best region's outputs on the restart's scenarios, less what those added to the restart's own."""
        runs, own = self._territory.runs, surface.runs
        shifts = surface.unit * (surface.values - surface.fitted)
        rows: Ints = np.flatnonzero(np.isin(runs.positions, list(self._references)) & np.isin(runs.blocks, own.blocks))
        outputs = runs.by_row(runs.outputs)[rows]
        return outputs - np.array([shifts[own.blocks == block].mean() for block in runs.blocks[rows]])

    def close_rivals(self) -> list[TrustRegion]:
        """Those that may be as good as the best, the likeliest first."""
        leads = {rival: self._lead(rival, paired) for rival, paired in self.rivals.items()}
        close = [rival for rival, lead in leads.items() if lead.estimate + _DOUBT * lead.error >= 0]
        return sorted(close, key=lambda rival: -leads[rival].estimate)


def _is_clear(lead: Lead, region: TrustRegion) -> bool:
    return lead.estimate > _SURE * students_factor(region.steps) * lead.error


def _combined(a: Lead, b: Lead) -> Lead:
    """Weighted by their precisions."""
    total = math.hypot(a.error, b.error)
    if not 0 < total < math.inf:
        return a
    share = (b.error / total) ** 2
    return Lead(share * a.estimate + (1 - share) * b.estimate, a.error * (b.error / total))
