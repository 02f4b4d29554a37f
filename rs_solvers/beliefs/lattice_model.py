"""A correlated belief on a lattice, whose prior is fitted to the runs."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from rs_solvers.beliefs.fitter import Fitter, SquaredExponentialFitter, fitted_prior
from rs_solvers.beliefs.models import CorrelatedModel
from rs_solvers.beliefs.normal import CorrelatedNormal
from rs_solvers.checks import Floats, Ints
from rs_solvers.lattice import Lattice
from rs_solvers.policy import Policy
from rs_solvers.search import Search

_MOST_FITTED = 150  # points that the kernel is fitted to, since that is cubic in them
_CANDIDATES = 300
_MOST_POINTS = 1000  # beyond these, a study stops trying new points


class LatticeModel(CorrelatedModel):
    """Starts with a Latin hypercube, and refits the prior at each rebuild.

    On a lattice too large to list, the belief covers the points that have positions and, after them, candidates
    that are drawn anew at each rebuild.
    """

    _usual_n0 = 3

    def __init__(self, policy: Policy, lattice: Lattice, fitter: Fitter | None, start: Any) -> None:
        if not isinstance(fitter, Fitter | None) or isinstance(fitter, type):
            raise ValueError(f"fitter must be an object with fit(points, values, noise); got {fitter!r}")
        self._lattice, self._fitter = lattice, fitter or SquaredExponentialFitter()
        self._start = None if start is None else lattice._locate(start)
        self._seed = int(policy._rng.integers(2**63))
        super().__init__(policy)

    def _search(self, salt: int) -> Search:
        """A generator for each use, so that a rebuild depends on the runs alone."""
        return Search(self._lattice, self._start, np.random.default_rng([self._seed, salt]))

    def _design(self, n: int) -> Ints:
        return np.array([self._policy._admit(self._lattice._point(row)) for row in self._search(0).design(n)])

    def _choose_pilot(self, fewest_runs: int) -> Ints:
        space, budget = self._policy._space, self._policy._settings.budget or math.inf
        n = max(int(min(10 * len(self._lattice.axes), budget / (4 * fewest_runs))), 4)
        return self._design(n) if space.open or len(space) > n else np.arange(len(space))

    def dropped(self) -> None:
        if self._policy._space.open:
            self._stale = True
            if not self._policy._active.any():
                self._design(len(self._policy._space) + 4)
        super().dropped()

    def position(self, slot: int) -> int:
        """The position of an entry of the belief. A candidate takes the next one, and moves to that slot."""
        k = len(self._policy._space)
        if slot < k or self._posterior is None:
            return slot
        self._posterior.swap(k, slot)
        self._points[[k, slot]] = self._points[[slot, k]]
        return self._policy._admit(self._lattice._point(self._points[k]))

    def _build(self, members: Ints, values: Floats, cov: Floats) -> CorrelatedNormal:
        policy = self._policy
        self._points = policy._space.coordinates()
        if policy._space.open and len(self._points) < _MOST_POINTS:
            self._points = np.vstack([self._points, self._candidates(members, values)])
            typical = policy._settings.noise if not self._estimating else policy._tally.pooled_variance()
            extra = len(self._points) - len(self.noise.variances)
            self.noise.variances = np.append(self.noise.variances, np.full(extra, typical))
        fitted = np.sort(np.argsort(-policy._tally.counts[members], kind="stable")[:_MOST_FITTED])
        data = self._points[members[fitted]], values[fitted], np.diagonal(cov)[fitted]
        mean, prior_cov = fitted_prior(self._fitter, *data, self._points)
        # No surface is exactly smooth, and outputs without noise would otherwise make the fit ring.
        prior_cov.flat[:: len(mean) + 1] *= 1 + 1e-7
        posterior = CorrelatedNormal(mean, prior_cov)
        posterior.update(members, values, cov)
        return posterior

    def _candidates(self, members: Ints, values: Floats) -> Floats:
        """New points around the best ones so far, and a few from anywhere."""
        search = self._search(self._runs)
        leading = self._points[members[np.argsort(-values, kind="stable")[:5]]]
        reach = np.maximum(search.width, np.ptp(self._points, axis=0)) / 2
        drawn = np.vstack([search.around(leading, _CANDIDATES, reach), search.around(self._points, 50, reach)])
        known = set(map(tuple, self._points))
        new = [point for point in dict.fromkeys(map(tuple, drawn)) if point not in known]
        return np.array(new).reshape(-1, self._points.shape[1])
