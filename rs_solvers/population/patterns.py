"""The prior on individuals' means: a sum of Gaussian processes, of which the runs set the sizes.

There are trends (slopes, twists, curves along the axes, and one bowl), ripples of several lengths, and parts that are
each individual's own. Where nearness says nothing, all but the last shrink away.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rs_solvers.base import Floats, Ints
from rs_solvers.population.evidence import Evidence, against
from rs_solvers.population.kin import Kin, Pairs
from rs_solvers.population.tuning import TUNING

_OWN = 4  # the parts that are an individual's own: plain, two that grow with its distance, and one for those far behind


class Sizes(NamedTuple):
    """The parts' `variances`, and the slope of the log-likelihood in each that went with pooled individuals.

    Only survivors escape pooling, and they were chosen for standing out. Without that slope, their luck would be taken
    for a sign that individuals differ widely.
    """

    variances: Floats
    pooled_slope: Floats


class Misfit(NamedTuple):
    """The inverse covariance of some rows' evidence, with their common level left free, and its product with that."""

    inverse: Floats
    weights: Floats
    shared: Floats
    own: Floats

    def by_part(self, matrix: Floats) -> Floats:
        return np.r_[np.tensordot(self.shared, matrix), self.own @ np.diagonal(matrix)]

    def slope_lost(self, pairs: Pairs) -> Floats:
        """Pooling a pair leaves its difference free."""
        free, columns = np.zeros((len(self.weights), len(pairs.share))), np.arange(len(pairs.share))
        free[pairs.first, columns], free[pairs.second, columns] = pairs.share, pairs.share - 1
        moves = self.inverse @ free
        gain = np.linalg.solve(free.T @ moves, moves.T)
        after = self.weights - self.weights @ free @ gain
        return self.by_part(np.outer(self.weights, self.weights) - np.outer(after, after) - moves @ gain)


class Patterns:
    """For the rows of `kin`, of which the first k are the population."""

    def __init__(self, kin: Kin, k: int) -> None:
        (points, squares, self.units), self._k = kin.scaled(k), k
        self.remoteness, self._slopes = squares.sum(axis=1), points @ points.T
        norms = np.diagonal(self._slopes)
        squared = np.maximum(np.add.outer(norms, norms) - 2 * self._slopes, 0)
        self.distances = np.sqrt(squared)
        self._curves = points.shape[1] * squares @ squares.T
        swell = self.distances / TUNING.swell
        self._shared = np.array(
            [
                self._slopes,
                self._slopes**2 - points**2 @ points.T**2,
                self._curves,
                np.outer(self.remoteness, self.remoteness),
                (1 + swell) * _decay(swell),
                *(_decay(squared / (2 * length**2)) for length in TUNING.lengths),
                _decay(self.distances / TUNING.rough),
            ]
        )
        self._own = np.array([1 / kin.sizes, self.remoteness / kin.sizes, self.remoteness**2])

    def tilts(self, rows: Ints) -> list[Floats]:
        """The covariances of the ways in which a scenario may favour some: a slope, a rough pattern, and curves."""
        block = np.ix_(rows, rows)
        return [self._slopes[block], np.exp(-self.distances[block]), self._curves[block]]

    def outlying(self, evidence: Evidence, rows: Ints) -> Floats:
        """The squares of how far they clearly are behind the population. Such outputs must not bend the pattern."""
        now = np.flatnonzero(rows < self._k) if (rows < self._k).any() else np.arange(len(rows))
        behind = np.median(evidence.means[now]) - evidence.means
        return np.maximum(behind - TUNING.outlying * np.sqrt(against(evidence.errors, now)), 0) ** 2

    def own(self, sizes: Sizes) -> Floats:
        """The variance of each row's own part, unless it is far behind."""
        return sizes.variances[-_OWN:-1] @ self._own

    def first_sizes(self, means: Floats, noise: float) -> Sizes:
        variances = np.full(len(self._shared) + _OWN, np.var(means[means >= np.median(means)]) / 4 + noise / 10)
        variances[-1] = 0.1
        return Sizes(variances, np.zeros(len(variances)))

    def improved(self, sizes: Sizes, evidence: Evidence, rows: Ints) -> tuple[Sizes, Misfit]:
        """One step of Fellner and Schall's iteration towards the restricted maximum likelihood. `rows` ascend."""
        from scipy import linalg

        shared = self._shared if len(rows) == len(self.distances) else self._shared[:, rows][:, :, rows]
        own, variances = np.vstack([self._own[:, rows], self.outlying(evidence, rows)]), sizes.variances
        total = np.tensordot(variances[:-_OWN], shared, 1) + evidence.errors
        lower = linalg.lapack.dpotri(_root(total, variances[-_OWN:] @ own), lower=True, overwrite_c=True)[0]
        inverse = lower + lower.T
        inverse[np.diag_indices(len(rows))] /= 2
        level = inverse.sum(axis=0)
        inverse -= np.outer(level, level / level.sum())
        weights = inverse @ (evidence.means - evidence.means[0])
        misfit = Misfit(inverse, weights, shared, own)

        seen = np.maximum(np.r_[shared @ weights @ weights, own @ weights**2], 0)
        expected = misfit.by_part(inverse) - np.minimum(sizes.pooled_slope, 0)
        kept = np.full(len(seen), 0.01)  # the degrees of freedom that a part keeps, from which it can grow again
        kept[-_OWN] = 1
        better = np.divide(variances * seen + kept, expected, out=variances.copy(), where=variances * expected > 1e-9)
        return sizes._replace(variances=np.minimum(better, 30 * variances)), misfit

    def forecast(
        self, sizes: Sizes, evidence: Evidence, rows: Ints, level: float, doubt: float
    ) -> tuple[Floats, Floats]:
        """The population's means and covariance, given the evidence on `rows` and a vague common level."""
        from scipy import linalg

        k, variances = self._k, sizes.variances
        prior = np.tensordot(variances[:-_OWN], self._shared, 1) + doubt
        prior[np.diag_indices(len(prior))] += self.own(sizes)
        if not len(rows):
            return np.full(k, level), prior
        prior[rows, rows] += variances[-1] * self.outlying(evidence, rows)
        across = prior[rows]
        root = _root(across[:, rows] + evidence.errors, 0.0)
        moves = linalg.solve_triangular(root, np.c_[across[:, :k], evidence.means - level], lower=True)
        return level + moves[:, -1] @ moves[:, :k], prior[:k, :k] - moves[:, :k].T @ moves[:, :k]


def _decay(values: Floats) -> Floats:
    return np.exp(-np.minimum(values, 50))  # smaller numbers would be slow


def _root(matrix: Floats, diagonal: Floats | float) -> Floats:
    """The Cholesky factor of their sum, in place."""
    from scipy import linalg

    matrix[np.diag_indices(len(matrix))] += diagonal + 1e-12 * np.diagonal(matrix)
    return linalg.cholesky(matrix.T, lower=True, overwrite_a=True)
