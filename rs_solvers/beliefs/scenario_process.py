"""A Gaussian process on the points that were run, which knows what common seeds share.

An output at x on one scenario is f(x) + level + tilt(x) + own(x). The surface f is a quadratic, plus a smooth part,
plus a kinked curve along each axis, plus a little roughness. `level` is common to the scenario, `tilt` is a smooth
surface of the scenario's own, and `own` is independent noise, whose variance changes from place to place. The data are
blocks: some points, each run on the same scenarios. A block's means inform f, and its residuals inform the three kinds
of noise.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rs_solvers.base import Floats, Ints

_VAGUE = 10.0  # the prior variance of the surface's constant
_TREND = 0.5  # the prior variance of the approximation's coefficient, whose mean is 1
_REACH = 3.0  # beyond the usual distance from 0, at which the quadratic levels off
_ABRUPT = 0.2  # the least share of such an output's variance that is its own
_UNEVEN = 1e-7  # of the tilt's variance, the least that is own noise: no simulator is quite as smooth as a kernel
_ROOT5 = 5**0.5
_TRIALS = 8, 30  # of the likelihood, from the last fit and from the prior

# The parameters are logarithms, with a normal prior: its mean, its standard deviation, and the bounds.
SMOOTH, LINEAR, SLANTED, BOWL, KINKED, ROUGH, SLACK, LEVEL, TILT, OWN, STRETCH, LENGTHS = range(12)
_PRIORS = np.array(
    [
        (-1.0, 2.0, -9, 8),  # the variance of the smooth part
        (-1.5, 2.0, -9, 6),  # of the quadratic's slopes,
        (-2.0, 2.0, -9, 6),  # its curvatures in any direction,
        (-1.5, 2.0, -9, 6),  # and those along the axes
        (-5.5, 3.0, -14, 4),  # of what each axis adds by itself, which may have kinks
        (-5.5, 2.0, -12, 2),  # of what belongs to one point alone
        (-5.0, 1.5, -10, -2.5),  # and as much again at depth 1, so that f need be only roughly right far below the top
        (-1.0, 8.0, -14, 28),  # of the level
        (-2.0, 5.0, -12, 14),  # of the tilt
        (-2.5, 5.0, -12, 14),  # of the own noise at a usual place
        (0.0, 0.7, -2.5, 1.5),  # the tilt's lengths over the smooth part's
        (0.6, 0.9, -2.5, 4.0),  # each axis's length, over the square root of their number
    ]
)


class Sites(NamedTuple):
    """Points, within a few units of 0; an approximation of f at each; and its own noise against the usual."""

    points: Floats
    trend: Floats
    noisiness: Floats

    def rows(self, kept: Ints) -> Sites:
        return Sites._make([column[kept] for column in self])


class Data(NamedTuple):
    """A row for each point of each block, with values of variance about 1.

    `residuals` times their transpose is a block's scatter matrix, which has `df` degrees of freedom. `depths` say how
    far each row's point is below the top.
    """

    sites: Sites
    blocks: Ints
    runs: Floats
    values: Floats
    residuals: Floats
    df: Floats
    depths: Floats

    def rows(self, kept: Ints) -> Data:
        return Data._make([self.sites.rows(kept), *(column[kept] for column in self[1:])])


def _matern_at(r: Floats) -> tuple[Floats, Floats]:
    """The Matérn 5/2 correlation at √5 times the distance, and the factor for its derivative in log length."""
    decay = np.exp(-r)
    linear = (1 + r) * decay
    return linear + r * r / 3 * decay, 5 / 3 * linear


def _distances(a: Floats, b: Floats) -> Floats:
    from scipy.spatial.distance import cdist

    return _ROOT5 * cdist(a, b)


def _levelled(points: Floats) -> Floats:
    """Far from 0 a quadratic says nothing, so it levels off there.

    Nearer in it must be exact. Common seeds may show the curvature so well that the least bend would rule out a slope.
    """
    d, lengths = points.shape[1], np.linalg.norm(points, axis=1, keepdims=True)
    beyond = np.maximum(lengths - d**0.5 - _REACH, 0)
    return points * (1 - (beyond - np.tanh(beyond)) / np.maximum(lengths, 1)) / d**0.5


def _plain_parts(a: Floats, b: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """The kernels of `LINEAR`, `SLANTED` and `BOWL`, and of `KINKED`, which is a Brownian motion along each axis."""
    from scipy.spatial.distance import cdist

    a, b = _levelled(a), _levelled(b)
    kinked = np.abs(a).sum(axis=1)[:, None] + np.abs(b).sum(axis=1) - cdist(a, b, "cityblock")
    dot, d = a @ b.T, a.shape[1]
    a, b = (np.column_stack([x * x * (d / 3) ** 0.5, (x * x).sum(axis=1)]) for x in (a, b))
    return dot, dot * dot, a @ b.T, kinked / d**0.5


class Likelihood:
    """The negative log posterior of the parameters.

    `axes` gives the axis of each of the points' columns, and `total` is one run's variance, if that is known.
    An `abrupt` output jumps within a scenario, so that a part of its noise is its own however alike neighbours seem.
    A `sloping` one is known not to be level, so its slopes are not shrunk towards 0.
    """

    def __init__(
        self, data: Data, axes: Ints, total: float | None, *, abrupt: bool = False, sloping: bool = False
    ) -> None:
        self._data, self._axes, self._total, (points, trend, _) = data, axes, total, data.sites
        self._a, self._b = np.nonzero(data.blocks[:, None] == data.blocks)
        same = _distances(points, points) == 0
        self._parts = np.stack([*_plain_parts(points, points), same, same * data.depths**2])
        self._fixed = _VAGUE + _TREND * np.outer(trend, trend)
        self._steps = (points[self._a] - points[self._b]) ** 2
        d = int(axes.max()) + 1
        priors = np.repeat(_PRIORS, [1] * LENGTHS + [d], axis=0)
        priors[LENGTHS:, 0] += np.log(d) / 2
        priors[LEVEL:STRETCH, 0] += np.log(np.median(data.runs))
        priors[LEVEL, 0] = max(priors[LEVEL, 0], np.log((data.residuals**2).sum() / max(data.df.sum(), 1) + 1e-9))
        if len(self._a) == len(points):  # no two points shared a scenario, so all noise is their own
            priors[[LEVEL, TILT], 0] = priors[[LEVEL, TILT], 3] = priors[[LEVEL, TILT], 2]
        if abrupt and data.df.any():
            priors[OWN, 2] = max(np.log(_ABRUPT * (data.residuals**2).sum() / data.df.sum() + 1e-9), priors[OWN, 2])
            priors[OWN, 3] = priors[OWN, 2:].max()
        if sloping:
            priors[LINEAR, [0, 2]] = 0
        self.guess, self.precision, self._bounds = priors[:, 0], priors[:, 1] ** -2, priors[:, 2:]

    def maximise(self, last: Floats | None, shift: float = 0.0) -> Floats:
        """From the `last` fit, in which the logarithm of the unit's square was greater by `shift`."""
        from scipy.optimize import minimize

        starts = [self.guess]
        if last is not None:  # the variances may have changed with the unit, or not at all
            shifts = 0.0, shift * (np.arange(len(last)) < STRETCH)
            starts += [0.9 * (last + each) + 0.1 * self.guess for each in shifts]
        first = min((np.clip(start, *self._bounds.T) for start in starts), key=lambda logs: round(self(logs)[0], 6))
        options = {"maxfun": _TRIALS[last is None], "ftol": 1e-3 / len(self._fixed) ** 0.5}
        return minimize(self, first, method="L-BFGS-B", jac=True, bounds=self._bounds, options=options).x

    def __call__(self, logs: Floats) -> tuple[float, Floats]:
        data, a, b, n = self._data, self._a, self._b, len(self._fixed)
        sizes, lengths = np.exp(logs[:LENGTHS]), np.exp(logs[LENGTHS:])[self._axes]
        scaled = data.sites.points / lengths
        smooth, factor = _matern_at(_distances(scaled, scaled))
        steps = self._steps / (sizes[STRETCH] * lengths) ** 2
        tilt, tilt_factor = _matern_at(_ROOT5 * np.sqrt(steps.sum(axis=1)))
        own = sizes[OWN] * data.sites.noisiness
        noise = np.diag(own + _jitter(logs))
        noise[a, b] += sizes[LEVEL] + sizes[TILT] * tilt

        values, parts = data.values - data.sites.trend, self._parts.reshape(len(self._parts), -1)
        prior = sizes[SMOOTH] * smooth + (sizes[LINEAR:LEVEL] @ parts).reshape(n, n) + self._fixed
        inverse, log_root = _inverse(prior + noise / data.runs)
        weights = inverse @ values
        misfit, pull = 0.5 * weights @ values + log_root.sum(), inverse - np.outer(weights, weights)
        on_noise = pull[a, b] / data.runs[a]  # twice the derivative in each entry of the noise covariance
        if data.df.any():
            inverse, log_root = _inverse(noise)
            whitened = inverse @ data.residuals
            misfit += data.df @ log_root + 0.5 * np.vdot(whitened, data.residuals)
            on_noise += data.df[a] * inverse[a, b] - np.einsum("ij,ij->i", whitened[a], whitened[b])

        by_pair, by_tilt = sizes[SMOOTH] * pull * factor, (sizes[TILT] * on_noise * tilt_factor) @ steps
        by_column = 2 * (by_pair.sum(axis=1) @ scaled**2 - (scaled * (by_pair @ scaled)).sum(axis=0)) + by_tilt
        of_noise = on_noise.sum(), on_noise @ tilt, on_noise[a == b] @ data.sites.noisiness
        of_sizes = sizes[:STRETCH] * np.r_[np.vdot(pull, smooth), parts @ pull.ravel(), of_noise]
        gradient = 0.5 * np.r_[of_sizes, by_tilt.sum(), np.bincount(self._axes, by_column)]
        gradient[TILT] += 0.5 * _UNEVEN * sizes[TILT] * on_noise[a == b].sum()
        if self._total is not None:
            kinds = sizes[LEVEL:STRETCH]
            excess = np.log(kinds.sum() / max(self._total, 1e-6))
            misfit += 5 * n * excess**2
            gradient[LEVEL:STRETCH] += 10 * n * excess * kinds / kinds.sum()
        off = logs - self.guess
        return float(misfit + 0.5 * self.precision @ off**2), gradient + self.precision * off


def _jitter(logs: Floats) -> float:
    return 1e-8 + 1e-11 * float(np.exp(logs[:STRETCH]).sum()) + _UNEVEN * float(np.exp(logs[TILT]))


def _inverse(cov: Floats) -> tuple[Floats, Floats]:
    """The inverse, and the logarithms of the diagonal of the Cholesky factor."""
    from scipy.linalg import lapack

    root, _ = lapack.dpotrf(cov, lower=True)
    half = lapack.dpotri(root, lower=True)[0]
    inverse = half + half.T
    inverse.flat[:: len(cov) + 1] /= 2
    return inverse, np.log(np.abs(np.diagonal(root)))


class ScenarioProcess:
    """The posterior for given parameters. `kernel(points)`, if given, stands in for f's quadratic and smooth parts."""

    def __init__(self, data: Data, axes: Ints, logs: Floats, kernel: Callable[[Floats], Floats] | None = None) -> None:
        self.logs, self._sizes, self._kernel = logs, np.exp(logs[:LENGTHS]), kernel
        self._data, self._lengths = data, np.exp(logs[LENGTHS:])[axes]
        self._among = self._prior(data.sites, data.sites, data.depths)[0]
        self._shared = self._shared_noise(data.sites) * (data.blocks[:, None] == data.blocks)
        self.condition(data.sites.noisiness)

    @property
    def shared(self) -> float:
        """The standard deviation of what a scenario adds to a point and its neighbours."""
        return float(self._sizes[LEVEL] + self._sizes[TILT]) ** 0.5

    def condition(self, noisiness: Floats) -> None:
        """On the data, with each row's own noise against the usual."""
        from scipy.linalg import cho_solve, cholesky

        data, self._own = self._data, self._sizes[OWN] * noisiness + _jitter(self.logs)
        total = self._among + (self._shared + np.diag(self._own)) / data.runs
        total.flat[:: len(total) + 1] *= 1 + 1e-12 * len(total)
        self._root = cholesky(total, lower=True, check_finite=False)
        self._weights = cho_solve((self._root, True), data.values - data.sites.trend, check_finite=False)

    def own_noise_seen(self) -> tuple[Floats, Floats]:
        """Each row's estimate of its own noise's variance, and the degrees of freedom of that.

        It rests on the row's replicates, and on how far its mean is from what the other rows predict.
        """
        from scipy.linalg import lapack

        data, own = self._data, self._own
        seen, df = self._weights**2 / data.runs, np.diagonal(lapack.dpotri(self._root, lower=True)[0]) / data.runs
        if data.df.any():
            inverse, _ = _inverse(self._shared + np.diag(own))
            seen, df = seen + ((inverse @ data.residuals) ** 2).sum(axis=1), df + data.df * np.diagonal(inverse)
        return own * seen / df, (own * df) ** 2 / (data.df + 1)

    def mean(self, sites: Sites) -> Floats:
        return sites.trend + self._weights @ self._across(sites)[0]

    def posterior(self, sites: Sites) -> tuple[Floats, Floats]:
        """The mean and covariance of f."""
        across, depths = self._across(sites)
        solved = self._solve(across)
        return sites.trend + self._weights @ across, self._prior(sites, sites, depths)[0] - solved.T @ solved

    def marginals(self, sites: Sites) -> tuple[Floats, Floats]:
        """The mean and the standard deviation of f."""
        across, depths = self._across(sites)
        variances = self._variances(sites, depths) - (self._solve(across) ** 2).sum(axis=0)
        return sites.trend + self._weights @ across, np.sqrt(np.maximum(variances, 0))

    def against_first(self, sites: Sites) -> tuple[Floats, Floats]:
        """The mean of f, and the standard deviation of its difference from f at the first site."""
        across, depths = self._across(sites)
        solved, first = (
            self._solve(across - across[:, :1]),
            self._prior(sites.rows(np.arange(1)), sites, depths[:1])[0][0],
        )
        prior = self._variances(sites, depths) + first[0] - 2 * first
        return sites.trend + self._weights @ across, np.sqrt(np.maximum(prior - (solved**2).sum(axis=0), 0))

    def noise(self, sites: Sites) -> Floats:
        """The covariance of the outputs on one scenario."""
        return self._shared_noise(sites) + np.diag(self._sizes[OWN] * sites.noisiness + _jitter(self.logs))

    def without_scenarios(self) -> tuple[Floats, Floats]:
        """The data's values less the estimate of what each block shares, and the variances that are left."""
        variances = self._own / self._data.runs
        return self.mean(self._data.sites) + variances * self._weights, variances

    def misses(self) -> Floats:
        """How far each of the data is above f at its own site, in standard deviations if its own noise is the usual."""
        return self._own * self._weights / np.sqrt(self._sizes[OWN] * self._data.runs + _jitter(self.logs))

    def leads_over(self, site: Sites) -> Floats:
        """How far each of the data is above f at the site, in standard deviations if its own noise is the usual."""
        usual = self._sizes[OWN] / self._data.runs + self._sizes[ROUGH]
        mean, spread = self.against_first(Sites._make(map(np.concatenate, zip(site, self._data.sites))))
        return (self.without_scenarios()[0] - mean[0]) / np.sqrt(usual + spread[1:] ** 2)

    def _shared_noise(self, sites: Sites) -> Floats:
        scaled = sites.points / (self._sizes[STRETCH] * self._lengths)
        return self._sizes[LEVEL] + self._sizes[TILT] * _matern_at(_distances(scaled, scaled))[0]

    def _across(self, sites: Sites) -> tuple[Floats, Floats]:
        """The prior covariance of the data with the sites, and the depth of each site that is among the data."""
        return self._prior(self._data.sites, sites, self._data.depths)

    def _prior(self, a: Sites, b: Sites, depths: Floats) -> tuple[Floats, Floats]:
        """With the `depths` of `a`, and giving those that they show for `b`."""
        sizes, distances = self._sizes, _distances(a.points / self._lengths, b.points / self._lengths)
        if self._kernel is None:
            prior = sizes[SMOOTH] * _matern_at(distances)[0]
            for size, part in zip(sizes[LINEAR:ROUGH], _plain_parts(a.points, b.points)):
                prior += size * part
        else:
            prior = self._kernel(np.vstack([a.points, b.points]))[: len(a.points), len(a.points) :]
        (rows, columns), shown = np.nonzero(distances == 0), np.zeros(len(b.points))
        prior[rows, columns] += sizes[ROUGH] + sizes[SLACK] * depths[rows] ** 2
        shown[columns] = depths[rows]
        return prior + _VAGUE + _TREND * np.outer(a.trend, b.trend), shown

    def _variances(self, sites: Sites, depths: Floats) -> Floats:
        """The diagonal of the prior, a few rows at a time."""
        parts = np.array_split(np.arange(len(depths)), len(depths) // 64 + 1)
        return np.concatenate([np.diagonal(self._prior(sites.rows(p), sites.rows(p), depths[p])[0]) for p in parts])

    def _solve(self, matrix: Floats) -> Floats:
        from scipy.linalg import solve_triangular

        return solve_triangular(self._root, matrix, lower=True, check_finite=False)
