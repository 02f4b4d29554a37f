"""Sharing whole runs among alternatives."""

import numpy as np

from rs_solvers.base import Floats, Ints


def apportion(total: int, weights: Floats) -> Ints:
    """`total` runs in proportion to `weights`, by largest remainders. Rounding keeps ties the same in any units."""
    shares = np.round(total * (weights / weights.sum()), 6)
    runs = shares.astype(np.int64)
    runs[np.argsort(runs - shares, kind="stable")[: total - runs.sum()]] += 1
    return runs
