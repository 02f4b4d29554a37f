"""Any scikit-learn kernel as the prior on a lattice.

>>> from sklearn.gaussian_process.kernels import ConstantKernel, Matern
>>> fitter = KernelFitter(ConstantKernel() * Matern(0.5, nu=2.5))  # pass as fitter=
"""

import copy
import warnings
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, ExpSineSquared, Kernel

from rs_solvers import Surface
from rs_solvers.base import Floats

__all__ = ["KernelFitter"]


class KernelFitter:
    """Fits `kernel` with scikit-learn's Gaussian process. The default is a squared exponential with a length an axis.

    The kernel sees points scaled to about [0, 1] and values of variance about 1. It needs no `WhiteKernel` for the
    sampling noise; one that it has counts as roughness of the true means. An `ExpSineSquared` is applied to each
    axis, and the results are multiplied.
    """

    def __init__(self, kernel: Any = None) -> None:
        if not isinstance(kernel, Kernel | None):
            raise ValueError(f"kernel must be one from sklearn.gaussian_process.kernels; got {kernel!r}")
        self.kernel = kernel

    def fit(self, points: Floats, values: Floats, noise: Floats) -> Surface:
        """The prior for `values` with variances `noise` at `points`."""
        kernel = self.kernel
        if kernel is None:
            kernel = ConstantKernel(1.0, (1e-3, 1e3)) * RBF(np.full(points.shape[1], 0.3), (0.02, 20.0))
        # normalize_y would scale the values but not alpha, so both are scaled here.
        centre, variance = float(values.mean()), float(values.var()) or 1.0
        process = GaussianProcessRegressor(_periodic_by_axis(kernel), alpha=noise / variance + 1e-7)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # a length at its bound is a fine answer
            process.fit(points, (values - centre) / np.sqrt(variance))
        return Surface(centre, ConstantKernel(variance, "fixed") * process.kernel_)


class _PeriodicByAxis(ExpSineSquared):
    """scikit-learn takes the sine of the Euclidean distance, which is a covariance in one dimension only."""

    def __call__(self, X: Any, Y: Any = None, eval_gradient: bool = False) -> Any:
        X, Y = np.atleast_2d(X), None if Y is None else np.atleast_2d(Y)
        cov, gradient = np.ones((1, 1)), np.zeros((1, 1, 1))
        for axis in range(X.shape[1]):
            factor = super().__call__(X[:, [axis]], None if Y is None else Y[:, [axis]], eval_gradient)
            if eval_gradient:
                factor, slope = factor
                gradient = gradient * factor[..., None] + cov[..., None] * slope
            cov = cov * factor
        return (cov, gradient) if eval_gradient else cov


def _periodic_by_axis(kernel: Any) -> Any:
    """A copy in which every `ExpSineSquared`, at any depth of sums, products and powers, works by axis."""
    if type(kernel) is ExpSineSquared:
        return _PeriodicByAxis(**kernel.get_params())
    twin = copy.copy(kernel)
    for name, part in vars(kernel).items():
        if isinstance(part, Kernel):
            setattr(twin, name, _periodic_by_axis(part))
    return twin
