"""What the user believes before any run, in the user's own units and direction."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rs_solvers.base import Floats, checks


class Prior:
    """The kinds of prior that `prior=` takes."""

    def size(self) -> int | None:
        """The number of alternatives that it describes, or None if it fits any."""
        raise NotImplementedError

    @property
    def correlated(self) -> bool:
        """Whether it is a normal prior that ties some means to others."""
        return False


def common_size(**parameters: Floats) -> int | None:
    """The number of alternatives that a prior's parameters agree on. Plain numbers fit any."""
    sizes = {name: len(value) for name, value in parameters.items() if value.ndim}
    if len(set(sizes.values())) > 1:
        raise ValueError(f"the prior's parameters must have the same length; got {sizes}")
    return next(iter(sizes.values()), None)


def vector(name: str, value: ArrayLike) -> Floats:
    """A prior's own copy of a number or a vector."""
    array = checks.finite(name, value).copy()
    if array.ndim > 1:
        raise ValueError(f"{name} must be a number or a vector; got shape {array.shape}")
    return array


@dataclass(frozen=True, init=False, eq=False)
class NormalPrior(Prior):
    """The true means are normal. `mean` is a number or a vector; `cov` is a variance, a vector of them or a matrix."""

    mean: Floats
    cov: Floats

    def __init__(self, mean: ArrayLike, cov: ArrayLike) -> None:
        object.__setattr__(self, "mean", vector("the prior's mean", mean))
        object.__setattr__(self, "cov", checks.covariance("the prior's cov", cov))
        self.size()

    def size(self) -> int | None:
        return common_size(mean=self.mean, cov=self.cov)

    @property
    def correlated(self) -> bool:
        return self.cov.ndim == 2 and bool(np.count_nonzero(self.cov) > np.count_nonzero(np.diagonal(self.cov)))

    def variances(self, k: int) -> Floats:
        """The variance of each of k means."""
        return np.full(k, np.diagonal(self.cov) if self.cov.ndim == 2 else self.cov)


@dataclass(frozen=True, init=False, eq=False)
class NormalWishartPrior(Prior):
    """The outputs' precision matrix R is Wishart(b, scale), and the means are normal with precision q R."""

    mean: Floats
    q: float
    b: float
    scale: Floats

    def __init__(self, mean: ArrayLike, q: float, b: float, scale: ArrayLike) -> None:
        matrix, means = checks.covariance("the prior's scale", scale), vector("the prior's mean", mean)
        if matrix.ndim != 2 or not np.diagonal(matrix).all():
            raise ValueError(f"the prior's scale must be a k × k matrix with a positive diagonal; got {matrix}")
        common_size(mean=means, scale=matrix)
        if checks.positive("b", b) <= len(matrix):
            raise ValueError(f"b must be above the {len(matrix)} alternatives, or a run's value is infinite; got {b}")
        values = {"mean": np.full(len(matrix), means), "q": checks.positive("q", q), "b": float(b), "scale": matrix}
        for name, value in values.items():
            object.__setattr__(self, name, value)

    @classmethod
    def from_observations(cls, observations: ArrayLike, shrink: float = 0.2) -> NormalWishartPrior:
        """From two or more rows, each an output of every alternative on one scenario.

        The sample covariance is shrunk by `shrink` towards its diagonal, so there may be fewer rows than columns.
        """
        rows = checks.finite("observations", observations)
        if rows.ndim != 2 or len(rows) < 2 or not np.ptp(rows, axis=0).any():
            raise ValueError(f"observations must be two or more rows that differ; got shape {rows.shape}")
        n, k = rows.shape
        cov = shrunk_covariance(rows, checks.positive("shrink", shrink, below=1))
        return cls(rows.mean(axis=0), n, k - 1 + n, n * cov)

    def size(self) -> int | None:
        return len(self.mean)


def shrunk_covariance(rows: Floats, shrink: float) -> Floats:
    """The covariance of the columns, shrunk towards its diagonal. One that did not vary gets a typical variance."""
    cov = np.atleast_2d(np.cov(rows - rows[0], rowvar=False))
    variances = np.diagonal(cov)
    return (1 - shrink) * cov + shrink * np.diag(np.where(variances > 0, variances, variances.mean()))


@dataclass(frozen=True, init=False, eq=False)
class BetaPrior(Prior):
    """The chance of an output of 1 is Beta(a, b). Each is a number, or one for each alternative."""

    a: Floats
    b: Floats

    def __init__(self, a: ArrayLike, b: ArrayLike) -> None:
        for name, value in (("a", a), ("b", b)):
            object.__setattr__(self, name, vector(f"the prior's {name}", value))
            if not (getattr(self, name) > 0).all():
                raise ValueError(f"the prior's {name} must be above 0; got {value!r}")
        self.size()

    def size(self) -> int | None:
        return common_size(a=self.a, b=self.b)
