"""What `auto` does on a lattice: knowledge gradients of groups, in a region that moves, narrows and grows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rs_solvers.base import Floats, Ints
from rs_solvers.base.formatting import with_error
from rs_solvers.base.threads import one_thread
from rs_solvers.beliefs.blocks import blocks_of, only_noise
from rs_solvers.beliefs.fitter import checked_fitter
from rs_solvers.beliefs.local_surface import Knowledge
from rs_solvers.engine.protocol import Capabilities, Selection, Stop
from rs_solvers.engine.requests import Batch, Request
from rs_solvers.engine.sampler import Sampler
from rs_solvers.lattice import rounded
from rs_solvers.policies.base import BasePolicy
from rs_solvers.policies.race.notes import missed
from rs_solvers.policies.search.approximation import Approximation
from rs_solvers.policies.search.finals import Finals
from rs_solvers.policies.search.trust_region import Survey, TrustRegion

_FOR_ESTIMATE = 0.04  # of the runs, for the answer's mean
_SIZES = (2, 3, 5, 8, 13, 24)  # of a group
_FINALISTS = 8
_MOST_SPREADS = 16  # further designs, while the outputs show only noise
_PATIENCE = 3  # steps in a row that must agree before the search ends for `delta` or `cost`


@dataclass(frozen=True)
class Options:
    fitter: Any = None
    start: Any = None
    approximation: Any = None


class SearchPolicy(BasePolicy):
    """A first design, the search, a race among finalists if there is a `delta`, and fresh runs of the answer.

    Each step of the search runs a group of points on a block of new common scenarios. Only the fresh runs make the
    answer's estimate.
    """

    can = Capabilities(Stop.ANY, noise=True, crn=True, rare=True, searches=True, promise="guarantee", options=Options)

    def setup(self) -> None:
        lattice, settings = self.view.space.lattice, self.settings
        if lattice is None:
            raise ValueError("only a Lattice can be searched")
        self.view.require_budget(4, "a first design")
        start = settings.baseline if self.options.start is None else self.options.start
        guess = self.options.approximation
        self.options = replace(self.options, approximation=None)  # a lambda would not pickle
        self._sampler = sampler = Sampler(lattice, None if start is None else lattice.geometry.locate(start), self.rng)
        approximation = None if guess is None else Approximation(guess, lattice, self.view.goal)
        noise = None if settings.noise is None else float(settings.noise)
        knowledge = Knowledge(all(lattice.geometry.discrete), checked_fitter(self.options.fitter), noise, approximation)
        d, radius = len(lattice.axes), np.maximum(sampler.width / 2, 1e-30)
        self._largest = min(4 + 3 * d, _SIZES[-1])
        self._region = TrustRegion(self.view, self.rng, sampler, knowledge, radius)
        self._wide = TrustRegion(self.view, self.rng, sampler, knowledge, radius, wide=True)
        self._steps = self._agreed = self._resized_at = self._leader = 0
        self._rates, self._since_wide = [0.0, math.inf], 0  # what a run was last worth in each region
        self._fitted: dict[int, tuple[float, float, float]] = {}  # mean, error, and error against the leader
        self._spreads_left = _MOST_SPREADS
        self._finals: Finals | None = None
        self._ending: str | None = None  # why the search ended
        self._agreed_on: str | None = None
        self._fresh: list[float] = []
        self._fresh_goal = self._fresh_asked = 0

        design = sampler.design(int(max(min(18 + 3 * d, self.view.remaining / 4), 2)))
        if approximation is not None:
            design = np.vstack([design[:-1], sampler.climb(approximation, design, radius)])
        self._design = np.unique(self.view.admit(design))
        self._recent = [self._design]
        self._design_beta = max(round(self._step_runs() / self._largest), 1 + (self.view.remaining >= 20 * len(design)))

    def _reserve(self) -> int:
        """The runs kept for the answer's mean: enough for an honest interval, where the budget allows."""
        budget = self.settings.budget or math.inf
        total = budget if self._ending in (None, "budget") and budget < math.inf else self.view.spent
        return int(max(_FOR_ESTIMATE * total, min(12, budget / 8), 2))

    def _step_runs(self) -> int:
        """Steps grow, since the first must move the region and the last must tell close points apart."""
        settings, least = self.settings, min(3 + len(self._sampler.width), 12)
        runs = math.inf if settings.delta is None and settings.cost is None else self._largest + self.view.spent / 12
        if settings.budget is not None:
            steps = 36 * (settings.budget / 1000) ** 0.25
            runs = min(runs, settings.budget / steps * (0.5 + 1.3 * self.view.spent / settings.budget))
        return max(int(runs), least)

    def propose(self) -> Sequence[Request]:
        if self._ending is None:
            unasked = self._design[self.view.active[self._design] & (self.view.asked[self._design] == 0)]
            if len(unasked):
                return [Request(unasked, self._design_beta)]
            if self.view.pending and not self.view.may_guess:
                return []
            if not self.tally.counts[self.view.active].any():
                return self._more_design()
            with one_thread():
                step = self._step()
            if self._ending is None:
                return step
        if self._finals is not None and not self._finals.over and self.view.remaining > self._reserve():
            return self._finals.requests()
        if not self._fresh_goal:
            if self.view.pending:
                return []
            spare = self.view.remaining if self._ending == "budget" else min(self._reserve(), self.view.remaining)
            self._fresh_goal = int(spare)
        missing = self._fresh_goal - self._fresh_asked
        return [Request(np.array([self._leader]), missing)] if missing > 0 else []

    def _more_design(self) -> list[Request]:
        """For workers that would be idle until the first outputs come."""
        if self.view.spent > self.view.remaining or not len(design := self._feasible_design()):
            return []
        return [Request(design, self._design_beta)]

    def _feasible_design(self) -> Ints:
        design = self.view.admit(self._sampler.design(int((~self.view.active).sum()) + self._largest + 1))
        return design[self.view.active[design]][-self._largest :]

    def _step(self) -> list[Request]:
        """The next group. Or nothing, with `_ending` set unless pending plans must end first."""
        pending = self.view.pending
        left = self.view.remaining - self._reserve()
        runs = int(left if left < 1.5 * self._step_runs() else self._step_runs())
        ending = "budget" if runs < 2 else None
        if self._agreed >= _PATIENCE:
            ending = self._agreed_on
        if ending and pending:
            return []
        if not self._steps and self.tally.counts.sum() > 2 * len(self._design) * self._design_beta:
            self._catch_up()
        self._steps += 1
        region, centre = self._region, self.view.space.coordinates()[self._leader]
        sizes = [min(size, self._largest, runs) for size in _SIZES]
        if not ending and self._explores():
            return self._explore(runs, pending)
        survey = region.survey(centre, refit=False if ending else None)
        if ending:
            self._end(ending, survey)
            return []
        self._believe(survey)
        if spread := self._spread_further(runs):
            return spread
        group = region.choose(survey, runs, sizes, pending)
        self._rates[0], self._since_wide = group.rate, self._since_wide + 1
        if self.view.n_runs > self._resized_at:
            self._resized_at = self.view.n_runs
            region.resize(survey, centre)
            self._judge(survey, group.rate)
        self._recent = [*self._recent[-3:], self.view.admit(group.points)]
        return [Request(self._recent[-1], group.beta)]

    def _spread_further(self, runs: int) -> list[Request]:
        """More of the first design, for as long as the outputs show only noise that narrowing would not lessen."""
        early = self.view.spent < 0.5 * (self.settings.budget or math.inf)
        if self._spreads_left and early and not self._region.tilted and only_noise(blocks_of(self.tally.batches)):
            design = self.view.admit(self._sampler.design(max(min(runs // self._design_beta, _SIZES[-1]), 2) + 1)[1:])
            if len(design := design[self.view.active[design]]) > 1:
                self._spreads_left -= 1
                return [Request(design, min(self._design_beta, runs // len(design)))]
        self._spreads_left = 0
        return []

    def _catch_up(self) -> None:
        """Take up runs that were observed or stored, and narrow the region as far as their steps would have."""
        self._recent.append(np.argsort(-self.tally.counts, kind="stable")[:_FINALISTS])
        for _ in range(min(int(self.tally.counts.sum()) // self._step_runs() // 2, 12)):
            centre = self.view.space.coordinates()[self._leader]
            self._believe(survey := self._region.survey(centre))
            self._region.resize(survey, centre)

    def _explores(self) -> bool:
        """Some early steps look at the whole first region again, in case a better hill was missed."""
        early = self.view.spent < 0.6 * (self.settings.budget or math.inf)
        due = self._since_wide >= (1 if self._rates[1] > 3 * self._rates[0] else 6)
        return early and due and bool((self._region.radius < self._wide.radius / 2).any())

    def _explore(self, runs: int, pending: Sequence[Request]) -> list[Request]:
        points = self.view.space.coordinates()
        run = points[self.tally.counts > 0]
        self._wide.radius = np.maximum(self._wide.radius, np.ptp(run, axis=0) / 2)
        survey = self._wide.survey(points[self._leader], refit=True)
        leader, here = survey.leader, np.flatnonzero(survey.positions == self._leader)
        away = np.abs(survey.points[leader] - points[self._leader]) > 2 * self._region.radius
        if len(here) and away.any() and (survey.draws[:, leader] > survey.draws[:, here[0]]).mean() > 0.8:
            self._leader, self._agreed = int(survey.positions[leader]), 0
            self._region.radius = np.maximum(self._region.radius, self._wide.radius / 4)
        group = self._wide.choose(
            survey, min(runs, _SIZES[-1] * self._design_beta), [min(size, runs) for size in _SIZES[1::2]], pending
        )
        self._rates[1], self._since_wide = group.rate, 0
        return [Request(self.view.admit(group.points), group.beta)]

    def _believe(self, survey: Survey) -> None:
        surface = self._region.surface
        if surface is not None:
            mean = surface.origin + surface.unit * survey.mean
            sd = surface.unit * np.sqrt(np.maximum(np.diagonal(survey.cov), 0))
            cov, leader = survey.cov, survey.leader
            apart = surface.unit * np.sqrt(np.maximum(np.diagonal(cov) + cov[leader, leader] - 2 * cov[leader], 0))
            self._fitted = {p: fit for p, fit in zip(survey.positions.tolist(), zip(mean, sd, apart)) if p >= 0}
            self._leader = int(survey.positions[survey.leader])

    def _judge(self, survey: Survey, rate: float) -> None:
        """Count the steps in a row after which the search could end."""
        settings, surface, reason = self.settings, self._region.surface, None
        if surface is not None and self._steps > (30 if self._region.growing else 4):
            regrets = (0.0 if surface.flat else surface.unit) * (
                survey.draws.max(axis=1) - survey.draws[:, survey.leader]
            )
            if settings.delta is not None and np.mean(regrets > settings.delta / 2) <= settings.alpha:
                reason = "confidence"
            elif settings.cost is not None and (surface.flat or rate < settings.cost):
                reason = "cost"
        self._agreed, self._agreed_on = self._agreed + 1 if reason else 0, reason

    def _end(self, reason: str, survey: Survey) -> None:
        self._ending = reason
        # A model may flatter a point that was hardly run, so the answer is one that the last steps tried.
        tried = np.isin(survey.positions, np.concatenate(self._recent))
        if (tried := tried & (self.tally.counts[survey.positions] > 0)).any():
            survey = survey._replace(leader=int(np.where(tried, survey.mean, -np.inf).argmax()))
        self._believe(survey)
        if (better := self._plainly_better()) is not None:
            self._leader, self._fitted = better, {}
        if reason == "confidence" and self.settings.delta is not None:
            run = np.flatnonzero((survey.positions >= 0) & (self.tally.counts[survey.positions] > 0))
            hope = np.quantile(survey.draws[:, run] - survey.draws[:, [survey.leader]], 0.95, axis=0)
            hope[run == survey.leader] = np.inf
            finalists = survey.positions[run[np.argsort(-hope, kind="stable")[:_FINALISTS]]]
            finalists = finalists if self._leader in finalists else np.append(self._leader, finalists[:-1])
            self._finals = Finals(self.view, finalists)

    def _plainly_better(self) -> int | None:
        """A point whose own runs leave no doubt that it beats the leader. The model can smooth over a narrow best."""
        tally, leader = self.tally, self._leader
        counts = np.maximum(tally.counts, 1)
        variances = tally.squares / np.maximum(counts - 1, 1)
        if counts[leader] > 3:
            variances, known = np.maximum(variances, variances[leader]), counts > 1
        else:  # so few runs say little of the leader's own variance
            variances, known = np.maximum(variances, np.nan_to_num(tally.pooled_variance())), tally.counts > 0
        margin = 5 * np.sqrt(variances * (1 / counts + 1 / counts[leader]))
        lead = np.where(self.view.active & known, tally.means - tally.means[leader] - margin, 0)
        return int(lead.argmax()) if lead.max() > 0 else None

    def could_ask(self, request: Request) -> bool:
        return request.rung is None

    def issued(self, request: Request) -> None:
        if request.rung is not None and self._finals is not None:
            self._finals.ladder.claim(request)
        elif self._fresh_goal:
            self._fresh_asked += request.beta

    def learn(self, batch: Batch) -> None:
        if self._fresh_goal:
            if batch.indices.tolist() == [self._leader] and batch.rung is None and not batch.observed:
                made = batch.outputs[~np.isnan(batch.outputs)].tolist()
                self._fresh += made
                self._fresh_asked -= batch.outputs.size - len(made)
        elif self._finals is not None:
            self._finals.learn(batch)
            self._leader = self._finals.leader
        elif not self._fitted or (batch.observed and self._ending is None):
            self._lead_by_estimates()

    def dropped(self, position: int) -> None:
        if not self.tally.counts[self.view.active].any() and not self.view.asked[self.view.active].any():
            self._design = self._feasible_design()
        if position == self._leader or (self._finals is not None and position in self._finals.finalists):
            # The choice rested on it, so the search takes over again.
            self._ending, self._finals, self._fresh = None, None, []
            self._agreed = self._fresh_goal = self._fresh_asked = 0
            self._lead_by_estimates()

    def _lead_by_estimates(self) -> None:
        self._leader = int(np.where(self.view.active, np.fmax(self.means(), -1e300), -np.inf).argmax())

    def stop(self) -> str | None:
        if not self._fresh_goal or len(self._fresh) < self._fresh_goal:
            return None
        return "budget" if self._finals is not None and not self._finals.over else self._ending

    def means(self) -> Floats:
        """The model's near the answer, and plain averages further off."""
        means, near = self.tally.means.copy(), list(self._fitted)
        means[near] = [mean for mean, _, _ in self._fitted.values()]
        if len(self._fresh) > 1:
            # The model knows differences far better than the level, so its estimates move with the answer's.
            means[near] += np.mean(self._fresh) - means[self._leader]
            means[self._leader] = np.mean(self._fresh)
        return means

    def stderr(self) -> Floats:
        return self._errors(self.view.variances(own=True))

    def _errors(self, variances: Floats) -> Floats:
        """The model's near the answer, and further off those of plain averages with these sampling variances."""
        stderr, near = self.errors_of_averages(variances), list(self._fitted)
        stderr[near] = [sd for _, sd, _ in self._fitted.values()]
        if len(self._fresh) > 1:
            error = np.std(self._fresh, ddof=1) / math.sqrt(len(self._fresh))
            stderr[near], stderr[self._leader] = np.maximum(stderr[near], error), error
        return stderr

    def gap_error(self, a: Ints, b: Ints) -> tuple[Floats, Floats | float]:
        """The model's, between its leader and the points near it."""
        stderr = self._errors(self.view.variances())
        error, near = np.hypot(stderr[a], stderr[b]), np.isin(b, list(self._fitted)) & np.isin(a, list(self._fitted))
        error[near] = [math.hypot(self._fitted[i][2], self._fitted[j][2]) for i, j in zip(a[near], b[near])]
        counts = self.tally.counts  # most points have few runs, and the pooled variance
        return error, np.where(near, math.inf, max(counts.sum() - np.count_nonzero(counts), 1))

    def scores(self) -> Floats:
        """A plain average of a few runs may be luck, so it ranks by a low estimate."""
        plain = ~np.isin(np.arange(len(self.view.space)), list(self._fitted))
        scores = self.means() - 2 * plain * np.nan_to_num(self._errors(self.view.variances()))
        scores[self._leader] = np.inf
        return scores

    def selection(self) -> Selection:
        return super().selection()._replace(finalists=self._finals.finalists if self._finals else None)

    def notes(self) -> list[str]:
        from scipy import special

        notes = [f"The lattice was searched: {np.count_nonzero(self.tally.counts):,} of its points were run."]
        if self._finals is not None:
            notes.append(
                f"The finalists: {'; '.join(rounded(self.view.space.items[i]) for i in self._finals.finalists)}."
            )
            if self._finals.over and len(self._finals.finalists) > 1:
                notes.append(missed(self._finals.rule, self._finals.verdicts, bounded=self.tally.width > 0))
        if (n := len(self._fresh)) > 1:
            mean, error = self.view.goal.signed(self.means()[self._leader]), self.stderr()[self._leader]
            half = special.stdtrit(n - 1, 1 - self.settings.alpha / 2) * error
            notes.append(
                f"The best one's mean is from {n:,} fresh runs made after choosing it. Its "
                f"{100 * (1 - self.settings.alpha):.10g}% interval is {with_error(mean - half, error)[0]} to "
                f"{with_error(mean + half, error)[0]}."
            )
        return notes
