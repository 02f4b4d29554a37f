"""One genetic algorithm, with our selection and with a fixed number of runs for each individual, at equal runs."""

import functools
import gc
import math
import random
import time
import tracemalloc

import numpy as np
from joblib import Parallel, delayed

import rs_solvers as rs
from common import arguments, table, with_error
from rs_solvers.problems import Routing, Staffing

SIZE, RUNS, FIXED = 20, 8000, (1, 2, 4, 8, 16, 32)


class Box:
    """Blend crossover and normal mutation, on real or whole numbers."""

    def __init__(self, d, low, high, whole=False):
        self.d, self.low, self.high, self.whole = d, low, high, whole

    def draw(self, rng):
        return self._clipped(rng.uniform(self.low, self.high) for _ in range(self.d))

    def child(self, rng, a, b):
        step = (self.high - self.low) / 20
        genes = (x + rng.uniform(-0.5, 1.5) * (y - x) for x, y in zip(a, b))
        return self._clipped(x + rng.gauss(0, step) * (rng.random() < 1 / self.d) for x in genes)

    def _clipped(self, genes):
        return tuple(min(max(round(x) if self.whole else x, self.low), self.high) for x in genes)


class Orders:
    """Order crossover, and the reversal of a stretch."""

    def __init__(self, d):
        self.d = d

    def draw(self, rng):
        return tuple(rng.sample(range(self.d), self.d))

    def child(self, rng, a, b):
        (i, j), (u, v) = (sorted(rng.sample(range(self.d + 1), 2)) for _ in range(2))
        rest = [x for x in b if x not in a[i:j]]
        genes = [*rest[:i], *a[i:j], *rest[i:]]
        genes[u:v] = genes[u:v][:: -1 if rng.random() < 0.5 else 1]
        return tuple(genes)


class Noisy:
    """A standard function with minimum 0, and normal noise of which a seed shares nothing."""

    def __init__(self, mean, sd):
        self.mean, self.sd = mean, sd

    def __call__(self, x, seed):
        return self.mean(x) + random.Random(hash((x, seed))).gauss(0, self.sd)

    def optimum(self):
        return None, 0.0


def sphere(x):
    return sum(v * v for v in x)


def ackley(x):
    waves = sum(math.cos(2 * math.pi * v) for v in x) / len(x)
    return 20 + math.e - 20 * math.exp(-0.2 * math.sqrt(sphere(x) / len(x))) - math.exp(waves)


PROBLEMS = {
    "staffing": (Staffing.large(), Box(6, 0, 24, whole=True)),
    "routing": (Routing(), Orders(16)),
    "sphere": (Noisy(sphere, 3.0), Box(10, -5.0, 5.0)),
    "Ackley": (Noisy(ackley, 1.5), Box(10, -15.0, 15.0)),
}


def evolve(genes, rng, select, going):
    """(20 + 20), with binary tournaments. `select` gives the survivors, best first."""
    population = select([genes.draw(rng) for _ in range(2 * SIZE)])
    for _ in range(2000):
        if not going():
            break
        parents = [population[min(rng.choices(range(len(population)), k=2))] for _ in range(2 * SIZE)]
        population = select(population + [genes.child(rng, a, b) for a, b in zip(parents[::2], parents[1::2])])
    return population[0]


def fixed(name, seed, n, common):
    (problem, genes), rng, known = PROBLEMS[name], random.Random(seed), {}
    shared = [rng.getrandbits(31) for _ in range(n)]

    def select(population):
        for x in population:
            if x not in known:
                known[x] = sum(problem(x, s if common else rng.getrandbits(31)) for s in shared)
        return sorted(set(population), key=known.get)[:SIZE]

    return problem.mean(evolve(genes, rng, select, lambda: n * len(known) < RUNS))


def ours(name, seed, budget):
    """The runs that name the winner count too."""
    problem, genes = PROBLEMS[name]
    selector, search = rs.PopulationSelector(problem, direction="minimize", seed=seed), 0.88 * RUNS

    def select(population):
        return [population[i] for i in selector.select(population, SIZE, budget=budget)]

    evolve(genes, random.Random(seed), select, lambda: selector.n_runs < search)
    return problem.mean(selector.winner(RUNS - selector.n_runs).individual)


def regrets(function, name, seeds, *how):
    return np.array(Parallel(-1)(delayed(function)(name, seed, *how) for seed in range(seeds))) - optimum(name)


@functools.cache
def optimum(name):
    return PROBLEMS[name][0].optimum()[1]


def quality(seeds):
    ratios = []
    for name in PROBLEMS:
        own, steady, cells = regrets(ours, name, seeds, None), regrets(ours, name, seeds, 5 * SIZE), []
        for common in (False, True) if name in ("staffing", "routing") else (False,):
            by_n = {n: regrets(fixed, name, seeds, n, common) for n in FIXED}
            n = min(by_n, key=lambda n: by_n[n].mean())
            cells.append((by_n[n].mean(), f"{with_error(by_n[n], 2)}, n = {n}"))
        ratios.append([own.mean() / cells[0][0], steady.mean() / cells[0][0], own.mean() / min(cells)[0]])
        yield name, with_error(own, 2), with_error(steady, 2), cells[0][1], cells[1][1] if cells[1:] else "no gain"
    plain, steady, strongest = np.exp(np.log(ratios).mean(axis=0))
    yield "geometric mean of ratios", f"{plain:.2f}", f"{steady:.2f}", "1", f"{strongest:.2f} against the better"


def speed(generations):
    """The time includes a simulator of about 1 µs."""
    for budget in (None, 1000):
        selector, rng = (
            rs.PopulationSelector(lambda x, seed: x[0] + hash((x, seed)) % 97, direction="minimize"),
            random.Random(1),
        )
        population, seconds, sizes = [], [], []
        for generation in range(generations):
            if generation == generations // 10:
                tracemalloc.start()
            population += [tuple(rng.gauss(0, 20) for _ in range(10)) for _ in range(200 - len(population))]
            start = time.perf_counter()
            population = [population[i] for i in selector.select(population, 100, budget=budget)]
            seconds.append(time.perf_counter() - start)
            if generation in (generations // 4, generations - 1):
                gc.collect()
                sizes.append(tracemalloc.get_traced_memory()[0] / 1e6)
        tracemalloc.stop()
        untraced = 1000 * np.mean(seconds[1 : generations // 10])
        yield budget or "the default", f"{untraced:.1f}", f"{sizes[0]:.2f}", f"{sizes[-1]:.2f}"


if __name__ == "__main__":
    args = arguments(__doc__, only="quality,speed", seeds=20)
    if "quality" in args.only:
        header = ["regret", "ours", "ours, budget=100", "best fixed number", "the same, on one set of seeds"]
        table(header, quality(2 if args.quick else args.seeds))
    if "speed" in args.only:
        table(
            ["budget, for 200", "ms a generation", "MB after a quarter", "at the end"],
            speed(40 if args.quick else 1000),
        )
