"""Outputs of 0 or 1, whose chances are known exactly."""

from typing import Any

import numpy as np

from rs_solvers.base import Floats


def deviates(seen: Any, null: Any, counts: Any) -> Floats:
    """How far a share that was `seen` lies from a `null` one: the root of the likelihood ratio, which has no sign."""
    from scipy import special

    ratio = 2 * counts * (special.rel_entr(seen, null) + special.rel_entr(1 - seen, 1 - null))
    return np.sqrt(np.abs(np.nan_to_num(ratio, posinf=np.inf)))


def highest(seen: Any, counts: Any, tail: Any) -> Floats:
    """Clopper and Pearson's upper bound on the true share."""
    from scipy import special

    ones = np.rint(seen * counts)
    return np.where(ones < counts, special.betaincinv(ones + 1, np.maximum(counts - ones, 1), 1 - tail), 1.0)
