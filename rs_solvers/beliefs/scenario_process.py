"""A Gaussian process on the points that were run, which knows what common seeds share.

An output at x on one scenario is f(x) + level + slope(x) + own(x). The surface f is smooth, but for a little roughness.
`level` is common to the scenario, `slope` is a smooth surface of the scenario's own, and `own` is independent noise,
whose variance changes from place to place. The data are blocks: some points, each run on the same scenarios. A block's
means inform f, and its residuals inform the three kinds of noise.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rs_solvers.base import Floats, Ints

_VAGUE = 10.0  # the prior variance of the surface's constant
_TREND = 0.5  # the prior variance of the approximation's coefficient, whose mean is 1
_ROOT5 = 5**0.5
# The parameters before the lengths. All but `local` are logarithms: of five variances, and of the slope's lengths over
# the surface's. `local` is the power to which the locally seen noise scales `own`. `slack` is the variance
# by which f may miss a value at depth 1, so that it can be exact near the top and only roughly right far below.
SURFACE, ROUGH, LEVEL, SLOPE, OWN, STRETCH, LOCAL, SLACK, LENGTHS = range(9)
_BOUNDS = [(-3, 8), (-9, 2), (-14, 28), (-5, 14), (-5, 14), (-2.5, 1.5), (0, 1.5), (-10, -3.5)]
_PRIOR_SD = [1.5, 2.5, 8.0, 5.0, 6.0, 0.7, 0.3, 1.2]


class Sites(NamedTuple):
    """Points, within a few units of 0, and an approximation of f at each."""

    points: Floats
    trend: Floats


class Data(NamedTuple):
    """A row for each point of each block, with values of variance about 1.

    `residuals` times their transpose is a block's scatter matrix, which has `df` degrees of freedom. `depths` say how
    far each value is below the best of its block.
    """

    points: Floats
    trend: Floats
    blocks: Ints
    runs: Floats
    values: Floats
    residuals: Floats
    df: Floats
    depths: Floats

    def rows(self, kept: Ints) -> Data:
        return Data._make([column[kept] for column in self])


def matern(a: Floats, b: Floats) -> tuple[Floats, Floats]:
    """The Matérn 5/2 correlation, and the factor that turns squared steps into its derivative in log length."""
    from scipy.spatial.distance import cdist

    return _matern_at(_ROOT5 * cdist(a, b))


def _matern_at(r: Floats) -> tuple[Floats, Floats]:
    decay = np.exp(-r)
    linear = (1 + r) * decay
    return linear + r * r / 3 * decay, 5 / 3 * linear


class Noisiness:
    """The logarithm of how noisy a place is against the usual, smoothed from the residuals near it."""

    def __init__(self, data: Data) -> None:
        residuals, alone = data.residuals.copy(), np.bincount(data.blocks)[data.blocks] == 1
        for block in np.unique(data.blocks[~alone]):
            residuals[data.blocks == block] -= np.median(residuals[data.blocks == block], axis=0)
        # A lone point's residuals hold the level too, so the two kinds do not mix.
        seen = (data.df > 0) & (alone == (np.count_nonzero(alone) > len(alone) / 2))
        variances = (residuals[seen] ** 2).sum(axis=1) / data.df[seen]
        usual = float(np.median(variances)) if len(variances) else 0.0
        self._points, self._weights = data.points[seen], np.minimum(data.df[seen], 4)
        self._logs = np.log(0.05 + variances / usual) if usual > 1e-10 else np.zeros(len(variances))

    def __call__(self, points: Floats) -> Floats:
        width = 0.3 * np.sqrt(points.shape[1])
        weights = matern(points / width, self._points / width)[0] * self._weights
        return weights @ self._logs / (weights.sum(axis=1) + 2)


class Likelihood:
    """The negative log posterior of the parameters under a weak prior. `total` is one run's variance, if known."""

    def __init__(self, data: Data, noisiness: Floats, total: float | None, discrete: bool) -> None:
        self._data, self._noisiness, self._total, d = data, noisiness, total, data.points.shape[1]
        self._a, self._b = np.nonzero(data.blocks[:, None] == data.blocks)
        self._same = (data.points[:, None] == data.points).all(axis=2)
        self._fixed = _VAGUE + _TREND * np.outer(data.trend, data.trend)
        self._steps = (data.points[self._a] - data.points[self._b]) ** 2
        runs = float(np.median(data.runs))
        seen = (data.residuals**2).sum() / max(data.df.sum(), 1)
        variances = [1.0, 2e-2 if discrete else 5e-3, max(0.5 * runs, seen), 0.5 * runs, 0.05 * runs]
        self.guess = np.array([*np.log(variances), 0.0, 0.6, -4.0, *[np.log(np.sqrt(d))] * d])
        self._precision = np.array([*_PRIOR_SD, *[1.0] * d]) ** -2

    def maximise(self, start: Floats | None) -> Floats:
        from scipy.optimize import minimize

        bounds = _BOUNDS + [(-2.5, 3.5)] * (len(self.guess) - LENGTHS)
        first = self.guess if start is None else 0.7 * start + 0.3 * self.guess
        options = {"maxiter": 15, "maxfun": 20, "ftol": 1e-3 / len(self._noisiness) ** 0.5}
        return minimize(self, first, method="L-BFGS-B", jac=True, bounds=bounds, options=options).x

    def __call__(self, logs: Floats) -> tuple[float, Floats]:
        data, a, b, n = self._data, self._a, self._b, len(self._noisiness)
        surface, rough, level, slope, own, stretch = np.exp(logs[:LOCAL])
        scaled = data.points / np.exp(logs[LENGTHS:])
        smooth, factor = matern(scaled, scaled)
        steps = self._steps / (stretch * np.exp(logs[LENGTHS:])) ** 2
        tilt, tilt_factor = _matern_at(_ROOT5 * np.sqrt(steps.sum(axis=1)))
        alone = own * np.exp(logs[LOCAL] * self._noisiness)
        noise = np.diag(alone + _jitter(logs))
        noise[a, b] += level + slope * tilt

        values, slack = data.values - data.trend, np.exp(logs[SLACK]) * data.depths**2
        prior = surface * smooth + rough * self._same + self._fixed
        inverse, log_root = _inverse(prior + noise / data.runs + np.diag(slack))
        weights = inverse @ values
        misfit, pull = 0.5 * weights @ values + log_root.sum(), inverse - np.outer(weights, weights)
        on_noise = pull[a, b] / data.runs[a]  # twice the derivative in each entry of the noise covariance
        if data.df.any():
            inverse, log_root = _inverse(noise)
            whitened = inverse @ data.residuals
            misfit += data.df @ log_root + 0.5 * np.vdot(whitened, data.residuals)
            on_noise += data.df[a] * inverse[a, b] - np.einsum("ij,ij->i", whitened[a], whitened[b])

        by_pair, on_own = surface * pull * factor, on_noise[a == b] * alone
        by_length = 2 * (by_pair.sum(axis=1) @ scaled**2 - (scaled * (by_pair @ scaled)).sum(axis=0))
        by_tilt = (slope * on_noise * tilt_factor) @ steps
        of_variances = [surface * np.vdot(pull, smooth), rough * pull[self._same].sum(), level * on_noise.sum()]
        of_noise = [slope * on_noise @ tilt, on_own.sum(), by_tilt.sum(), on_own @ self._noisiness]
        gradient = 0.5 * np.concatenate([of_variances, of_noise, [np.diagonal(pull) @ slack], by_length + by_tilt])
        if self._total is not None:
            parts = np.array([level, slope, own])
            excess = np.log(parts.sum() / max(self._total, 1e-6))
            misfit += 5 * n * excess**2
            gradient[LEVEL : OWN + 1] += 10 * n * excess * parts / parts.sum()
        off = logs - self.guess
        return float(misfit + 0.5 * self._precision @ off**2), gradient + self._precision * off


def _jitter(logs: Floats) -> float:
    return 1e-8 + 1e-11 * float(np.exp(logs[: OWN + 1]).sum())


def _inverse(cov: Floats) -> tuple[Floats, Floats]:
    """The inverse, and the logarithms of the diagonal of the Cholesky factor."""
    from scipy.linalg import lapack

    root, _ = lapack.dpotrf(cov, lower=True)
    half = lapack.dpotri(root, lower=True)[0]
    return half + np.tril(half, -1).T, np.log(np.abs(np.diagonal(root)))


class ScenarioProcess:
    """The posterior for given parameters. `kernel(points)`, if given, stands in for the smooth part of f's prior."""

    def __init__(self, logs: Floats, noisiness: Noisiness, kernel: Callable[[Floats], Floats] | None = None) -> None:
        self.logs, self._noisiness, self._kernel = logs, noisiness, kernel
        self._lengths = np.exp(logs[LENGTHS:])
        self._sites = Sites(np.empty((0, len(self._lengths))), np.empty(0))
        self._root, self._whitened, self._weights = np.empty((0, 0)), np.empty(0), np.empty(0)

    def add(self, data: Data) -> None:
        """Condition on new blocks, by adding rows to the Cholesky factor."""
        from scipy.linalg import cholesky, solve_triangular

        sites = Sites(data.points, data.trend)
        noise = self.noise(data.points) * (data.blocks[:, None] == data.blocks) / data.runs + np.diag(
            np.exp(self.logs[SLACK]) * data.depths**2
        )
        across = self._solve(self._prior(self._sites, sites))
        left = self._prior(sites, sites) + noise + _jitter(self.logs) * np.eye(len(noise)) - across.T @ across
        corner = cholesky(left, lower=True, check_finite=False)
        news = solve_triangular(corner, data.values - data.trend - across.T @ self._whitened, lower=True)
        self._root = np.block([[self._root, np.zeros(across.shape)], [across.T, corner]])
        self._whitened = np.concatenate([self._whitened, news])
        self._weights = solve_triangular(self._root, self._whitened, lower=True, trans="T")
        self._sites = Sites(*map(np.concatenate, zip(self._sites, sites)))

    def mean(self, sites: Sites) -> Floats:
        return sites.trend + self._weights @ self._prior(self._sites, sites)

    def posterior(self, sites: Sites) -> tuple[Floats, Floats]:
        """The mean and covariance of f."""
        across = self._solve(self._prior(self._sites, sites))
        return sites.trend + self._whitened @ across, self._prior(sites, sites) - across.T @ across

    def noise(self, points: Floats) -> Floats:
        """The covariance of the outputs on one scenario."""
        level, slope, _, stretch = np.exp(self.logs[LEVEL:LOCAL])
        scaled = points / (stretch * self._lengths)
        return level + slope * matern(scaled, scaled)[0] + np.diag(self.own(points) + _jitter(self.logs))

    def own(self, points: Floats) -> Floats:
        return np.exp(self.logs[OWN] + self.logs[LOCAL] * self._noisiness(points))

    def without_scenarios(self, data: Data) -> Floats:
        """The values of the data that were added, less the estimate of what each block shares."""
        return self.mean(self._sites) + self.own(data.points) / data.runs * self._weights

    def _prior(self, a: Sites, b: Sites) -> Floats:
        from scipy.spatial.distance import cdist

        distance = cdist(a.points / self._lengths, b.points / self._lengths)
        if self._kernel is None:
            smooth = np.exp(self.logs[SURFACE]) * _matern_at(_ROOT5 * distance)[0]
        else:
            smooth = self._kernel(np.vstack([a.points, b.points]))[: len(a.points), len(a.points) :]
        return smooth + np.exp(self.logs[ROUGH]) * (distance == 0) + _VAGUE + _TREND * np.outer(a.trend, b.trend)

    def _solve(self, matrix: Floats) -> Floats:
        from scipy.linalg import solve_triangular

        return solve_triangular(self._root, matrix, lower=True, check_finite=False) if len(matrix) else matrix
