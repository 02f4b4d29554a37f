"""The expected value of information, on compiled kernels.

>>> round(expected_gain([0, 0], [0, 1]), 4)
0.3989
"""

from __future__ import annotations

import math
import numbers

import numpy as np
from numpy.typing import ArrayLike

from rs_solvers.base import Floats, checks
from rs_solvers.voi import envelope, rates

__all__ = ["expected_gain", "log_expected_gain", "log_kg_factors"]


def expected_gain(a: ArrayLike, b: ArrayLike, df: float = math.inf) -> float:
    """E[max(a + bT)] - max(a), for T standard normal or Student t with `df` degrees of freedom."""
    return math.exp(log_expected_gain(a, b, df))


def log_expected_gain(a: ArrayLike, b: ArrayLike, df: float = math.inf) -> float:
    """The logarithm of `expected_gain`, accurate where that underflows."""
    heights, slopes = _vector("a", a), _vector("b", b)
    if len(heights) != len(slopes):
        raise ValueError(f"a and b must have the same length; got {len(heights)} and {len(slopes)}")
    if not isinstance(df, numbers.Real) or not float(df) > 1:
        raise ValueError(f"df must be above 1, or the expectation is infinite; got {df!r}")
    return float(envelope.log_gain(heights, slopes, float(df)))


def log_kg_factors(mean: ArrayLike, cov: ArrayLike, noise: ArrayLike) -> Floats:
    """The log expected gain in the largest mean from one run of each alternative.

    The belief is normal with `mean` and `cov`; `noise` is one sampling variance, a vector of them or their matrix.
    """
    heights, matrix, noises = _vector("mean", mean), checks.finite("cov", cov), checks.finite("noise", noise)
    k = len(heights)
    if matrix.shape != (k, k):
        raise ValueError(f"cov must have shape {(k, k)}, to match the mean; got {matrix.shape}")
    checks.require_symmetric("cov", matrix)
    noises = checks.per_alternative("noise", np.diagonal(noises) if noises.shape == (k, k) else noises, k)
    if min(noises.min(), np.diagonal(matrix).min()) < 0:
        raise ValueError("the variances in cov and noise must not be negative")
    rows = np.require(matrix, requirements=["C", "W"])
    return envelope.log_gains(heights, rows, rates.slope_scale(np.diagonal(matrix), noises), math.inf)


def _vector(name: str, values: ArrayLike) -> Floats:
    vector = checks.finite(name, values)
    if vector.ndim != 1 or not len(vector):
        raise ValueError(f"{name} must be a vector of at least one number; got shape {vector.shape}")
    return vector.copy()
