"""A Gaussian process on the points that were run, which knows what common seeds share.

A point's mean output over a block of n scenarios is f(x) + (level + slope(x) + own) / √n. The surface f is smooth.
`level` is common to the block, `slope` is a smooth surface of the block's own, and `own` is independent noise.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rs_solvers.checks import Floats, Ints

_VAGUE = 10.0  # the prior variance of the surface's constant, for values of variance 1
_ROOT5 = 5**0.5


class Data(NamedTuple):
    """Block means: where, on which block, of how many runs, and the value."""

    points: Floats
    blocks: Ints
    runs: Floats
    values: Floats


def _matern(a: Floats, b: Floats, lengths: Floats) -> tuple[Floats, Floats]:
    """The Matérn 5/2 correlation, and the factor that turns squared scaled steps into its derivative in log length."""
    from scipy.spatial.distance import cdist

    r = _ROOT5 * cdist(a / lengths, b / lengths)
    decay = np.exp(-r)
    return (1 + r + r * r / 3) * decay, 5 / 3 * (1 + r) * decay


class ScenarioProcess:
    """Fitted to values of variance about 1 at points within a few units of 0.

    `logs` are the logarithms of the variances of f, level, slope and own, and then of the lengths.
    """

    def __init__(self, data: Data, logs: Floats | None = None) -> None:
        from scipy.linalg import cholesky
        from scipy.optimize import minimize

        self._data, d = data, data.points.shape[1]
        self._shared = (data.blocks[:, None] == data.blocks) / data.runs
        self._guess = np.log([1.0, *[np.median(data.runs) * share for share in (0.5, 0.2, 0.05)], *[np.sqrt(d)] * d])
        bounds = [(-6, 6), (-12, 14), (-12, 10), (-12, 10)] + [(-2.5, 4.5)] * d
        start = self._guess if logs is None else (logs + self._guess) / 2
        options = {"maxiter": 25, "ftol": 1e-4}
        self.logs = minimize(self._misfit, start, method="L-BFGS-B", jac=True, bounds=bounds, options=options).x
        self._root = cholesky(sum(self._parts(self.logs)[0]) + _VAGUE, lower=True, check_finite=False)

    def _parts(self, logs: Floats) -> tuple[list[Floats], Floats]:
        """The four parts of the data's covariance, and the factor for the derivatives in the lengths."""
        surface, level, slope, own = np.exp(logs[:4])
        smooth, factor = _matern(self._data.points, self._data.points, np.exp(logs[4:]))
        alone = np.diag(own / self._data.runs + 1e-8)
        parts = [surface * smooth, level * self._shared, slope * self._shared * smooth, alone]
        return parts, (surface + slope * self._shared) * factor

    def _misfit(self, logs: Floats) -> tuple[float, Floats]:
        """The negative log posterior of the parameters under a weak prior, and its gradient."""
        from scipy.linalg import lapack

        parts, factor = self._parts(logs)
        root, _ = lapack.dpotrf(sum(parts) + _VAGUE, lower=True)
        half = lapack.dpotri(root, lower=True)[0]
        inverse = half + np.tril(half, -1).T
        weights = inverse @ self._data.values
        pull = inverse - np.outer(weights, weights)
        scaled, by_pair = self._data.points / np.exp(logs[4:]), pull * factor
        by_length = by_pair.sum(axis=1) @ scaled**2 - (scaled * (by_pair @ scaled)).sum(axis=0)
        gradient = np.concatenate([[0.5 * np.vdot(pull, part) for part in parts], by_length])
        precision = np.array([1 / 4, 1 / 25, 1 / 16, 1 / 25, *[1.0] * scaled.shape[1]])
        off = logs - self._guess
        misfit = 0.5 * weights @ self._data.values + np.log(np.diagonal(root)).sum() + 0.5 * precision @ off**2
        return float(misfit), gradient + precision * off

    def predict(self, points: Floats, block: int, runs: int) -> tuple[Floats, Floats, Floats, Floats]:
        """The posterior at `points`, for f and for outputs y on `block`: E f, Cov(f, f), Cov(y, f) and Cov(y, y)."""
        from scipy.linalg import solve_triangular

        (surface, level, slope, own), lengths, data = np.exp(self.logs[:4]), np.exp(self.logs[4:]), self._data
        across, among = _matern(data.points, points, lengths)[0], _matern(points, points, lengths)[0]
        with_f = surface * across + _VAGUE
        with_y = with_f + ((data.blocks == block) / runs)[:, None] * (level + slope * across)
        f, y, values = (solve_triangular(self._root, m, lower=True) for m in (with_f, with_y, data.values))
        prior = surface * among + _VAGUE
        noise = (level + slope * among + own * np.eye(len(points))) / runs + 1e-8 * np.eye(len(points))
        return values @ f, prior - f.T @ f, prior - y.T @ f, prior + noise - y.T @ y
