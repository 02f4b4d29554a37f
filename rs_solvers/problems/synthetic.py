"""Normal outputs with known means, for evaluating solvers."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rs_solvers.base import Floats, checks
from rs_solvers.priors import NormalPrior


def _root(cov: Floats, k: int) -> Floats:
    """Standard deviations, or a square root of a matrix that may be singular."""
    if cov.ndim < 2:
        return np.sqrt(checks.per_alternative("a variance", cov, k))
    spread, axes = np.linalg.eigh(cov)
    return (axes * np.sqrt(np.maximum(spread, 0))) @ axes.T


def _draw(root: Floats, rng: np.random.Generator) -> Floats:
    draws = rng.standard_normal(len(root))
    return root @ draws if root.ndim == 2 else root * draws


class Normal:
    """Alternative x has mean `means[x]`. `noise` is a variance, a vector of them, or the covariance on one seed."""

    def __init__(self, means: ArrayLike, noise: ArrayLike) -> None:
        self.means = checks.finite("means", means).ravel()
        self.alternatives = len(self.means)
        self._root = _root(checks.covariance("noise", noise), len(self.means))
        self._recent: dict[int, Floats] = {}

    def __call__(self, x: int, seed: int) -> float:
        outputs = self._recent.get(seed)
        if outputs is None:
            if len(self._recent) * len(self.means) > 10**6:
                self._recent.clear()
            outputs = self._recent[seed] = self.means + _draw(self._root, np.random.default_rng(seed))
        return float(outputs[x])

    def mean(self, x: int) -> float:
        """The exact mean output."""
        return float(self.means[x])


class DrawnFromPrior:
    """`Normal` problems whose means come from a prior."""

    def __init__(self, prior: NormalPrior, noise: Any, k: int | None) -> None:
        if noise is None:
            raise ValueError("to draw problems from a prior, give the outputs' variance or covariance as noise=")
        self.k = checks.whole("alternatives, which for a prior is their number,", prior.size() if k is None else k, 1)
        self._mean, self._root, self._noise = prior.mean, _root(prior.cov, self.k), noise

    def draw(self, rng: np.random.Generator) -> Normal:
        return Normal(self._mean + _draw(self._root, rng), self._noise)
