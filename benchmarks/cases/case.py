"""What a case is."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import rs_solvers as rs


class Case(NamedTuple):
    """`simulate(x, seed)` is minimised, and `regret(x)` is how far its true mean is above the best."""

    lattice: rs.Lattice
    simulate: Callable
    regret: Callable
    budget: int


def own_noise(x, seed):
    """A generator that no two points share, so that common seeds do not help."""
    return np.random.default_rng([seed, *repr(tuple(x)).encode()])


def of_model(model, least, budget=None, *, synchronised=True, in_percent=True):
    """The case of a model whose best known mean is `least`. Its budget is by default 25 runs for each variable.

    Unless it is `synchronised`, a seed gives each design another scenario, as when all draws come from one stream.
    """

    def axis(low, high):
        return range(int(low), int(high) + 1) if model.integer else rs.Interval(low, high)

    def simulate(x, seed):
        x = np.array(x, dtype=float)
        return model.run(x, seed if synchronised else [seed, hash(tuple(np.round(x, 9))) % 2**32])

    def regret(x):
        gap = model.mean(np.array(x, dtype=float)) - least
        return 100 * gap / abs(least) if in_percent else gap

    lattice = rs.Lattice({f"x{i}": axis(model.low[i], model.high[i]) for i in range(model.d)})
    return Case(lattice, simulate, regret, budget or 25 * model.d)
