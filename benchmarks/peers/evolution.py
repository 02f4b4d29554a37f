"""CMA-ES, on one new common seed in each generation."""

import math

import numpy as np


def cma_es(case, budget, seed):
    """From the middle, with its default population. Its answer is the average of the last tenth of its path."""
    import cma

    geometry, rng = case.lattice.geometry, np.random.default_rng(seed)
    span, path = geometry.high - geometry.low, []

    def point(shares):
        return geometry.point(geometry.snap(geometry.low + span * shares))

    options = {"bounds": [0, 1], "seed": seed + 1, "verbose": -9}
    if geometry.discrete.all():
        options["minstd"] = list(0.3 / span)
    strategy = cma.CMAEvolutionStrategy(np.full(len(span), 0.5), 0.2, options)
    for _ in range(budget // strategy.popsize):
        points, scenario = strategy.ask(), int(rng.integers(2**31))
        strategy.tell(points, [case.simulate(point(each), scenario) for each in points])
        path.append(strategy.result.xfavorite)
    return point(np.mean(path[-(len(path) // 10 or 1) :], axis=0))


def restarted_cma_es(case, budget, seed):
    """For rugged surfaces: with twice that population, from a random start, and with restarts."""
    import cma

    rng, geometry = np.random.default_rng(seed), case.lattice.geometry
    low, width, left, best = geometry.low, geometry.high - geometry.low, budget, (math.inf, None)
    size = 2 * (4 + int(3 * math.log(len(low))))
    while left >= size:
        options = {"popsize": size, "bounds": [0, 1], "seed": int(rng.integers(1, 2**31)), "verbose": -9}
        strategy = cma.CMAEvolutionStrategy(rng.uniform(0.1, 0.9, len(low)), 0.2, options)
        while left >= size and not strategy.stop():
            points, common = strategy.ask(), int(rng.integers(2**31))
            values = [case.simulate(geometry.point(low + width * x), common) for x in points]
            strategy.tell(points, values)
            left -= size
        best = min(best, (np.median(values), geometry.point(low + width * strategy.result.xfavorite)))
    return best[1]
