"""Any scikit-learn kernel as the prior on a lattice.

>>> from sklearn.gaussian_process.kernels import ConstantKernel, Matern
>>> fitter = KernelFitter(ConstantKernel() * Matern(0.5, nu=2.5))  # pass as fitter=
"""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from rs_solvers import Surface
from rs_solvers.checks import Floats

__all__ = ["KernelFitter"]


class KernelFitter:
    """Fits `kernel` with scikit-learn's Gaussian process. The default is a squared exponential with a length an axis.

    The kernel sees points scaled to about [0, 1] and values of variance about 1. It needs no `WhiteKernel` for the
    sampling noise; one that it has counts as roughness of the true means.
    """

    def __init__(self, kernel: Any = None) -> None:
        from sklearn.gaussian_process.kernels import Kernel

        if not isinstance(kernel, Kernel | None):
            raise ValueError(f"kernel must be one from sklearn.gaussian_process.kernels; got {kernel!r}")
        self.kernel = kernel

    def fit(self, points: Floats, values: Floats, noise: Floats) -> Surface:
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.gaussian_process import GaussianProcessRegressor
        from sklearn.gaussian_process.kernels import RBF, ConstantKernel

        kernel = self.kernel
        if kernel is None:
            kernel = ConstantKernel(1.0, (1e-3, 1e3)) * RBF(np.full(points.shape[1], 0.3), (0.02, 20.0))
        # normalize_y would scale the values but not alpha, so both are scaled here.
        centre, variance = float(values.mean()), float(values.var()) or 1.0
        process = GaussianProcessRegressor(kernel, alpha=noise / variance + 1e-7)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # a length at its bound is a fine answer
            process.fit(points, (values - centre) / np.sqrt(variance))
        return Surface(centre, ConstantKernel(variance, "fixed") * process.kernel_)
