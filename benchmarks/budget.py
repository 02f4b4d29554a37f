"""`auto` with a budget, beside successive halving; and its own time and memory.

--data takes a CSV of daily wind speeds in place of the synthetic field.
"""

import itertools
import time
import tracemalloc
from functools import partial

import numpy as np
from joblib import Parallel, delayed

import rs_solvers as rs
from common import arguments, table, with_error
from guarantee import measure, text
from rs_solvers.problems import Wind
from tables import normal_table, play, successive_halving, wind_table


def opportunity_costs(make, budget, n):
    """A row for each path: `auto`'s and halving's, and whether the winner's 95% interval covered its mean."""

    def path(seed):
        problem = make(seed)
        result, costs = play("auto", problem, budget=budget).result(), problem.means.max() - problem.means
        covered = abs(result.means - problem.means)[result.best] <= 1.96 * result.stderr[result.best]
        return costs[result.best], costs[successive_halving(problem, budget)], covered

    return np.vstack(Parallel(-1)(delayed(lambda i: [path(s) for s in range(i, n, 4)])(i) for i in range(4))).T


def rows(wind, n):
    cases, ratios = [("wind", budget, partial(wind_table, wind), n) for budget in (100, 320, 1000)], []
    for (k, budget), rho in itertools.product(((10, 100), (30, 300), (30, 900), (200, 800)), (0, 0.5, 0.9)):

        def make(seed, k=k, rho=rho):
            return normal_table(np.random.default_rng(seed).standard_normal(k), rho, seed)

        cases.append((f"{k} normal means, correlation {rho}", budget, make, n))
    for label, budget, make, paths in cases:
        ours, theirs, covered = opportunity_costs(make, budget, paths)
        ratios += [ours.mean() / theirs.mean()] * (label != "wind")
        yield label, budget, *map(with_error, (ours, theirs, ours - theirs)), f"{covered.mean():.3f}"
    print(f"\nOn normal means, auto over halving: geometric mean {np.exp(np.log(ratios).mean()):.3f}.")


def own_time(k, budget, **options):
    """Microseconds in ask, tell and result for each run."""
    rng = np.random.default_rng(0)
    means, start = rng.standard_normal((k, 1)), time.perf_counter()
    solver = rs.make_solver("auto", k, direction="maximize", budget=budget, seed=0, **options)
    while plan := solver.ask():
        paused = time.perf_counter()
        outputs = means[list(plan.indices)] + 3 * rng.standard_normal((len(plan.indices), plan.beta))
        start += time.perf_counter() - paused
        solver.tell(plan, outputs)
    return solver.result().n_runs, time.perf_counter() - start


def scaling(k):
    own_time(300, 30_000, delta=0.1), own_time(300, 3000)  # loads the kernels
    for size, budget in ((k // 10, 2 * k), (k, 20 * k), (k // 10, 20 * k)):
        for label, options in (("budget", {}), ("budget and delta", {"delta": 0.01})):
            runs, seconds = own_time(size, budget, **options)
            tracemalloc.start()
            own_time(size, budget, **options)
            yield size, runs, label, f"{1e6 * seconds / runs:.1f}", f"{tracemalloc.get_traced_memory()[1] / 1e6:.0f}"
            tracemalloc.stop()


if __name__ == "__main__":
    args = arguments(__doc__, data="", paths=2000)
    wind, n = Wind.from_csv(args.data) if args.data else Wind(), 40 if args.quick else args.paths
    table(["k", "runs", "stops by", "µs a run", "peak MB allocated"], scaling(1000 if args.quick else 10_000))
    table(["problem", "budget", "`auto`", "halving", "difference", "interval covers"], rows(wind, n))
    sure = [text(measure(name, lambda seed: wind_table(wind, seed), n // 4, delta=0.1)) for name in ("auto", "kn")]
    table(["wind with `delta` 0.1, good / runs: `auto`", "`kn`"], [sure])
