"""A plain local search by swaps. Every point gets the same seeds, and the first swap that gains is taken."""

import numpy as np

from rs_solvers.engine.sampler import Sampler

_TRANSFERS = 0.003, 0.3  # the least and the most that a swap moves between two elements of a total, of their axis


def swaps(case, budget, seed, replications):
    """It starts from an equal split or at random, and starts again at random once no swap gains."""
    rng = np.random.default_rng(seed)
    seeds = rng.integers(1, 2**31 - 1, replications).tolist()
    geometry = case.lattice.geometry
    sampler = Sampler(case.lattice, None, rng)
    known = {}

    def cost(row):
        if (point := geometry.point(row)) not in known:
            known[point] = np.mean([case.simulate(point, each) for each in seeds])
        return known[point]

    def neighbours(row):
        return _transfers(geometry, row, rng) if geometry.ordered.all() else geometry.moves(row, 10**6, rng)

    current = sampler.middle() if geometry.ordered.all() else sampler.design(1)[0]
    while len(known) < budget // replications:
        for row in rng.permutation(neighbours(current)):
            if len(known) >= budget // replications:
                break
            if cost(current) > cost(row):
                current = row
                break
        else:
            current = sampler.design(2)[-1]
    return min(known, key=known.get)


def _transfers(geometry, row, rng):
    givers, takers = np.nonzero(1 - np.eye(len(row)))
    amounts = np.exp(rng.uniform(*np.log(_TRANSFERS), len(givers))) * (geometry.high - geometry.low)[givers]
    amounts = np.where(geometry.discrete[givers], 1, amounts)
    amounts = np.minimum(amounts, np.minimum((row - geometry.low)[givers], (geometry.high - row)[takers]))
    steps = np.eye(len(row))[takers] - np.eye(len(row))[givers]
    return (row + amounts[:, None] * steps)[amounts > 0]
