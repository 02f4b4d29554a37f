"""One generation's selection, as a solver. Runs go where they most raise the expected sum of the chosen means."""

import contextlib
import functools
import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import cast

import numpy as np

from rs_solvers.base import Floats, Ints
from rs_solvers.base.threads import one_thread
from rs_solvers.engine.fresh import Fresh
from rs_solvers.engine.protocol import Capabilities, Stop
from rs_solvers.engine.requests import Batch, Request, within_budget
from rs_solvers.inference.means import runs_to_trust, standard_errors
from rs_solvers.inference.sample import Sample
from rs_solvers.policies.race.verdicts import FEWEST_IF_CONSTANT
from rs_solvers.policies.staged import Staged
from rs_solvers.population.kin import Kin, points_of
from rs_solvers.population.memory import Memory, Record
from rs_solvers.population.related import Lore, Related
from rs_solvers.population.tuning import TUNING
from rs_solvers.population.unrelated import Fit, unrelated

_EXACT, _ROUNDING = 1e-12, 1e-26  # the noise that counts as none, against the outputs' variance and their square
_MOST_FRESH = 0.6  # of the final budget, to give the winner twice the runs that show an occasional loss


@dataclass(frozen=True)
class Options:
    memory: Memory
    keys: list[Hashable]
    records: list[Record]
    m: int = 1
    adaptive: bool = False


class Generation(Staged):
    """Selects `m`. With `adaptive`, it ends before the budget, where runs are better spent on a new generation."""

    can = Capabilities(Stop.BUDGET, crn=True, always_runs=True, options=Options)
    reserve = 0  # runs that the selection leaves unspent

    def setup(self) -> None:
        super().setup()
        self._memory: Memory = self.options.memory
        records: list[Record] = self.options.records
        self._old_mean, self._old_weight = np.array([(r.mean, r.weight) for r in records]).T
        self._new, self._m = self._old_weight == 0, self.options.m
        new = int(self._new.sum())
        if self._remaining < new:
            raise ValueError(f"budget={self._remaining:.0f} is too small for one run of each of {new} new individuals")
        # Survivors that have waited longest are tested again. That also sets the newcomers on the same scale.
        waiting = [i for i in np.lexsort((-self._old_mean, [r.tested for r in records])) if not self._new[i]]
        self._first = self._new.astype(np.int64)
        share, fewest = TUNING.retested
        self._first[waiting[: int(min(max(math.ceil(share * len(waiting)), fewest), self._remaining - new))]] = 1
        self._points = points_of(self.options.keys) if 1 < len(records) <= TUNING.most_related else None
        self._related: Related | None = None
        self._fitted: Fit | None = None

    @property
    def _remaining(self) -> float:
        return self.view.remaining - self.reserve

    def learn(self, batch: Batch) -> None:
        super().learn(batch)
        self._fitted = None

    def fit(self) -> Fit:
        if self._fitted is None:
            ladder = self.ladder.completed()
            made = np.arange(ladder.filled.max()) < ladder.filled[:, None]
            outputs = np.zeros(made.shape)
            outputs[made] = ladder.cells[(ladder.starts[:, None] + np.arange(made.shape[1]))[made]]
            with one_thread():
                self._fitted = self._fit(outputs, ladder.filled)
        return self._fitted

    def _fit(self, outputs: Floats, counts: Ints) -> Fit:
        """Individuals are related if they are points, once it is known that there is noise to see through."""
        memory, lore = self._memory, self._memory.lore
        plain = functools.partial(unrelated, memory, self._old_mean, self._old_weight, outputs, counts, self.view.crn)
        if self._points is None or not counts.any():
            return plain()
        if self._related is None and (lore is None or lore.kin.points.shape[1] != self._points.shape[1]):
            fit, first = plain(), outputs[counts > 0, 0]
            if not fit.noise.value > _EXACT * first.var() + _ROUNDING * first.mean() ** 2:
                return fit
            shared = float(np.nan_to_num(fit.shared.value)) if self.view.crn else None
            lore = Lore.blank(self._points.shape[1], fit.noise.value, shared)
        with self._or_unrelated():
            if self._related is None:
                population = Kin.of(self.options.keys, self._points, memory.generation)
                self._related = Related(cast(Lore, lore), population, self.options.records)
            found = self._related.posterior(outputs, counts, self._m)
            self._covariance = found.covariance
            weight = found.noise.value / found.variances * (self._old_weight + counts > 0)
            return Fit(found.means, weight, 0.0, found.noise, memory.shared, memory.spread)
        return plain()

    @contextlib.contextmanager
    def _or_unrelated(self) -> Iterator[None]:
        """Outputs of extreme sizes can be too much for the arithmetic. The next generation then starts afresh."""
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                yield
        except (np.linalg.LinAlgError, FloatingPointError):
            self._points = self._related = None

    def _values(self, runs: Floats) -> Floats:
        """What a run of each is worth, at the best of these numbers of `runs`."""
        from scipy import special

        fit, k = self.fit(), len(self.view.space)
        ranked, weight = np.sort(fit.mean)[::-1], np.maximum(fit.weight, 1e-9)[:, None]
        sd = np.sqrt(fit.noise.value * runs / weight / (weight + runs))
        values = np.zeros(sd.shape)
        # The order among the chosen matters too, since the best of them breed most.
        for place, share in {max(self._m // 4, 1): 1.0, max(self._m // 2, 1): 0.5, self._m: 1.0}.items():
            if place < k:
                z = (
                    np.abs(fit.mean - np.where(fit.mean >= ranked[place - 1], ranked[place], ranked[place - 1]))[
                        :, None
                    ]
                    / sd
                )
                values += share * sd * (np.exp(-z * z / 2) / math.sqrt(2 * math.pi) - z * special.ndtr(-z))
        return (values / runs).max(axis=1)

    def stop(self) -> str | None:
        if self.view.pending or (self.ladder.filled < self._first).any():
            return None
        fit = self.fit()
        if len(self.view.space) == 1:
            return "complete"
        if fit.noise.value == 0:  # or is it only that a rare event has not come yet?
            at_cut = np.sort(fit.mean)[::-1][self._m - 1 : self._m + 1]
            tied = len(at_cut) == 2 and at_cut[0] == at_cut[1] and self.ladder.filled.min() < FEWEST_IF_CONSTANT
            return None if tied and not self.options.adaptive else "complete"
        if fit.noise.weight < 4:
            return None
        if self.options.adaptive and self.view.n_runs >= self._enough():
            return "cost"
        value = np.sort(self._values(np.exp2(np.arange(8.0))))[-max(len(self.view.space) // 8, 1) :].mean()
        return "complete" if value < 1e-7 * math.sqrt(fit.noise.value) else None

    def _enough(self) -> float:
        """More runs, the more the noise hides how newcomers differ, and the less that neighbours tell."""
        fit, k = self.fit(), len(self.view.space)
        if self._related:
            return int(self._first.sum()) + k * self._related.further_runs()
        ratio = fit.noise.value / max(fit.spread.value, fit.noise.value / 8) if fit.spread.weight else 1.0
        return k * float(np.dot(TUNING.unrelated_runs, [1, ratio]))

    def next_goal(self) -> Ints:
        claimed, k = self.ladder.claimed, len(self.view.space)
        if (claimed < self._first).any():
            return self._first
        total = (
            min(self._enough(), self.view.spent + self._remaining)
            if self.options.adaptive
            else self.view.spent + self._remaining
        )
        stage = int(min(max((total - self._first.sum()) / TUNING.stages, 4), self._remaining))
        fit = self.fit()
        # A stage at most doubles the scenarios, and adds just one while the noise is unknown.
        each = min(math.ceil(stage / max(k / 3, 2)), int(claimed.max()) + 1) if fit.noise.value > 0 else 1
        values = self._values(each * np.exp2(np.arange(6.0))) if fit.noise.value > 0 else fit.mean - fit.mean.min()
        goal = claimed.copy()
        goal[np.argsort(-np.round(values / (values.max() or 1), 9), kind="stable")[: max(stage // each, 2)]] += each
        return goal

    def means(self) -> Floats:
        fit = self.fit()
        return np.where(fit.weight > 0, fit.mean + fit.level, np.nan)

    def scores(self) -> Floats:
        return self._old_mean  # for the history, which is not kept, and so is not worth a fit after every plan

    def order(self) -> Ints:
        """By their means. But those little known get the benefit of the doubt in who survives, beside the very best.

        Choosing by a smooth belief alone would leave near copies of one individual, from which nothing is learnt.
        The benefit is at most the standard deviation of one run. But where there are occasional losses, one that is
        little known may well have been spared so far, so the doubt counts against it.
        """
        means = np.nan_to_num(self.means(), nan=-np.inf)
        order = np.argsort(-means, kind="stable")
        if self._related is None or not self._memory.generation:
            return order
        runs = self._old_weight + self.ladder.filled
        doubts = self._related.doubts(self._covariance, order[: self._m], runs)
        means = means - TUNING.wariness * self._related.losses * np.sqrt(doubts.sum(axis=0))
        hopes = means + np.sqrt(np.minimum(np.square(TUNING.optimism) @ doubts, self.fit().noise.value))
        hopes[means.argmax()] = np.inf
        survives = np.isin(order, np.argsort(-hopes, kind="stable")[: self._m])
        return np.r_[order[survives], order[~survives]]

    def remember(self) -> list[Record]:
        """Update the memory's variances and level, and give the new records."""
        fit, memory = self.fit(), self._memory
        memory.noise, memory.shared, memory.spread = fit.noise, fit.shared, fit.spread
        weights = self._old_weight + self.ladder.filled if self._related else fit.weight
        if self.ladder.filled.any():
            memory.lore = None
            with one_thread(), self._or_unrelated():
                room = min(TUNING.earlier, max(memory.size - len(weights), 0))
                memory.lore = self._related.lore(room) if self._related else None
        for record in memory.records.values():
            record.mean += fit.level
        rows = zip(self.means().tolist(), weights.tolist(), self.ladder.filled.tolist(), self.options.records)
        return [Record(mean, weight, memory.generation if runs else old.tested) for mean, weight, runs, old in rows]


class Final(Generation):
    """Selects one with most of the budget, and runs it on fresh scenarios with the rest."""

    def setup(self) -> None:
        budget = self.settings.budget or 2
        enough = min(2 * runs_to_trust(self.settings.rare), int(_MOST_FRESH * budget))
        self.reserve = min(max(budget // 4, 12, enough), budget)
        self._fresh: Fresh | None = None
        super().setup()

    def stop(self) -> str | None:
        if self._fresh is None and not self.view.pending and (self._remaining <= 0 or super().stop()):
            self._fresh = Fresh(self.view, self.order()[:1], self.reserve)
        return "complete" if self._fresh is not None and self._fresh.over else None

    def propose(self) -> list[Request]:
        if self._fresh is None:
            return within_budget(super().propose(), self._remaining, common=self.view.crn)
        return self._fresh.requests()

    def issued(self, request: Request) -> None:
        if self._fresh is None:
            super().issued(request)
        else:
            self._fresh.issued(request)

    def learn(self, batch: Batch) -> None:
        if self._fresh is None:
            super().learn(batch)
        else:
            self._fresh.learn(batch)

    def estimate(self) -> tuple[float, float, int]:
        """The winner's mean on its fresh runs, its standard error, and their number."""
        fresh = cast(Fresh, self._fresh)
        own, (positions, _, outputs) = Sample.of([fresh.gains(fresh.positions[0])[:, 0]]), self.tally.runs()
        error = standard_errors(
            own, self.settings.rare, field=Sample.of_groups(positions, outputs, len(self.view.space))
        )
        return float(self.view.goal.signed(own.means[0])), float(error[0]), int(own.counts[0])
