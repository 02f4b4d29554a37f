"""The points that one step runs on a scenario."""

import numpy as np

from rs_solvers.base import Floats


def orthogonal_design(d: int, rng: np.random.Generator) -> Floats:
    """d + 1 rows, whose d columns are orthogonal and have mean 0 and variance 1, so that they show every slope.

    They are the columns of a Hartley matrix, which exists for every size and has no entry beyond √2.
    """
    angles = 2 * np.pi * np.outer(np.arange(d + 1), 1 + rng.permutation(d)) / (d + 1)
    return (np.cos(angles) + np.sin(angles)) * rng.choice([-1, 1], d)
