"""How the noise changes from place to place.

The logarithm of its variance is a ridge regression on slopes, curvatures and local bumps. The likelihood is that of
sample variances, so that a rare large deviation counts in full. The ridge is chosen by the evidence, so even noise gets
an even model.
"""

import numpy as np

from rs_solvers.base import Floats

_BUMPS = 20
_PRIOR_SDS = (0.1, 0.6, 3.0)  # of a coefficient: for even noise, gentle change, and a sharp one
_NEWTON_STEPS = 8
_LEAST = 1e-4  # of the mean variance: noise that was never seen to vary is not taken to be nil


class Noisiness:
    """From `variances` with `df` degrees of freedom at `points`, which lie within a few units of 0."""

    def __init__(self, points: Floats, variances: Floats, df: Floats) -> None:
        self._centres = _spread_out(points, _BUMPS)
        self._width = max(float(np.median(_squared_distances(points, self._centres).min(axis=1))), 0.05) * 2
        features, usual = self._features(points), float(df @ variances / df.sum())
        variances = variances / usual + _LEAST
        fits = [_fit(features, variances, df / 2, sd) for sd in _PRIOR_SDS]
        # Outputs with long tails give variances that scatter more than normal ones would, and that proves nothing.
        scatter = np.mean(df / 2 * (variances * np.exp(-features @ fits[-1][0]) - 1) ** 2)
        if scatter > 1:
            fits = [_fit(features, variances, df / 2 / scatter, sd) for sd in _PRIOR_SDS]
        self._weights = min(fits, key=lambda fit: round(fit[1], 6))[0]
        fitted = features @ self._weights
        self._ends, self._middle = (fitted.min(), fitted.max()), np.median(fitted)

    def __call__(self, points: Floats) -> Floats:
        """The variance at each point against that at a usual one."""
        return np.exp(np.clip(self._features(points) @ self._weights, *self._ends) - self._middle)

    def _features(self, points: Floats) -> Floats:
        bent, bumps = np.tanh(points / 2), np.exp(-_squared_distances(points, self._centres) / self._width)
        return np.column_stack([np.ones(len(points)), bent, bent**2, (bent**2).sum(axis=1), bumps])


def _squared_distances(a: Floats, b: Floats) -> Floats:
    from scipy.spatial.distance import cdist

    return cdist(a, b, "sqeuclidean")


def _spread_out(points: Floats, n: int) -> Floats:
    """The point nearest to 0, and then each time the furthest from those taken."""
    taken, distances = [], -(points**2).sum(axis=1)
    for _ in range(min(n, len(points))):
        taken.append(int(np.round(distances, 9).argmax()))
        new = ((points - points[taken[-1]]) ** 2).sum(axis=1)
        distances = np.minimum(distances, new) if len(taken) > 1 else new
    return points[taken]


def _fit(features: Floats, variances: Floats, shapes: Floats, sd: float) -> tuple[Floats, float]:
    """The most probable coefficients of a gamma regression, and Laplace's negative log evidence."""
    from scipy.linalg import cho_factor, cho_solve

    ridge = np.r_[1e-2, np.full(features.shape[1] - 1, sd**-2.0)]
    root = cho_factor((features.T * shapes) @ features + np.diag(ridge), check_finite=False)
    weights = np.zeros(features.shape[1])
    for _ in range(_NEWTON_STEPS):
        surprises = np.minimum(variances * np.exp(-features @ weights) - 1, 1e3)
        step = cho_solve(root, features.T @ (shapes * surprises) - ridge * weights, check_finite=False)
        weights += step / max(np.abs(features @ step).max() / 1.5, 1)
    logs = features @ weights
    misfit = shapes @ (logs + variances * np.exp(-logs)) + ridge @ weights**2 / 2
    return weights, float(misfit + np.log(np.diagonal(root[0])).sum() - np.log(ridge).sum() / 2)
