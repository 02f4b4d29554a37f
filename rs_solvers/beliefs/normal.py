"""Normal beliefs about the means, with a known or estimated sampling covariance."""

from __future__ import annotations

import numpy as np

from rs_solvers.base import Floats, Ints
from rs_solvers.base.compiled import kernel

# A variance this small, relative to where it came from, is rounding and counts as zero.
NEGLIGIBLE = 1e-11


def independent_posterior(
    prior_mean: Floats, prior_var: Floats, sample_mean: Floats, sample_var: Floats
) -> tuple[Floats, Floats]:
    """Means and variances, given sample means with variances `sample_var`. An infinite variance is no information."""
    with np.errstate(divide="ignore", invalid="ignore"):
        weight = np.where(np.isinf(sample_var) | (prior_var == 0), 0.0, 1 / (1 + sample_var / prior_var))
        mean = np.where(weight == 1, sample_mean, prior_mean + weight * (sample_mean - prior_mean))
        return np.where(weight == 0, prior_mean, mean), np.where(weight == 0, prior_var, weight * sample_var)


class CorrelatedNormal:
    """A multivariate normal belief (the papers' μ and Σ). It owns its arrays, and updates them in place."""

    def __init__(self, mean: Floats, cov: Floats) -> None:
        self.mean, self.cov = mean, cov
        self._floor = NEGLIGIBLE * np.diagonal(cov)

    @property
    def variances(self) -> Floats:
        return np.maximum(np.diagonal(self.cov), 0)

    def copy(self) -> CorrelatedNormal:
        return CorrelatedNormal(self.mean.copy(), self.cov.copy())

    def update(self, indices: Ints, values: Floats, noise_cov: Floats) -> None:
        """Condition on `values`, which are the means of `indices` plus noise: equation (3) of the pairwise paper.

        Either covariance may be singular. Directions with no variance left are skipped.
        """
        if len(indices) == 1:
            _update_one(self.mean, self.cov, self._floor, indices[0], values[0], noise_cov[0, 0])
            return
        from scipy.linalg import blas

        total = self.cov[np.ix_(indices, indices)] + noise_cov
        sd = np.sqrt(np.maximum(np.diagonal(total), self._floor[indices]))
        sd[sd == 0] = np.inf
        spread, axes = np.linalg.eigh(total / sd / sd[:, None])
        informative = spread > NEGLIGIBLE
        whiten = (axes[:, informative] / np.sqrt(spread[informative])).T / sd
        slopes = whiten @ self.cov[indices]
        self.mean += slopes.T @ (whiten @ (values - self.mean[indices]))
        if informative.any():
            blas.dgemm(-1.0, slopes, slopes, 1.0, self.cov.T, trans_a=True, overwrite_c=True)
        exact = indices[np.diagonal(noise_cov) == 0]
        self.cov[exact] = self.cov[:, exact] = 0.0

    def swap(self, i: int, j: int) -> None:
        for array in (self.mean, self._floor, self.cov, self.cov.T):
            array[[i, j]] = array[[j, i]]


@kernel(nogil=True)
def _update_one(mean: Floats, cov: Floats, floor: Floats, x: int, value: float, noise: float) -> None:
    total = cov[x, x] + noise
    if not (cov[x, x] > 0 and total > floor[x]):
        return
    slopes = cov[x] / np.sqrt(total)
    surprise = (value - mean[x]) / np.sqrt(total)
    for i in range(len(mean)):
        mean[i] += slopes[i] * surprise
        row, slope = cov[i], slopes[i]
        for j in range(len(mean)):
            row[j] -= slope * slopes[j]
    # The subtraction loses this row's digits when the prior is much vaguer than the noise.
    for i in range(len(mean)):
        cov[x, i] = cov[i, x] = slopes[i] * (noise / np.sqrt(total))
