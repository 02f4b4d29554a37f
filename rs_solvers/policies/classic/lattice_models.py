"""Correlated beliefs on a lattice, whose prior is fitted to the runs."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from rs_solvers.base import Floats, Ints
from rs_solvers.base.threads import one_thread
from rs_solvers.beliefs.noise import Noise
from rs_solvers.beliefs.normal import CorrelatedNormal
from rs_solvers.engine.sampler import Sampler
from rs_solvers.engine.view import View
from rs_solvers.lattice import Lattice
from rs_solvers.policies.classic.normal_models import CorrelatedModel
from rs_solvers.surrogate.blocks import blocks_of
from rs_solvers.surrogate.fitter import SquaredExponentialFitter, checked_fitter, fitted_surface
from rs_solvers.surrogate.frame import Frame
from rs_solvers.surrogate.kernels import Part
from rs_solvers.surrogate.runs import Runs
from rs_solvers.surrogate.surface import Assumptions, Surface

_MOST_FITTED = 150  # points that the kernel is fitted to, since that is cubic in them
_CANDIDATES = 300
_MOST_POINTS = 1000  # beyond these, a study stops trying new points
# The model is of the whole lattice, and must be faithful everywhere.
_GLOBAL = Assumptions(knee=math.inf, least_slopes=-16.0, without=frozenset({Part.REMAINDER, Part.POINT}))


class LatticeModel(CorrelatedModel):
    """Covers every point. It starts with a Latin hypercube, and refits the prior at each rebuild."""

    usual_n0 = 3
    fits_prior = True

    def __init__(
        self, view: View, rng: np.random.Generator, n0: int | None, lattice: Lattice, fitter: Any, start: Any
    ) -> None:
        self._lattice, self._fitter = lattice, checked_fitter(fitter)
        self._starts = [] if start is None else list(lattice.geometry.locate_each(start))
        self._seed = int(rng.integers(2**63))
        super().__init__(view, rng, n0)

    def _sampler(self, salt: int) -> Sampler:
        """A generator for each use, so that a rebuild depends on the runs alone."""
        return Sampler(self._lattice, next(iter(self._starts), None), np.random.default_rng([self._seed, salt]))

    def _design(self, n: int) -> Ints:
        sampler = self._sampler(0)
        return self.view.admit(sampler.distinct([*self._starts, *sampler.design(n)]))

    def choose_pilot(self, fewest_runs: int) -> Ints:
        space, budget = self.view.space, self.view.settings.budget or math.inf
        n = max(int(min(10 * len(self._lattice.geometry.low), budget / (4 * fewest_runs))), 4)
        return self._design(n) if space.open or len(space) > n else np.arange(len(space))

    def build(self, members: Ints, values: Floats, cov: Floats) -> CorrelatedNormal:
        points = self._lattice.geometry.features(self.view.space.coordinates())
        fitted = np.sort(np.argsort(-self.view.tally.counts[members], kind="stable")[:_MOST_FITTED])
        data = points[members[fitted]], values[fitted], np.diagonal(cov)[fitted]
        surface = fitted_surface(self._fitter or SquaredExponentialFitter(), *data)
        prior_cov = surface.kernel(points)
        # No surface is exactly smooth, and outputs without noise would otherwise make the fit ring.
        prior_cov.flat[:: len(points) + 1] *= 1 + 1e-7
        posterior = CorrelatedNormal(np.full(len(points), surface.mean), prior_cov)
        posterior.update(members, values, cov)
        return posterior


class SearchedModel(LatticeModel):
    """For a lattice too large to list. A Gaussian process gives both the belief and the noise.

    They cover the points that have positions and, after them, candidates that are drawn anew at each rebuild.
    """

    def dropped(self) -> None:
        self.stale = True
        if not self.view.active.any():
            self._design(len(self.view.space) + 4)
        super().dropped()

    def position(self, slot: int) -> int:
        """The position of an entry of the belief. A candidate takes the next one, and moves to that slot."""
        k = len(self.view.space)
        if slot < k or self.posterior is None:
            return slot
        self.posterior.swap(k, slot)
        self.noise.swap(k, slot)
        self._points[[k, slot]] = self._points[[slot, k]]
        return int(self.view.admit(self._points[k, None])[0])

    def rebuild(self) -> CorrelatedNormal:
        view = self.view
        sampler = self._sampler(self.runs)
        self._points = points = view.space.coordinates().copy()
        radius = np.maximum(sampler.width, np.ptp(points, axis=0)) / 2 + 1e-30
        runs = Runs.of(blocks_of(view.tally.batches))
        runs = runs.only(np.sort(np.argsort(runs.counts, kind="stable")[-_MOST_POINTS:]))
        leader = int(np.nan_to_num(view.tally.means, nan=-np.inf).argmax())
        noise = None if view.settings.noise is None else float(view.settings.noise)
        with one_thread():
            frame = Frame.upright(sampler.geometry, points[leader], radius / 2)
            surface = Surface(frame, points, runs, replace(_GLOBAL, noise=noise, fitter=self._fitter))
            if len(points) < _MOST_POINTS:
                leading = points[np.argsort(-surface.mean(points), kind="stable")[:5]]
                drawn = [
                    sampler.around(leading, _CANDIDATES, np.diag(radius)),
                    sampler.around(points, 50, np.diag(radius)),
                ]
                self._points = sampler.distinct(np.vstack([points, *drawn]))
            mean, cov = surface.posterior(self._points[None])
        self.noise = Noise.known(surface.unit**2 * surface.noise(self._points))
        return CorrelatedNormal(surface.origin + surface.unit * mean[0], surface.unit**2 * cov[0])
