"""What the user believes before any run, in the user's own units and direction."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rs_solvers import checks
from rs_solvers.checks import Floats


class Prior:
    """The kinds of prior that `prior=` takes."""

    def _size(self) -> int | None:
        """The number of alternatives that it describes, or None if it fits any."""
        raise NotImplementedError

    def _features(self) -> list[str]:
        """What a policy must honour to use it."""
        return [type(self).__name__]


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
        self._size()

    def _size(self) -> int | None:
        return common_size(mean=self.mean, cov=self.cov)

    def _features(self) -> list[str]:
        correlated = self.cov.ndim == 2 and np.count_nonzero(self.cov) > np.count_nonzero(np.diagonal(self.cov))
        return ["NormalPrior", "a correlated prior"] if correlated else ["NormalPrior"]

    def _variances(self, k: int) -> Floats:
        return np.full(k, np.diagonal(self.cov) if self.cov.ndim == 2 else self.cov)
