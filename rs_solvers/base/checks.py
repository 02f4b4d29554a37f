"""Validation of numbers, vectors and matrices that come from users."""

import math
import numbers
import operator
import os
import reprlib
import sys
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

# Rounding that a covariance may carry, on the scale of correlations, so that units do not matter.
_MATRIX_TOLERANCE = 1e-7


class OptionError(ValueError, TypeError):
    """An option is missing, unknown, or not one that the policy can honour."""


def whole(name: str, value: Any, low: int = 0, high: float = math.inf) -> int:
    """`value` as an int from `low` to `high`."""
    integral = isinstance(value, numbers.Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not integral or not low <= value <= high:
        span = f"at least {low}" if high == math.inf else f"from {low} to {high}"
        raise ValueError(f"{name} must be a whole number, {span}; got {value!r}")
    return int(value)


def positive(name: str, value: Any, below: float = math.inf) -> float:
    """`value` as a float strictly between 0 and `below`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 < float(value) < below:
        span = "above 0" if below == math.inf else f"between 0 and {below:g}"
        raise ValueError(f"{name} must be a finite number {span}; got {value!r}")
    return float(value)


def one_of(name: str, value: Any, choices: tuple[Any, ...]) -> Any:
    if not isinstance(value, str | bool | None) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}")
    return value


def reals(name: str, value: Any) -> Floats:
    """`value` as a float array, with None as NaN. Text is refused even where it spells a number."""
    if isinstance(value, np.ma.MaskedArray):
        value = np.ma.filled(value.astype(float), np.nan)
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must be a rectangle of numbers; got uneven rows: {reprlib.repr(value)}") from None
    kind = array.dtype.kind
    if kind in "fiub" or (kind == "O" and all(isinstance(v, numbers.Real | Decimal | None) for v in array.flat)):
        try:
            return array.astype(np.float64, copy=False)
        except OverflowError:
            raise ValueError(f"{name} must be finite numbers; got one too large for a float") from None
    raise ValueError(f"{name} must be real numbers; got {'text: ' if kind in 'US' else ''}{reprlib.repr(value)}")


def finite(name: str, value: Any) -> Floats:
    array = reals(name, value)
    if array.size and not (math.isfinite(array.min()) and math.isfinite(array.max())):
        raise ValueError(f"{name} must be finite numbers; got NaN, infinity or None in {reprlib.repr(value)}")
    return array


def per_alternative(name: str, value: Any, k: int) -> Floats:
    """One number or k of them, as a new vector of k."""
    array = finite(name, value)
    if array.shape not in ((), (k,)):
        raise ValueError(f"{name} must be one number or one for each of the {k} alternatives; got shape {array.shape}")
    return np.full(k, array)


def covariance(name: str, value: Any) -> Floats:
    """A variance, a vector of variances, or a symmetric positive semi-definite matrix."""
    require_memory(name, 2 * getattr(value, "nbytes", 0), "give a vector of variances instead")
    array = finite(name, value)
    if array.ndim > 2 or array.size == 0 or (array.ndim == 2 and array.shape[0] != array.shape[1]):
        raise ValueError(f"{name} must be a number, a vector or a square matrix; got shape {array.shape}")
    variances = np.diagonal(array) if array.ndim == 2 else array
    if variances.min() < 0:
        raise ValueError(f"{name} is not positive semi-definite: it has the negative variance {variances.min():g}")
    if array.ndim == 2:
        _check_matrix(name, array)
    # A large matrix is shared with the caller, since a second copy may not fit.
    array = array.copy() if array.size <= 2**20 else array.view()
    array.flags.writeable = False
    return array


def _scales(matrix: Floats) -> Floats:
    """The standard deviations, with something small in place of 0."""
    sd = np.sqrt(np.abs(np.diagonal(matrix)))
    sd[sd == 0] = sd.max() * _MATRIX_TOLERANCE or math.sqrt(np.abs(matrix).max()) or 1.0
    return sd


def require_symmetric(name: str, matrix: Floats) -> None:
    sd = _scales(matrix)
    for top in range(0, len(matrix), 64):
        rows = slice(top, top + 64)
        skew = np.abs(matrix[rows, top:] - matrix[top:, rows].T) / sd[top:] / sd[rows, None]
        if skew.max() > _MATRIX_TOLERANCE:
            i, j = np.add(np.unravel_index(skew.argmax(), skew.shape), top)
            raise ValueError(
                f"{name} is not symmetric: entry [{i}, {j}] is {matrix[i, j]:g} but [{j}, {i}] is {matrix[j, i]:g}. "
                "If that is rounding, pass (matrix + matrix.T) / 2"
            )


def _check_matrix(name: str, matrix: Floats) -> None:
    from scipy.linalg import lapack

    k = len(matrix)
    require_symmetric(name, matrix)
    sd = _scales(matrix)
    scaled = np.divide(matrix, sd, order="C")
    scaled /= sd[:, None]
    scaled.flat[:: k + 1] += _MATRIX_TOLERANCE
    _, failed_at = lapack.dpotrf(scaled.T, overwrite_a=True, clean=False)
    if failed_at:
        raise ValueError(
            f"{name} is not positive semi-definite: its first {failed_at} rows and columns have a negative "
            "eigenvalue. Check the correlations, or shrink the matrix towards its diagonal"
        )


def require_memory(what: str, n_bytes: float, way_out: str) -> None:
    """Refuse work that would take more than half of this machine's memory."""
    try:
        installed = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError):  # Windows has no sysconf
        installed = 16 * 2**30
    if n_bytes > installed / 2:
        raise ValueError(
            f"{what} needs {n_bytes / 2**30:,.1f} GiB of memory, too large for this machine's "
            f"{installed / 2**30:.0f} GiB: {way_out}"
        )


def listed(what: str, values: Iterable[Any], way_out: str) -> list[Any]:
    """The values as a list, unless their number shows that it would not fit in memory."""
    try:
        n = operator.length_hint(values)
    except OverflowError:
        n = sys.maxsize
    require_memory(f"a list of {n:,} {what}", 200 * n, way_out)
    return list(values)


def same(a: Any, b: Any) -> bool:
    """Equality that also works on arrays, and on containers of them."""
    if isinstance(a, Mapping) and isinstance(b, Mapping):
        return a.keys() == b.keys() and all(same(a[key], b[key]) for key in a)
    if isinstance(a, list | tuple) and isinstance(b, list | tuple):
        return len(a) == len(b) and all(map(same, a, b))
    if hasattr(a, "__array__") or hasattr(b, "__array__"):
        return np.array_equal(a, b)
    try:
        return bool(a == b)
    except ValueError:  # an object that holds arrays and compares them one by one
        return False
