"""Showing on fresh runs that an answer meets the constraints, with a safer point to fall back on.

There are two tests, each of which wrongly passes an infeasible point at most alpha / 2 of the time. The first takes the
larger part of the runs. If it is passed, the rest may try a bolder point, and otherwise they go to a safer one. A point
that starts badly is given up before its test, which costs no alpha.
"""

import math

import numpy as np

from rs_solvers.base import Floats, Ints
from rs_solvers.beliefs import standing
from rs_solvers.beliefs.merit import Merit, outputs
from rs_solvers.beliefs.slack import Slacks
from rs_solvers.engine.fresh import Fresh
from rs_solvers.engine.requests import Request
from rs_solvers.engine.view import View
from rs_solvers.inference.losses import runs_to_show
from rs_solvers.policies.regions.ground import Ground
from rs_solvers.policies.regions.region import Region
from rs_solvers.policies.regions.tuning import TUNING


def chances(merit: Merit, points: Floats, runs: float, alpha: float) -> Floats:
    """That so many fresh runs of each point would show it to meet every limit."""
    from scipy import special

    found = np.ones(len(points))
    for limit in merit.limits:
        slacks, errors = limit.surface.each(points)
        error, doubt = limit.deviation / math.sqrt(runs), np.maximum(errors, 1e-3 * limit.error)
        bar = -special.stdtrit(max(runs - 1, 1), alpha / 2) * error
        found *= special.ndtr((slacks - bar) / np.hypot(doubt, error))
    return found


def slacks_of(view: View, runs: Fresh) -> Slacks:
    slacks = Slacks(view.goal.constraints, len(view.space))
    for position in runs.positions.tolist():
        if len(values := runs.values(position)):
            slacks.add(position, values.T[len(view.goal.objectives) :])
    return slacks


def passes(view: View, runs: Fresh) -> bool:
    shown = standing.shown_feasible(slacks_of(view, runs), runs.positions, view.settings.alpha, view.settings.rare)
    return bool((shown & view.active[runs.positions]).all())


def candidates(ground: Ground, region: Region) -> Floats:
    """Those that the region would consider, and some from further out, where it may be safer."""
    points, shape = region.survey().points, region.shape
    further = [ground.sampler.cloud(shape.centre, TUNING.candidates, wider * shape.root) for wider in TUNING.safer]
    found = np.vstack([points, ground.points[ground.run], *further])
    known = ground.view.space.known(found)
    found = found[ground.usable(found, shape) & ((known < 0) | ground.view.active[known])]
    return ground.sampler.distinct(found[shape.distance(found) <= 2 * ground.reach])


class Confirmation:
    """It spends so many `runs`. `trial` has those of the point that is being tried, and `passed` of those that have."""

    def __init__(self, ground: Ground, region: Region, runs: int) -> None:
        self._ground, self._region, self._left = ground, region, runs
        self._fewest = runs_to_show(
            ground.view.settings.rare, standing.bar_beforehand(ground.view.settings.alpha, 1).loss_tail
        )
        self._due = max(int(TUNING.first_test * runs), min(self._fewest, runs), 1)  # the runs until the next test
        self._look = math.ceil(self._due / TUNING.looks)
        self._tests, self.passed = 0, list[Fresh]()
        self.trial = Fresh(ground.view, self._pick(self._due, TUNING.power[0]), 0)

    @property
    def over(self) -> bool:
        return self._left <= 0 and self.trial.over

    def requests(self) -> list[Request]:
        if self.trial.over and self._left > 0:
            self._left = int(self._ground.view.remaining)  # under a time limit, the budget changes
            self._due = self._left if self._tests else min(self._due, self._left)
            if self.trial.runs:
                self._go_on()
            more = (
                self._due
                if self._tests and self.passed and self.trial is self.passed[0]
                else min(self._look, self._due)
            )
            self.trial.runs, self._due, self._left = self.trial.runs + more, self._due - more, self._left - more
        return self.trial.requests()

    def judge(self) -> None:
        """Make a test if one is due."""
        if self.trial.over and self._ground.view.remaining <= 0:
            self._due = self._left = 0
        if self._due > 0 or not self.trial.over or self._tests > (self._left <= 0):
            return
        trial, self._tests = self.trial, self._tests + 1
        self.passed = [each for each in self.passed if each is not trial] + [trial] * passes(self._ground.view, trial)
        self._due = self._left

    def _go_on(self) -> None:
        """Keep to the point that is being tried, or take another."""
        trial, tested = self.trial, self._due == self._left and self._tests == 1
        power = TUNING.power[self._tests > 0]
        if self._left < self._fewest:  # another point could not have the runs that show a loss
            return
        if trial in self.passed or (self._due >= self._look and self._hope() < (power if tested else TUNING.give_up)):
            due = max(self._due, self._fewest)
            picked = self._bolder(due) if self.passed else self._pick(due, power)
            if picked is not None and picked != trial.positions:
                self.trial, self._due = Fresh(self._ground.view, picked, 0), due

    def _hope(self) -> float:
        """The chance that the trial passes its next test, by its own runs."""
        from scipy import special

        n, slacks, at = self.trial.runs, slacks_of(self._ground.view, self.trial), self.trial.positions[0]
        share, scores = n / (n + self._due), slacks.scores(0.0)[:, at]
        bar = -special.ndtri(self._ground.view.settings.alpha / 2)
        return float(special.ndtr((scores - bar * math.sqrt(share)) / math.sqrt(1 - share)).prod())

    def _merit(self) -> Merit:
        assert isinstance(self._region.surface, Merit)
        return self._region.surface

    def _bolder(self, runs: int) -> Ints | None:
        """The point that is expected to gain most over the one that has passed. If it fails, nothing is lost."""
        ground = self._ground
        points = np.vstack([ground.points[self.passed[0].positions], candidates(ground, self._region)])
        mean, errors = (merit := self._merit()).parts[0].against_first(points)
        gains = np.round(mean - mean[0] - TUNING.caution * errors, 6) * (not merit.parts[0].flat)
        found = np.round(chances(merit, points, runs, ground.view.settings.alpha), 6)
        gains = np.round(gains * found * (found >= TUNING.bolder), 6)
        return ground.view.admit(points[None, gains.argmax()]) if gains.max() > 0 else None

    def _pick(self, runs: int, power: float) -> Ints:
        """The best point that has this chance to pass, or else the likeliest, or else the nearest miss.

        If the region's centre has that chance, another point must be clearly better to take its place.
        """
        ground = self._ground
        points = candidates(ground, self._region)
        found = np.round(chances(merit := self._merit(), points, runs, ground.view.settings.alpha), 6)
        worth = np.round((outputs(merit.parts[:1], points)[:, 0] - merit.parts[0].origin) / merit.unit, 6)
        errors = merit.parts[0].against_first(points)[1] * merit.parts[0].unit / merit.unit
        likely = found >= min(power, TUNING.power[1] * found.max())
        likely[1:] &= ~likely[0] | (worth - worth[0] > np.round(TUNING.doubt * errors, 6))[1:]
        keys = np.where(likely, np.round(worth - TUNING.caution * errors, 3) + 1e-4 * found, -np.inf)
        return ground.view.admit(points[None, keys.argmax() if found.max() > 0.01 else 0])
