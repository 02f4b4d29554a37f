"""`auto` on the example lattices: its gap, common seeds, its interval, its own time, and Optuna's samplers.

`--only optuna` needs the package optuna, and torch for its GP sampler.
"""

import math
import resource
import time

import numpy as np
from joblib import Parallel, delayed
from scipy import stats

import rs_solvers as rs
from common import arguments, drive, table, with_error
from rs_solvers.problems import Buffers, Inventory, Staffing

PROBLEMS = {
    "inventory, 2 million points": (Inventory(range(1, 2001), range(1, 2001)), 1000),
    "staffing, 244 million points": (Staffing.large(), 1000),
    "buffers, 816 points": (Buffers(), 300),
}
REPLICATIONS = {"TPE": (1, 2, 5, 10), "GP": (5, 10, 20, 40)}


def ours(problem, budget, seed, crn):
    result = rs.optimize(problem, problem.alternatives, direction=problem.direction, budget=budget, seed=seed, crn=crn)
    truth, at = problem.mean(result.best), result.best_index
    # 1.96 standard errors are a little narrower than the Student interval that the result states.
    return truth, abs(result.means[at] - truth) <= stats.norm.isf(0.025) * result.stderr[at]


def repaired(problem, x):
    """Optuna searches a box, so no trial of its is lost to the constraint."""
    if isinstance(problem, Inventory):
        return sorted(x)
    while isinstance(problem, Buffers) and sum(x) > problem.slots:
        x[int(np.argmax(x))] -= 1
    return x


def by_optuna(problem, budget, seed, sampler, replications):
    """Every point gets the same seeds, which makes the objective deterministic."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    seeds, axes = np.random.default_rng(seed).integers(1, 2**31 - 1, replications).tolist(), problem.alternatives.axes

    def objective(trial):
        x = repaired(problem, [trial.suggest_int(name, axis[0], axis[-1]) for name, axis in axes.items()])
        return np.mean([problem(x, seed) for seed in seeds])

    study = optuna.create_study(
        direction=problem.direction, sampler=getattr(optuna.samplers, f"{sampler}Sampler")(seed=seed)
    )
    study.optimize(objective, n_trials=budget // replications)
    return problem.mean(repaired(problem, [study.best_params[name] for name in axes]))


def gaps(values, optimum):
    return 100 * np.abs(np.array(values) / optimum - 1)


def quality(n):
    for name, (problem, budget) in PROBLEMS.items():
        optimum = problem.optimum()[1]
        common = np.array(Parallel(-1)(delayed(ours)(problem, budget, seed, None) for seed in range(2 * n)))
        apart = np.array(Parallel(-1)(delayed(ours)(problem, budget, seed, False) for seed in range(n)))
        covered = f"{int(common[:, 1].sum() + apart[:, 1].sum())} of {3 * n}"
        yield name, budget, with_error(gaps(common[:, 0], optimum)), with_error(gaps(apart[:, 0], optimum)), covered


def rivals(n, samplers):
    for name, (problem, budget) in PROBLEMS.items():
        optimum = problem.optimum()[1]
        for sampler in samplers:
            cells = []
            for replications in REPLICATIONS[sampler]:
                jobs = (delayed(by_optuna)(problem, budget, seed, sampler, replications) for seed in range(n))
                cells.append(f"{replications}: {with_error(gaps(Parallel(-1)(jobs), optimum))}")
            yield name, sampler, "; ".join(cells)


def timing():
    for d in (2, 10, 50):
        lattice, seconds = rs.Lattice({f"x{i}": range(10**6) for i in range(d)}), []
        for budget in (100, 1000, 10_000):  # the first only warms up
            start = time.process_time()
            solver = rs.make_solver("auto", lattice, direction="minimize", budget=budget, seed=1)
            drive(solver, lambda x, seed: math.dist(x, [3e5] * len(x)) + hash((x, seed)) % 10**4 + seed % 10**5)
            seconds.append(f"{time.process_time() - start:.1f}")
        yield f"10^{6 * d}", *seconds[1:], resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024


if __name__ == "__main__":
    args = arguments(__doc__, only="time,quality,optuna", seeds=15, samplers="TPE,GP")
    seeds = 2 if args.quick else args.seeds
    if "time" in args.only:
        table(["points", "s for 1,000 runs", "s for 10,000", "the process's peak MB"], timing())
    if "quality" in args.only:
        table(["problem", "runs", "gap in %", "with crn=False", "intervals that cover"], quality(seeds))
    if "optuna" in args.only:
        table(["problem", "sampler", "runs for a point: gap in %"], rivals(seeds, args.samplers.split(",")))
