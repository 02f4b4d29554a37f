"""A genetic algorithm and an evolution strategy, with our selection and with three plain ones, at equal runs."""

import functools
import gc
import random
import time
import tracemalloc

import numpy as np
from scipy import stats

import rs_solvers as rs
from cases.invented_populations import INVENTED
from cases.populations import TUNED_ON
from common import each, mean_and_worst, starred, summaries

PROBLEMS, RUNS = TUNED_ON | INVENTED, 4000
HELD_OUT = "portfolio", "cache padding"
WAYS = ("fresh seeds", "one fixed set", "all run again")


def genetic(genes, rng, select, spent):
    """(20 + 20), with binary tournaments. `select` gives the survivors, best first, and `spent` the share of runs."""
    population = select([genes.draw(rng) for _ in range(40)], 20)
    for _ in range(1000):
        if spent() >= 1:
            break
        parents = [population[min(rng.choices(range(len(population)), k=2))] for _ in range(40)]
        population = select(population + [genes.child(rng, a, b) for a, b in zip(parents[::2], parents[1::2])], 20)
    return population[0]


def strategy(genes, rng, select, spent):
    """(6 + 24), by mutation alone."""
    population = select([genes.draw(rng) for _ in range(30)], 6)
    for _ in range(1000):
        if (late := spent()) >= 1:
            break
        population = select(population + [genes.mutant(rng, rng.choice(population), late) for _ in range(24)], 6)
    return population[0]


ALGORITHMS = {"GA": genetic, "ES": strategy}


def plain(name, algorithm, seed, way, n):
    """Ranks by the average of n runs: made once on fresh seeds or on one set, or in each generation on common seeds."""
    (problem, genes), rng, known, runs = PROBLEMS[name], random.Random(seed), {}, 0
    fixed = [rng.getrandbits(31) for _ in range(n)]

    def select(population, m):
        nonlocal runs, fixed
        if way == "all run again":
            known.clear()
            fixed = [rng.getrandbits(31) for _ in range(n)]
        for x in population:
            if x not in known:
                known[x] = sum(problem(x, rng.getrandbits(31) if way == "fresh seeds" else s) for s in fixed)
                runs += n
        return sorted(dict.fromkeys(population), key=known.get)[:m]

    return problem.mean(ALGORITHMS[algorithm](genes, rng, select, lambda: runs / RUNS))


def ours(name, algorithm, seed):
    """The runs that name the winner count too."""
    problem, genes = PROBLEMS[name]
    selector = rs.PopulationSelector(problem, direction="minimize", seed=seed)

    def select(population, m):
        return [population[i] for i in selector.select(population, m)]

    ALGORITHMS[algorithm](genes, random.Random(seed), select, lambda: selector.n_runs / (0.93 * RUNS))
    return problem.mean(selector.winner(max(RUNS - selector.n_runs, 2)).individual)


@functools.cache
def optimum(name):
    return PROBLEMS[name][0].optimum()[1]


def regrets(function, name, algorithm, seeds, *how):
    return np.array(each(function, [(name, algorithm, seed, *how) for seed in seeds])) - optimum(name)


def by_number(name, algorithm, seeds, way):
    """Doubles the runs for each individual, until the regret is clearly past its least."""
    least = np.inf
    for n in (1, 2, 4, 8, 16, 32):
        yield (way, n), (found := regrets(plain, name, algorithm, seeds, way, n))
        if found.mean() > 1.3 * (least := min(least, found.mean())):
            return


def compared(names, args):
    yield "problem", "algorithm", "ours", "the best plain way", "which, and its runs", "ratio"
    seeds = range(args.seeds or 20)
    ratios = {}
    for name in names:
        for algorithm in ALGORITHMS:
            own = regrets(ours, name, algorithm, seeds)
            peers = dict(pair for way in WAYS for pair in by_number(name, algorithm, seeds, way))
            (way, n), peer = min(peers.items(), key=lambda item: item[1].mean())
            ratios.setdefault(name not in HELD_OUT, []).append(own.mean() / peer.mean())
            worse = stats.ttest_ind(own, peer, equal_var=False, alternative="greater").pvalue < 0.05
            ratio = f"{own.mean() / peer.mean():.2f}" + ", significantly worse" * bool(worse)
            yield (
                starred(name, name not in HELD_OUT),
                algorithm,
                mean_and_worst(own),
                mean_and_worst(peer),
                f"{way}, {n}",
                ratio,
            )
    yield from summaries(ratios, 4)


def population(args):
    return compared(INVENTED, args)


def population_more(args):
    return compared(TUNED_ON, args)


def population_time(args):
    """The time includes a simulator of about 1 µs."""
    yield "budget, for 200", "ms a generation", "MB after a quarter", "at the end"
    generations = 40 if args.quick else 200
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
