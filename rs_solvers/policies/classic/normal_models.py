"""A normal belief kept up to date with a study: its pilot, its noise estimates and its posterior."""

import math
from collections.abc import Sequence

import numpy as np

from rs_solvers.base import Floats, Ints, checks
from rs_solvers.beliefs.noise import Noise, estimate_correlation, summarise
from rs_solvers.beliefs.normal import CorrelatedNormal, independent_posterior
from rs_solvers.engine.requests import Batch, Request
from rs_solvers.engine.view import View
from rs_solvers.priors import NormalPrior

_PILOT_WITH_PRIOR = 10  # alternatives whose runs estimate the noise, where a prior covers the means
_REBUILD_GROWTH = 1.25


class IndependentModel:
    """Independent means. With no prior, a flat one: every alternative is then in the pilot."""

    usual_n0 = 10
    fits_prior = False

    def __init__(self, view: View, rng: np.random.Generator, n0: int | None) -> None:
        self.view, self._rng, settings = view, rng, view.settings
        self._prior = settings.prior if isinstance(settings.prior, NormalPrior) else None
        self._estimating = settings.noise is None
        fewest = 2 if self._estimating else 0 if self._prior else 1
        self._pilot = self.choose_pilot(fewest)
        self._n0 = view.pilot_size(n0, len(self._pilot), fewest, self.usual_n0 if self._estimating else fewest)
        self._piloted = self._n0 == 0
        self.stale = True

    def choose_pilot(self, fewest_runs: int) -> Ints:
        view, k = self.view, len(self.view.space)
        if self._prior is None or not self._estimating:
            return np.arange(k)
        affordable = max(int(min(_PILOT_WITH_PRIOR, (view.settings.budget or math.inf) / 8)), 1)
        return np.lexsort((self._rng.random(k), -self._prior_mean()))[:affordable]

    def _prior_mean(self) -> Floats:
        return np.full(len(self.view.space), self.view.goal.signed(self._prior.mean) if self._prior else np.nan)

    @property
    def ready(self) -> bool:
        """Whether the pilot is in."""
        return self._piloted

    def pilot(self) -> list[Request]:
        short = (self._n0 - self.view.asked[self._pilot]) * self.view.active[self._pilot]
        return [Request(self._pilot[short == runs], int(runs)) for runs in np.unique(short[short > 0])]

    def learn(self, batch: Batch) -> None:
        self.stale = True
        self._check_pilot()

    def dropped(self) -> None:
        self._check_pilot()

    def _check_pilot(self) -> None:
        if not self._piloted:
            active = self.view.active
            self._pilot = self._pilot[active[self._pilot]]
            if not len(self._pilot):
                self._pilot = np.flatnonzero(active)[:_PILOT_WITH_PRIOR]
            self._piloted = bool((self.view.tally.counts[self._pilot] >= self._n0).all())

    def belief(self, pending: Sequence[Request] = ()) -> tuple[Floats, Floats, Floats | None]:
        """The means, variances and any covariance matrix, with the variances as they will be after `pending`."""
        if self.stale:
            self._refresh()
        if not pending:
            return self._mean, self._variances, None
        return self._mean, self._independent(self.view.asked)[1], None

    def stderr(self) -> Floats:
        """The errors of the means. The part that an alternative's own runs contribute has their own variance."""
        tally = self.view.tally
        variances = self.belief()[1][: len(tally.counts)]
        if not self._estimating:
            return np.sqrt(variances)
        assumed, own = self.noise.variances[: len(variances)], tally.own_variances()
        known = (tally.counts > 1) & (assumed > 0)
        assumed = np.where(known, assumed, np.inf)
        weight = (
            1.0 if self._prior is None and not self.fits_prior else np.minimum(variances * tally.counts / assumed, 1)
        )
        return np.sqrt(np.where(known, variances * (1 - weight + weight * own / assumed), variances))

    def degrees_of_freedom(self, a: Ints, b: Ints) -> Floats | float:
        """Of the variance estimates behind the differences between `a` and `b`."""
        counts = self.view.tally.counts
        if not self._estimating:
            return math.inf
        if len(self._pilot) < len(counts) or self.view.space.open:  # most have the pooled variance
            return max(float(counts.sum() - np.count_nonzero(counts)), 1.0)
        return np.maximum(np.minimum(counts[a], counts[b]) - 1.0, 1)

    def _refresh(self) -> None:
        self.noise = Noise(self.view.variances())
        self._mean, self._variances = self._independent(self.view.tally.counts)
        self.stale = False

    def _independent(self, counts: Ints) -> tuple[Floats, Floats]:
        k, tally = len(counts), self.view.tally
        sample_var = np.where(counts > 0, self.noise.variances / np.maximum(counts, 1), np.inf)
        if self._prior is None:
            return tally.means.copy(), np.where(counts > 0, sample_var, np.nan)
        sample_var[np.isnan(sample_var)] = np.inf
        return independent_posterior(self._prior_mean(), self._prior.variances(k), tally.means, sample_var)


class CorrelatedModel(IndependentModel):
    """Correlated means and outputs, in a dense matrix.

    Runs update it as they come. When variances or correlations are estimated, it is rebuilt from all runs each time
    they have grown by a quarter, so that early runs are weighed by later estimates.
    """

    def __init__(self, view: View, rng: np.random.Generator, n0: int | None) -> None:
        k = len(view.space)
        checks.require_memory(
            f"a dense model of {k:,} alternatives", 8 * 3 * k * k, "use 'auto' or 'kg', or a Lattice with no prior"
        )
        super().__init__(view, rng, n0)
        self.posterior: CorrelatedNormal | None = None
        self.runs = 0
        self._rebuild_at = 0.0
        if self.ready:
            self._refresh()

    def learn(self, batch: Batch) -> None:
        made = ~np.isnan(batch.outputs)
        self.runs += int(made.sum())
        if self.stale or self.posterior is None or batch.observed or self.runs >= self._rebuild_at:
            super().learn(batch)
            if self.ready and not batch.observed:  # observed runs come in floods, so they wait to be needed
                self._refresh()
        elif made.all():
            cov = self.noise.among(batch.indices) / len(batch.scenarios)
            self.posterior.update(batch.indices, batch.outputs.mean(axis=1), cov)
        else:
            for column in np.flatnonzero(made.any(axis=0)):
                indices = batch.indices[made[:, column]]
                self.posterior.update(indices, batch.outputs[made[:, column], column], self.noise.among(indices))

    def belief(self, pending: Sequence[Request] = ()) -> tuple[Floats, Floats, Floats | None]:
        if self.stale:
            self._refresh()
        posterior = self.posterior
        if posterior is None:
            return self._mean, self._variances, None
        if pending:
            posterior = posterior.copy()
            for indices, beta, *_ in pending:
                posterior.update(indices, posterior.mean[indices], self.noise.among(indices) / beta)
        return posterior.mean, posterior.variances, posterior.cov

    def _refresh(self) -> None:
        if not self.ready:
            return super()._refresh()
        self.posterior = None  # freed before its successor is made
        self.posterior = self.rebuild()
        view, known = self.view, self.view.settings.noise
        learning = known is None or (known.ndim < 2 and view.crn) or view.space.open
        self._rebuild_at = self.runs * _REBUILD_GROWTH + 1 if learning else math.inf
        self.stale = False

    def rebuild(self) -> CorrelatedNormal:
        """Set the noise, and give the posterior after all the runs."""
        view = self.view
        runs, known = view.tally.runs(), view.settings.noise
        if known is None or known.ndim < 2:
            # `ckg` never shares a seed, but observed runs may.
            self.noise = Noise(view.variances(), estimate_correlation(runs, view.tally.means))
        else:
            self.noise = Noise.known(known)
        return self.build(*summarise(runs, view.tally.means, self.noise))

    def build(self, members: Ints, values: Floats, cov: Floats) -> CorrelatedNormal:
        k = len(self.view.space)
        if self._prior is None:
            mean, full = np.full(k, np.nan), np.zeros((k, k))
            mean[members], full[np.ix_(members, members)] = values, cov
            return CorrelatedNormal(mean, full)
        given = self._prior.cov
        full = np.array(given, order="C") if given.ndim == 2 else np.diag(self._prior.variances(k))
        posterior = CorrelatedNormal(self._prior_mean(), full)
        if len(members):
            posterior.update(members, values, cov)
        return posterior
