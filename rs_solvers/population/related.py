"""The belief about individuals that are vectors of numbers, in which near ones share what their runs show.

The noise has five parts, whose sizes are learnt too: each run's own, a shift that a scenario gives to all, and a slope,
a rough pattern and curves that it gives them. So many runs on one scenario do not pass for many scenarios. A scenario
is calm if its outputs scatter far less than the last three let one expect. Where most are, there are occasional losses.
"""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from rs_solvers.base import Floats, Ints
from rs_solvers.population.evidence import Evidence, Runs, against
from rs_solvers.population.kin import Kin
from rs_solvers.population.memory import Fading, Record
from rs_solvers.population.patterns import Misfit, Patterns, Sizes
from rs_solvers.population.tuning import TUNING

_STEPS_AFRESH = 3  # of fitting the noise, where no earlier generation gives a start


class Lore(NamedTuple):
    """What the belief carries to the next generation. `kin` and `evidence` have the same rows."""

    kin: Kin
    evidence: Evidence
    noise: list[Fading]
    sizes: Sizes | None = None
    units: Floats | None = None  # each axis's squared unit of distance
    scenarios: int = 0
    calm: Fading = Fading(TUNING.calm_at_first, TUNING.calm_at_first)  # their share

    @staticmethod
    def blank(d: int, noise: float, shared: float | None) -> Lore:
        """From rough variances of a run and of a scenario, which is None without common scenarios."""
        return Lore(
            Kin.of([], np.zeros((0, d)), 0), Evidence([], np.zeros(0), np.zeros((0, 0))), _guessed(noise, shared)
        )

    def in_units(self, units: Floats) -> Lore:
        """As a population closes in, a scenario's slope, pattern and curves differ less across it."""
        if self.units is None or not (varied := np.isfinite(self.units) & np.isfinite(units)).any():
            return self
        shrunk = float(np.median(units[varied] / self.units[varied]))
        parts = zip(self.noise, (1, 1, shrunk, shrunk**0.5, shrunk**2))
        return self._replace(noise=[Fading(part.total * factor, part.weight) for part, factor in parts])


class Posterior(NamedTuple):
    """Differences matter, so variances are of an individual against the better ones' average."""

    means: Floats
    covariance: Floats
    variances: Floats
    noise: Fading  # the variance of a run


class Related:
    """Of one generation. `lore.evidence` is all from other scenarios."""

    def __init__(self, lore: Lore, population: Kin, records: list[Record]) -> None:
        self._keys, k = population.keys, len(population.keys)
        self._kin = population.before(lore.kin)
        self._patterns = Patterns(self._kin, k)
        self._lore = lore = lore.in_units(self._patterns.units)
        self._noise, self._sizes, self._calm, self._scenarios = lore.noise, lore.sizes, lore.calm, 0
        self._usual, self._allowed = _between(lore.noise), np.array([part.value for part in lore.noise])
        self._old = lore.evidence.joined(_returning(lore, self._keys, records))
        self._new: Evidence | None = None
        self._forecast: tuple[Floats, Floats] | None = None
        noises = [np.eye(k), np.ones((k, k)), *self._patterns.tilts(np.arange(k))]
        self._noises = np.array(noises[: len(lore.noise)])
        self._unseen = ~np.isin(np.arange(k), self._kin.rows(self._old.keys))

    def posterior(self, outputs: Floats, counts: Ints, m: int) -> Posterior:
        """Row i of `outputs` has the generation's first `counts[i]` scenarios. The best m are wanted."""
        run = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
        for _ in range(1 if self._lore.sizes else _STEPS_AFRESH):
            means, covariance, noise = self._step(outputs[run], counts[run], run)
        while _between(self._noise) > TUNING.surprise * self._usual:  # its own part may be too small to grow
            self._usual = _between(self._noise)
            self._noise = _guessed(self._usual / 2, self._noise[1].value if self._noise[1:] else None)
            for _ in range(_STEPS_AFRESH):
                self._discount()
                means, covariance, noise = self._step(outputs[run], counts[run], run)
        self._scenarios = int(counts.max())
        tilts = np.tensordot([part.value for part in self._noise[1:]], self._noises[1:], 1)
        self._calm = self._lore.calm.with_(*_calm(outputs - means[:, None], counts, tilts), TUNING.scenario_memory)
        better = np.argsort(-means, kind="stable")[: max(2 * m, 4)]
        df, usual = sum(part.weight for part in self._noise), against(noise, better)[better].sum()
        variance = usual / (len(better) - 1)
        doubts = np.maximum(against(covariance, better), 1e-6 * variance)
        return Posterior(means, covariance, doubts, Fading(variance * df, df))

    def _discount(self) -> None:
        """Noise that has risen, as at a rare loss, shows that the earlier scenarios were trusted too much."""
        now, rows = np.array([part.value for part in self._noise]), self._kin.rows(self._old.keys)
        rises, self._allowed = np.maximum(now - self._allowed, 0), np.maximum(now, self._allowed)
        own = rises[0] * (now[0] > TUNING.surprise * self._lore.noise[0].value)  # less is only its estimate's error
        errors = self._old.errors + np.diag(own / self._kin.sizes[rows] / TUNING.usual_runs)
        for rise, tilt in zip(rises[2:], self._patterns.tilts(rows)):
            errors += rise / max(self._lore.scenarios, 1) * tilt
        self._old, self._forecast = self._old._replace(errors=errors), None

    @property
    def losses(self) -> float:
        """From 0 to 1, how far the noise seems to come from occasional losses."""
        return self._calm.value**2

    def _step(self, outputs: Floats, counts: Ints, run: Ints) -> tuple[Floats, Floats, Floats]:
        """The posterior's means and covariance, and the noise's. It improves the sizes of the noise for the next."""
        patterns, sizes, block = self._patterns, np.array([part.value for part in self._noise]), np.ix_(run, run)
        sizes[0] = max(sizes[0], 1e-12 * sizes.sum())
        sizes[2:] = np.maximum(sizes[2:], TUNING.least_tilt * sizes[0])
        noise = np.tensordot(sizes, self._noises, 1)
        runs = Runs(outputs, counts, noise[block])
        self._new = new = runs.evidence([self._keys[i] for i in run])
        if self._sizes is None:
            self._sizes = patterns.first_sizes(new.means, sizes[0])
        if self._forecast is None or self._lore.sizes is None:
            if self._lore.sizes is None:
                self._fit_sizes()
            level, doubt = float(np.median(new.means)), 100 * float(np.var(new.means) + sizes.sum())
            self._forecast = patterns.forecast(self._sizes, self._old, self._kin.rows(self._old.keys), level, doubt)

        means, covariance = self._forecast[0], self._forecast[1].copy()
        covariance[run, run] += self._sizes.variances[-1] * patterns.outlying(new, run) * self._unseen[run]
        gain = np.linalg.solve(covariance[block] + new.errors, covariance[run])
        means, covariance = means + (new.means - means[run]) @ gain, covariance - covariance[:, run] @ gain

        parts = self._noises[:, run][:, :, run]
        seen, expected = (sizes * np.tensordot(parts, each) for each in runs.misfit(means[run], covariance[block]))
        own, *others = zip(self._lore.noise, sizes * (np.maximum(seen, 0) + 0.01), np.maximum(expected, 0))
        self._noise = [Fading.with_(*own), *(Fading.with_(*part, TUNING.scenario_memory) for part in others)]
        return means, covariance, noise

    def _fit_sizes(self) -> tuple[Evidence, Ints, Misfit]:
        """Gives all the evidence, in the order of the kin, with its rows there."""
        assert self._new is not None and self._sizes is not None
        evidence = self._old.joined(self._new)
        rows = self._kin.rows(evidence.keys)
        evidence, rows = evidence.only(np.argsort(rows)), np.sort(rows)
        for _ in range(TUNING.rounds):
            self._sizes, misfit = self._patterns.improved(self._sizes, evidence, rows)
        return evidence, rows, misfit

    def doubts(self, covariance: Floats, group: Ints, runs: Floats) -> Floats:
        """Each one's variance against the group, in two rows: that of the pattern where it lies, and its own."""
        assert self._sizes is not None
        own = self._patterns.own(self._sizes)[: len(runs)]
        whole = against(covariance, group)
        own = np.minimum(own / (1 + own * runs / self._noise[0].value), whole)
        return np.array([whole - own, own])

    def further_runs(self) -> float:
        """For each individual, beyond the first ones. They are worth more where neighbours tell less."""
        assert self._forecast is not None and self._sizes is not None
        everyone = np.arange(len(self._keys))
        own, whole = self._patterns.own(self._sizes)[everyone], against(self._forecast[1], everyone)
        unshared = float(np.median((own / np.maximum(own, whole))[self._unseen])) if self._unseen.any() else 1.0
        tilted = 1 - self._noise[0].value / _between(self._noise)
        more = TUNING.runs_if_own * unshared + TUNING.runs_if_tilted * tilted**2 + TUNING.runs_if_losses * self.losses
        return TUNING.related_runs + more

    def lore(self, earlier: int) -> Lore:
        """With about that many rows beside the population's."""
        self._discount()
        evidence, rows, misfit = self._fit_sizes()
        assert self._sizes is not None
        kin, patterns, k = self._kin.only(rows), self._patterns, int(np.count_nonzero(rows < len(self._keys)))
        remoteness = patterns.remoteness[rows]
        pairs = kin.closest(k, patterns.distances[np.ix_(rows, rows)], remoteness, len(rows) - k - earlier)
        slope = TUNING.pooled_memory * self._sizes.pooled_slope + misfit.slope_lost(pairs)
        kin, evidence = kin.pooled(evidence, pairs)
        near = np.flatnonzero(np.delete(remoteness, pairs.second) < TUNING.horizon**2)
        sizes, scenarios = self._sizes._replace(pooled_slope=slope), self._lore.scenarios + self._scenarios
        return Lore(kin.only(near), evidence.only(near), self._noise, sizes, patterns.units, scenarios, self._calm)


def _guessed(noise: float, shared: float | None) -> list[Fading]:
    """The noise's parts, with little weight and none so small that it could not grow."""
    guesses = [(noise, 1.0)]
    guesses += (
        []
        if shared is None
        else [(max(noise / 10, shared), 0.3), (noise / 3, 0.1), (noise / 3, 0.1), (noise / 10, 0.1)]
    )
    return [Fading(variance * weight, weight) for variance, weight in guesses]


def _calm(residuals: Floats, counts: Ints, tilts: Floats) -> tuple[int, int]:
    """How many scenarios are calm, and how many were run on enough individuals to tell."""
    calm = []
    for n in np.unique(counts)[np.unique(counts) <= np.sort(np.r_[0, 0, counts])[-3]].tolist():
        ran, first = np.flatnonzero(counts >= n), counts[counts < n].max(initial=0)
        calm += (residuals[ran, first:n].var(axis=0) < TUNING.calm * against(tilts, ran)[ran].mean()).tolist()
    return sum(calm), len(calm)


def _between(noise: list[Fading]) -> float:
    """The variance of a run, but for the shift, which is the same for all."""
    return sum(part.value for part in noise[:1] + noise[2:])


def _returning(lore: Lore, keys: list[Hashable], records: list[Record]) -> Evidence:
    """Those that have a record but no row, as when an individual is born again after it was pooled."""
    known, noise = set(lore.evidence.keys), _between(lore.noise)
    found = {key: record for key, record in zip(keys, records) if record.weight and key not in known}
    means, weights = np.array([(record.mean, record.weight) for record in found.values()]).reshape(-1, 2).T
    return Evidence(list(found), means, np.diag(noise / weights))
