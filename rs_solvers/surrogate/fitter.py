"""Fitting a smooth prior to noisy values on a lattice."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np

from rs_solvers.base import Floats

_ADVICE = "Give fitter= a kernel that is valid in any dimension, such as a Matérn, or leave it out"


@dataclass(frozen=True)
class Surface:
    """A Gaussian-process prior: a constant `mean`, and `kernel(points)`, the covariance among rows of coordinates."""

    mean: float
    kernel: Callable[[Floats], Floats]


@runtime_checkable
class Fitter(Protocol):
    """What `fitter=` takes."""

    def fit(self, points: Floats, values: Floats, noise: Floats) -> Surface:
        """The prior, in the units of `values`, for values with variances `noise` at `points` (n × d, near [0, 1]).

        It must not change the fitter, and must give the same answer every time.
        """


@dataclass(frozen=True)
class _SquaredExponential:
    variance: float
    lengths: Floats

    def __call__(self, points: Floats) -> Floats:
        from scipy.spatial.distance import cdist

        scaled = points / self.lengths
        return self.variance * np.exp(-0.5 * cdist(scaled, scaled, "sqeuclidean"))


class SquaredExponentialFitter:
    """The tutorial's kernel β exp(-Σ αᵢ (xᵢ - x'ᵢ)²) with a constant mean, by maximum likelihood."""

    def fit(self, points: Floats, values: Floats, noise: Floats) -> Surface:
        from scipy.optimize import minimize

        d = points.shape[1]
        variance = float(values.var() + noise.mean()) or 1.0
        bounds = [(np.log(variance) - 7, np.log(variance) + 7)] + [(np.log(0.02), np.log(20.0))] * d
        fits = [
            minimize(
                _misfit,
                np.log([variance, *[length * np.sqrt(d)] * d]),
                (points, values, noise),
                method="L-BFGS-B",
                jac=True,
                bounds=bounds,
                options={"maxiter": 40, "ftol": 1e-6},
            )
            for length in (0.1, 0.5)
        ]
        best = min(fits, key=lambda fit: fit.fun).x
        kernel = _SquaredExponential(float(np.exp(best[0])), np.exp(best[1:]))
        return Surface(_profile(kernel(points), values, noise)[0], kernel)


def _profile(signal: Floats, values: Floats, noise: Floats) -> tuple[float, Floats, float]:
    """The most likely constant mean, the inverse covariance of the values, and half its log determinant."""
    from scipy.linalg import cho_factor, cho_solve

    root = cho_factor(signal + np.diag(noise + 1e-8 * signal[0, 0]), check_finite=False)
    inverse = cho_solve(root, np.eye(len(values)), check_finite=False)
    return float((inverse @ values).sum() / inverse.sum()), inverse, float(np.log(np.diagonal(root[0])).sum())


def _misfit(logs: Floats, points: Floats, values: Floats, noise: Floats) -> tuple[float, Floats]:
    """The negative log likelihood and its gradient in the logarithms of the variance and the lengths."""
    kernel = _SquaredExponential(np.exp(logs[0]), np.exp(logs[1:]))
    signal = kernel(points)
    mean, inverse, half_log_det = _profile(signal, values, noise)
    weights = inverse @ (values - mean)
    pull = (inverse - np.outer(weights, weights)) * signal
    scaled = points / kernel.lengths
    by_length = pull.sum(axis=1) @ scaled**2 - (scaled * (pull @ scaled)).sum(axis=0)
    misfit = 0.5 * float(weights @ (values - mean)) + half_log_det
    return misfit, np.concatenate([[0.5 * pull.sum()], by_length])


def checked_fitter(fitter: Any) -> Fitter | None:
    if not isinstance(fitter, Fitter | None) or isinstance(fitter, type):
        raise ValueError(f"fitter must be an object with fit(points, values, noise); got {fitter!r}")
    return fitter


@dataclass(frozen=True)
class _Rescaled:
    """A fitter's kernel, on the caller's coordinates and in the caller's units."""

    kernel: Callable[[Floats], Floats]
    low: Floats
    width: Floats
    scale: float

    def __call__(self, points: Floats) -> Floats:
        cov = np.array(self.kernel((points - self.low) / self.width), dtype=float, order="C")
        if cov.shape != (len(points),) * 2 or not np.isfinite(cov).all():
            raise ValueError(f"the fitter must give a finite n × n kernel; got shape {cov.shape} for n = {len(points)}")
        if not isinstance(self.kernel, _SquaredExponential) and not _is_covariance(cov):
            raise ValueError(
                f"the fitter's kernel {self.kernel!r} is no covariance on these {points.shape[1]}-dimensional points: "
                f"its matrix is not positive semidefinite. {_ADVICE}"
            )
        cov *= self.scale**2
        return cov


def _is_covariance(matrix: Floats) -> bool:
    """Whether no eigenvalue is negative by more than rounding explains."""
    from scipy.linalg import lapack

    slack = 1e-6 * np.abs(np.diagonal(matrix)).max(initial=0.0) + 1e-30
    return not lapack.dpotrf(matrix + slack * np.eye(len(matrix)), lower=True)[1]


def fitted_surface(fitter: Fitter, points: Floats, values: Floats, noise: Floats) -> Surface:
    """The prior that `fitter` makes of the data, which it sees on a standard scale."""
    low = points.min(axis=0)
    width = np.ptp(points, axis=0)
    width[width == 0] = 1.0
    centre = float(np.median(values))
    scale = float(np.sqrt(values.var() + noise.mean())) or 1.0
    # Rounded, so that a change of units does not send the optimiser down another path.
    standard = np.round((values - centre) / scale, 5), np.float32(noise / scale**2).astype(float)
    try:
        surface = fitter.fit((points - low) / width, *standard)
    except np.linalg.LinAlgError as error:
        raise ValueError(
            f"the fitter {type(fitter).__name__} could not factor its kernel on these {points.shape[1]}-dimensional "
            f"points, so the kernel is probably not positive semidefinite there. {_ADVICE}"
        ) from error
    if not np.isfinite(surface.mean):
        raise ValueError(f"the fitter {fitter!r} must give a finite mean; got {surface.mean}")
    return Surface(centre + scale * surface.mean, _Rescaled(surface.kernel, low, width, scale))
