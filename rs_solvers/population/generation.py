"""One generation's selection, as a solver.

An output is the individual's mean, plus an effect of its scenario, plus noise. A survivor starts from its record, and
a newcomer from the spread of newcomers, which pulls a lucky first run back. Runs go where they most raise the expected
sum of the chosen means.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rs_solvers.base import Floats, Ints
from rs_solvers.engine.protocol import Capabilities, Stop
from rs_solvers.engine.requests import Batch, Request, within_budget
from rs_solvers.policies.race.verdicts import FEWEST_IF_CONSTANT
from rs_solvers.policies.staged import Staged
from rs_solvers.population.memory import Fading, Memory, Record

_STAGES = 5


class Fit(NamedTuple):
    mean: Floats
    weight: Floats
    level: float  # how far the generation's scenarios say that all the estimates are off
    noise: Fading
    shared: Fading
    spread: Fading


@dataclass(frozen=True)
class Options:
    memory: Memory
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
        self._first[waiting[: int(min(max(math.ceil(0.2 * len(waiting)), 3), self._remaining - new))]] = 1
        self._fitted: Fit | None = None

    @property
    def _remaining(self) -> float:
        return self.view.remaining - self.reserve

    def learn(self, batch: Batch) -> None:
        super().learn(batch)
        self._fitted = None

    def fit(self) -> Fit:
        if self._fitted is None:
            self._fitted = self._fit()
        return self._fitted

    def _fit(self) -> Fit:
        memory, ladder, new, old_weight = self._memory, self.ladder, self._new, self._old_weight
        made = np.arange(ladder.filled.max()) < ladder.filled[:, None]
        if not made.any():
            return Fit(self._old_mean, old_weight, 0.0, memory.noise, memory.shared, memory.spread)
        cells = ladder.cells[(ladder.starts[:, None] + np.arange(made.shape[1]))[made]]
        origin, outputs = float(np.median(cells)), np.zeros(made.shape)
        outputs[made], old_mean = cells - origin, np.where(new, 0, self._old_mean - origin)

        # The noise comes from a fit that takes nothing on trust. Wild rows are capped, or they would set it for all.
        mean, effects = _two_way(outputs, made, old_mean, old_weight, 1e-9 if self.view.crn else 1e12)
        squares = (((outputs - mean[:, None] - effects) * made) ** 2).sum(axis=1) + old_weight * (mean - old_mean) ** 2
        dfs = np.maximum(ladder.filled - new, 0)
        if dfs.any() and (usual := np.quantile((squares / np.maximum(dfs, 1))[dfs > 0], 0.75)) > 0:
            squares = np.minimum(squares, 20 * usual * dfs)
        linked = bool(made[~new].any())
        df = int(dfs.sum()) - self.view.crn * (made.shape[1] - (not linked))
        noise = memory.noise.with_(float(squares.sum()), df) if df > 0 else memory.noise
        if not noise.value > 0:
            return Fit(origin + mean, old_weight + ladder.filled, 0.0, noise, memory.shared, memory.spread)

        runs, shared = made.sum(axis=0), memory.shared
        if self.view.crn and (linked or len(runs) > 1):
            effects, link = (
                (effects, 1 / np.count_nonzero(made[~new, 0])) if linked else (effects - effects.mean(), 0.0)
            )
            shared = shared.with_(float(runs @ (effects**2 - noise.value * (link + 1 / runs))), float(runs.sum()), 0.9)
        ridge = (
            1e12
            if not self.view.crn
            else noise.value / max(shared.value, 0.01 * noise.value)
            if shared.weight
            else 1e-9
        )
        mean, effects = _two_way(outputs, made, old_mean, old_weight, max(ridge, 1e-9))

        weight, spread, fresh = old_weight + ladder.filled, memory.spread, new & made[:, 0]
        if fresh.sum() > 3:
            # Only the first scenario is of all newcomers alike, and only their better half matters.
            middle, upper = np.quantile(outputs[fresh, 0] - effects[0], [0.5, 0.84])
            spread = spread.with_((upper - middle) ** 2 - noise.value, 1)
            pull = noise.value / max(spread.value, (upper - middle) ** 2 - 3 * noise.value, noise.value / 4)
            weight = weight + pull * fresh
            mean = np.where(fresh, mean + pull * (middle - mean) / np.maximum(weight, 1), mean)
        return Fit(origin + mean, weight, 0.1 * float(runs @ effects / runs.sum()), noise, shared, spread)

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
        """More runs, the more the noise hides how newcomers differ. The two terms were set by simulation."""
        fit, k = self.fit(), len(self.view.space)
        ratio = fit.noise.value / max(fit.spread.value, fit.noise.value / 8) if fit.spread.weight else 1.0
        return k * (1.75 + 0.15 * ratio)

    def next_goal(self) -> Ints:
        claimed, k = self.ladder.claimed, len(self.view.space)
        if (claimed < self._first).any():
            return self._first
        total = (
            min(self._enough(), self.view.spent + self._remaining)
            if self.options.adaptive
            else self.view.spent + self._remaining
        )
        stage = int(min(max((total - self._first.sum()) / _STAGES, 4), self._remaining))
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
        return np.argsort(-np.nan_to_num(self.means(), nan=-np.inf), kind="stable")

    def remember(self) -> list[Record]:
        """Update the memory's variances and level, and give the new records."""
        fit, memory = self.fit(), self._memory
        memory.noise, memory.shared, memory.spread = fit.noise, fit.shared, fit.spread
        for record in memory.records.values():
            record.mean += fit.level
        rows = zip(self.means().tolist(), fit.weight.tolist(), self.ladder.filled.tolist(), self.options.records)
        return [Record(mean, weight, memory.generation if runs else old.tested) for mean, weight, runs, old in rows]


class Final(Generation):
    """Selects one with most of the budget, and runs it on fresh scenarios with the rest."""

    def setup(self) -> None:
        budget = self.settings.budget or 2
        self.reserve = min(max(budget // 4, 12), budget)
        self._winner: int | None = None
        self._fresh: list[float] = []
        super().setup()

    def stop(self) -> str | None:
        if self._winner is None and not self.view.pending and (self._remaining <= 0 or super().stop()):
            self._winner, self._end = int(self.order()[0]), self.view.spent + self.reserve
        return "complete" if self._winner is not None and self.view.n_runs >= self._end else None

    def propose(self) -> list[Request]:
        if self._winner is None:
            return within_budget(super().propose(), self._remaining, common=self.view.crn)
        return [Request(np.array([self._winner]), self._end - self.view.spent)] * (self.view.spent < self._end)

    def issued(self, request: Request) -> None:
        if self._winner is None:
            super().issued(request)

    def learn(self, batch: Batch) -> None:
        if self._winner is None:
            return super().learn(batch)
        self._fresh += self.view.goal.signed(batch.outputs[~np.isnan(batch.outputs)]).tolist()

    def estimate(self) -> tuple[float, float, int]:
        n = len(self._fresh)
        return float(np.mean(self._fresh)), float(np.std(self._fresh, ddof=1)) / math.sqrt(n), n


def _two_way(outputs: Floats, made: Any, old_mean: Floats, old_weight: Floats, ridge: float) -> tuple[Floats, Floats]:
    """Least-squares means of the rows and effects of the columns. Records count as runs; `ridge` shrinks effects."""
    weight = np.maximum(old_weight + made.sum(axis=1), 1e-9)
    if made.shape[1] > 2 * len(made):  # solve on the shorter side
        plain, share = outputs.sum(axis=0) / (made.sum(axis=0) + ridge), made / (made.sum(axis=0) + ridge)
        mean = np.linalg.solve(
            np.diag(weight) - share @ made.T, outputs.sum(axis=1) + old_weight * old_mean - made @ plain
        )
        return mean, plain - mean @ share
    plain, share = (outputs.sum(axis=1) + old_weight * old_mean) / weight, made / weight[:, None]
    system = np.diag(made.sum(axis=0) + ridge) - share.T @ made
    effects = np.linalg.solve(system, outputs.sum(axis=0) - plain @ made)
    return plain - share @ effects, effects
