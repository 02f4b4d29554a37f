"""`auto` with a budget, beside successive halving, `ocba` and `bayesrs`; and its own time and memory.

--data takes a CSV of daily wind speeds in place of the synthetic field.
"""

import time
import tracemalloc

import numpy as np
from joblib import Parallel, delayed

import rs_solvers as rs
from common import arguments, table, with_error
from guarantee import measure, text
from rs_solvers.problems import Wind
from tables import normal_table, play, successive_halving, wind_table


def opportunity_cost(name, make, budget, n):
    def chunk(seeds):
        costs = []
        for problem in map(make, seeds):
            if name == "halving":
                best = successive_halving(problem, budget)
            elif name != "auto" and budget < 2 * len(problem.means):
                return [np.nan]
            else:
                best = play(name, problem, budget=budget).engine.policy.order()[0]
            costs.append(problem.means.max() - problem.means[best])
        return costs

    costs = np.concatenate(Parallel(-1)(delayed(chunk)(range(i, n, 4)) for i in range(4)))
    return "cannot start" if np.isnan(costs).any() else with_error(costs)


def rows(wind, n):
    cases = [("wind", lambda seed: wind_table(wind, seed), (100, 320, 1000), n)]
    for rho in (0, 0.9, "groups"):

        def make(seed, rho=rho):
            return normal_table(np.random.default_rng(seed).standard_normal(30), rho, seed)

        cases.append((f"30 normal means, correlation {rho}", make, (45, 300), n // 2))
    for label, make, budgets, paths in cases:
        for budget in budgets:
            shares = ("auto", paths), ("halving", paths), ("ocba", paths // 5), ("bayesrs", paths // 5)
            yield label, budget, *(opportunity_cost(name, make, budget, share) for name, share in shares)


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
    own_time(300, 30_000, delta=0.1)  # loads the kernels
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
    table(["problem", "budget", "`auto`", "halving", "`ocba`", "`bayesrs`"], rows(wind, n))
    sure = [text(measure(name, lambda seed: wind_table(wind, seed), n // 4, delta=0.1)) for name in ("auto", "kn")]
    table(["wind with `delta` 0.1, good / runs: `auto`", "`kn`"], [sure])
