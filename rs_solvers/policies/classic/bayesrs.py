"""BayesRS (Görder and Kolonko 2018): sample in stages on common scenarios until a posterior bound reaches 1 - alpha.

>>> import rs_solvers as rs
>>> options = {"direction": "minimize", "delta": 0.1, "target": rs.Ranking(2)}
>>> rs.optimize(lambda x, seed: x + seed % 7, 4, solver="bayesrs", **options).selected
(0, 1)
"""

import math
from dataclasses import dataclass

import numpy as np

from rs_solvers.base import Floats, Ints, checks
from rs_solvers.beliefs import confidence
from rs_solvers.beliefs.monotone import monotone_posterior
from rs_solvers.engine.protocol import Capabilities
from rs_solvers.engine.requests import Batch
from rs_solvers.policies.classic.allocation import apportion
from rs_solvers.policies.staged import Staged
from rs_solvers.targets import ALL_TARGETS

_FEWEST_TO_STOP_EARLY = 3


@dataclass(frozen=True)
class Options:
    n0: int | None = None
    step: int | None = None
    allocation: str = "dpw"
    posterior: str = "full"
    early_stop: bool = False


class BayesRS(Staged):
    """Takes the paper's ν₀ = L - 1, so the posterior has one degree of freedom fewer than the least-run has runs."""

    name = "bayesrs"
    can = Capabilities(noise=True, crn=True, targets=ALL_TARGETS, options=Options)

    def setup(self) -> None:
        super().setup()
        k, options = len(self.view.space), self.options
        checks.require_memory(f"a dense model of {k:,} alternatives", 8 * 6 * k * k, "use 'auto'")
        self._n0 = self.view.pilot_size(self.options.n0, k, 2, 20)
        self._step = 10 * k if options.step is None else checks.whole("step", options.step, 1)
        self._allocation = checks.one_of("allocation", options.allocation, ("dpw", "greedy-ocba", "equal"))
        self._full = checks.one_of("posterior", options.posterior, ("full", "marginal")) == "full" and self.view.crn
        # Variances alone do not fix those of differences on common scenarios, so the full posterior estimates them.
        noise = self.settings.noise
        self._known = None if noise is None or (self._full and noise.ndim < 2) else noise
        self._early = checks.one_of("early_stop", options.early_stop, (True, False))
        self._cached: tuple[Floats, Floats] | None = None

    def learn(self, batch: Batch) -> None:
        super().learn(batch)
        self._cached = None

    def dropped(self, position: int) -> None:
        super().dropped(position)
        self._cached = None

    @property
    def _fewest(self) -> int:
        return int(self.ladder.filled[self.view.active].min())

    def _posterior(self) -> tuple[Floats, Floats]:
        if self._cached is None:
            counts, noise = self.tally.counts, self._known
            own = self.tally.squares / np.maximum(counts - 1, 1) if noise is None else self.view.variances()
            mean, scale = self.tally.means.copy(), np.diag(np.where(counts > 1, own / np.maximum(counts, 1), np.nan))
            if self._full and self._fewest > 1:
                members = np.flatnonzero(self.view.active)
                mean[members], among = monotone_posterior(self.ladder.completed(), members, noise)
                # A filled gap both adds to a pair's scenarios and lowers the scatter of its differences.
                inflation = np.sort(self.ladder.reached[members] / self.ladder.filled[members])[-2:].prod()
                scale[np.ix_(members, members)] = among * inflation**2
            self._cached = mean, scale
        return self._cached

    def means(self) -> Floats:
        return self._posterior()[0]

    def stderr(self) -> Floats:
        stderr, tally = np.sqrt(np.maximum(np.diagonal(self._posterior()[1]), 0)), self.tally
        if self._known is not None:
            return stderr
        variances, varied = self.view.variances(own=True), tally.squares > 0
        if self.settings.noise is not None:  # the given variances take the place of the estimated ones
            stderr *= np.sqrt(variances * np.maximum(tally.counts - 1, 0) / np.where(varied, tally.squares, np.inf))
        return np.where(varied | np.isnan(stderr), stderr, self.errors_of_averages(variances))

    def gap_error(self, a: Ints, b: Ints) -> tuple[Floats, Floats | float]:
        """(2.19)."""
        scale, counts = self._posterior()[1], self.tally.counts
        variance = scale[a, a] + scale[b, b] - 2 * scale[a, b]
        if self._known is not None:
            return np.sqrt(np.maximum(variance, 0)), math.inf
        # Bounded outputs that have not differed yet may still do so.
        unseen = self.tally.width / np.maximum(np.minimum(counts[a], counts[b]), 1)
        return np.maximum(np.sqrt(np.maximum(variance, 0)), unseen), max(self._fewest - 1.0, 1.0)

    def confident(self) -> bool:
        return (
            self._fewest >= (min(_FEWEST_TO_STOP_EARLY, self._n0) if self._early else self._n0) and super().confident()
        )

    def notes(self) -> list[str]:
        estimated = self.settings.noise is not None and self._known is None
        note = "Variances alone do not fix those of differences on common seeds, so these were estimated."
        return super().notes() + [note] * estimated

    def next_goal(self) -> Ints:
        if self._fewest < self._n0:  # section 6.6 takes the first stage a scenario at a time
            return np.full(len(self.view.space), self._fewest + 1 if self._early else self._n0)
        step, k = int(min(self._step, self.view.remaining)), int(self.view.active.sum())
        weights = np.zeros(len(self.view.space)) if self._allocation == "equal" else self._weights(step)
        each = int(self._step >= k and step >= k)  # a run of each in every stage makes sure that it ends
        extra = apportion(step - each * k, weights if weights.any() else self.view.active.astype(float))
        return self.ladder.claimed + each + extra

    def _weights(self, step: int) -> Floats:
        a, b = self.settings.target.pairs(self.order())
        (mean, scale), (error, df) = self._posterior(), self.gap_error(a, b)
        lead = mean[a] - mean[b] + (self.settings.delta or 0.0)
        wrong, weights = confidence.chance_wrong(lead, error, df), np.zeros(len(mean))
        both = scale[a, a] + scale[b, b]
        for own, other in ((a, b), (b, a)):
            share = np.divide(scale[own, own], both, out=np.full(len(a), 0.5), where=both > 0)
            if self._allocation == "dpw":  # (5.4)
                np.maximum.at(weights, own, share * wrong * (wrong > self.settings.alpha / len(a)))
                continue
            counts = self.ladder.filled[own]  # (5.1) and (5.2)
            kept = counts / (counts + step)
            after = kept * scale[own, own] + scale[other, other] - 2 * (share * kept + 1 - share) * scale[a, b]
            later_df = df + step * (counts == self._fewest)
            np.add.at(weights, own, wrong - confidence.chance_wrong(lead, np.sqrt(np.maximum(after, 0)), later_df))
        return np.maximum(weights, 0)
