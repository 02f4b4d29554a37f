"""A Gaussian process whose covariance is a weighted sum of known parts.

The weights are variance components, and are fitted by Newton's method with the average information matrix (Gilmour,
Thompson and Cullis 1995), under a normal prior on their logarithms.
"""

from typing import NamedTuple

import numpy as np

from rs_solvers.base import Floats, Ints

_LONGEST_STEP = 2.0  # in a variance's logarithm
_DAMPING = 0.2  # added to the information on each


class Covariances(NamedTuple):
    """`surface` has a matrix for each part. `noise` has a row for each, with its entries at (`first`, `second`).

    `constant` is the variance of the surface's level, which is not fitted.
    """

    surface: Floats
    noise: Floats
    first: Ints
    second: Ints
    constant: float

    def noise_times(self, entries: Floats, vector: Floats) -> Floats:
        return np.asarray(np.bincount(self.first, entries * vector[self.second], len(vector)), dtype=float)


class Process:
    """The posterior given `values`. `logs` are those of the weights of the surface's parts, and then of the noise's."""

    def __init__(self, parts: Covariances, values: Floats, logs: Floats) -> None:
        from scipy.linalg import cho_solve, cholesky

        self.logs = logs
        k = len(parts.surface)
        n = len(values)
        variances = np.exp(logs)
        noise = variances[k:] @ parts.noise
        total = (variances[:k] @ parts.surface.reshape(k, -1)).reshape(n, n) + parts.constant
        total[parts.first, parts.second] += noise
        total.flat[:: n + 1] += 1e-8 + 1e-11 * total.diagonal().max()
        self._root = cholesky(total.T, lower=True, overwrite_a=True, check_finite=False)
        self.weights = cho_solve((self._root, True), values, check_finite=False)
        self.fitted: Floats = values - parts.noise_times(noise, self.weights)

    def whitened(self, across: Floats) -> Floats:
        """For rows of covariances with the data, vectors whose products are what the data explain."""
        from scipy.linalg import solve_triangular

        return solve_triangular(self._root, across.T, lower=True, check_finite=False).T

    def score_and_information(self, parts: Covariances) -> tuple[Floats, Floats]:
        """The gradient of the log likelihood in `logs`, and what stands in for its negative Hessian."""
        from scipy.linalg import lapack

        half = lapack.dpotri(self._root, lower=True)[0]
        inverse = half + half.T
        inverse.flat[:: len(inverse) + 1] /= 2
        variances = np.exp(self.logs)
        of_noise = [parts.noise_times(entries, self.weights) for entries in parts.noise]
        effects = variances[:, None] * np.vstack([parts.surface @ self.weights, of_noise])
        traces = np.r_[
            parts.surface.reshape(len(parts.surface), -1) @ inverse.ravel(order="K"),
            parts.noise @ inverse[parts.first, parts.second],
        ]
        score = (effects @ self.weights - variances * traces) / 2
        # The average information is far too small for a variance that is far too large.
        return score, effects @ inverse @ effects.T / 2 + np.diag(np.maximum(-score, 0) / 2)

    def better_logs(self, parts: Covariances, means: Floats, deviations: Floats) -> Floats:
        """One step towards the most probable, under a prior with these means and standard deviations."""
        score, information = self.score_and_information(parts)
        score -= (self.logs - means) / deviations**2
        information += np.diag(deviations**-2 + _DAMPING)
        return self.logs + np.clip(np.linalg.solve(information, score), -_LONGEST_STEP, _LONGEST_STEP)
