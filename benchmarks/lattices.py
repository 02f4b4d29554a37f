"""The search on lattices and boxes, beside CMA-ES, Optuna's TPE and version 0.1.0.

It needs the packages coco-experiment, cma and optuna. Its seeds and COCO instances are not those that it was tuned on.
"""

import copy
import math
import resource
import time

import numpy as np
from scipy import stats

import invented_lattices
import invented_promises
import rs_solvers as rs
import search_cases
import search_peers
from common import arguments, drive, each, each_released, mean_and_worst, table, with_error

GROUPS = {"separable": (0, 5), "mild": (5, 9), "slanted valleys": (9, 14), "many hills": (14, 19), "no shape": (19, 24)}


def case_of(name):
    if isinstance(name, tuple):
        return search_cases.coco(*name)
    known = search_cases.TUNED_ON | invented_lattices.PLAIN | {"classifier": search_cases.classifier}
    return known[name]() if name in known else search_cases.example(name)


def solver_for(case, seed, **options):
    return rs.make_solver(
        "auto", case.lattice, **{"direction": "minimize", "budget": case.budget, "seed": seed} | options
    )


def ours(name, seed, budget=None):
    case = case_of(name)
    return case.regret(drive(solver_for(case, seed, budget=budget or case.budget), case.simulate).best)


def by_cma(name, seed):
    return (case := case_of(name)).regret(search_peers.cma_es(case, seed))


def by_tpe(name, seed, replications):
    return (case := case_of(name)).regret(search_peers.tpe(case, seed, replications))


def coco(dimensions, instances):
    for d in dimensions:
        jobs = [((f, d, i), 100 * i + f) for f in range(1, 25) for i in range(1, (instances if d < 10 else 1) + 1)]
        for label, method in (("`auto`", ours), ("CMA-ES", by_cma)):
            scores = search_cases.coco_score(each(method, jobs)).reshape(24, -1)
            yield d, label, f"{scores.mean():.2f}", *(f"{scores[a:b].mean():.2f}" for a, b in GROUPS.values())


def traps(n):
    for name, budget, seeds in ("noisy_region", 400, n), ("noisy_region", 2000, n), ("supply_chain", 600, n):
        jobs = [(name, seed, budget) for seed in range(seeds)]
        peer = mean_and_worst(each(by_cma, [job[:2] for job in jobs])) if name == "supply_chain" else ""
        yield name, budget, seeds, mean_and_worst(each(ours, jobs)), mean_and_worst(each_released(ours, jobs)), peer


def chain_with_delta():
    def regret(x):
        return search_cases.chain_means(x)["cost"] - search_cases.chain_means((6.49, 5.53, 10.68))["cost"]

    return search_cases.supply_chain()._replace(regret=regret, budget=20_000), 0.25


DELTAS = {"supply_chain *": chain_with_delta} | invented_promises.DELTAS


def with_delta(name, seed):
    case, delta = DELTAS[name]()
    result = drive(solver_for(case, seed, delta=delta, budget=case.budget), case.simulate)
    behind = case.regret(result.best) / delta
    return result.stop_reason == "confidence", behind <= 1, result.n_runs, behind


def confidence(n):
    for name in DELTAS:
        sure, good, runs, behind = np.transpose(each(with_delta, [(name, seed) for seed in range(n)]))
        yield name, n, int(sure.sum()), int((sure * good).sum()), f"{runs.mean():.0f}", f"{behind.max():.2f}"


def longer(n):
    """A star marks the problems that the search was tuned on."""
    for name in search_cases.TUNED_ON | invented_lattices.PLAIN:
        budget = case_of(name).budget
        few, many = (np.array(each(ours, [(name, s, runs) for s in range(n)])) for runs in (budget, 4 * budget))
        yield (
            name + " *" * (name in (*search_cases.TUNED_ON, "production_plan")),
            budget,
            mean_and_worst(few),
            mean_and_worst(many),
        )


def stopped(name, seed, stops):
    solver, regrets = solver_for(case := case_of(name), seed, budget=10**6), []
    for stop in stops:
        while solver.engine.view.n_runs < stop:
            plan = solver.ask()
            cells = list(np.ndindex(len(plan.indices), plan.beta))[: stop - solver.engine.view.n_runs]
            kept = copy.deepcopy(solver) if len(cells) < plan.n_runs else solver  # the study that stops within a plan
            for row, column in cells * (kept is not solver):
                kept.tell_run(plan, row, column, case.simulate(plan.alternatives[row], plan.seeds[column]))
            solver.tell(plan, [[case.simulate(x, each) for each in plan.seeds] for x in plan.alternatives])
        regrets.append(case.regret(kept.result().best))
    return regrets


def early(n, stops=(300, 1000, 3000)):
    for name in ("supply_chain", "noisy_region"):
        cut = np.transpose(each(stopped, [(name, seed, stops) for seed in range(n)]))
        for runs, regrets in zip(stops, cut):
            given = np.array(each(ours, [(name, seed, runs) for seed in range(n)]))
            yield name, runs, with_error(regrets), with_error(given), f"{regrets.mean() / (given.mean() or np.nan):.1f}"


def mixed(n):
    for name in ("classifier", "pump_upkeep", "freight_mode", "checkpointed_job"):
        budget = case_of(name).budget
        settings = [math.ceil(budget / 300) * times for times in (1, 2, 5, 10)]
        found = {r: np.array(each(by_tpe, [(name, seed, r) for seed in range(n)])) for r in settings}
        best = min(found, key=lambda r: found[r].mean())
        others = ", ".join(f"{r}: {found[r].mean():.3f}" for r in settings if r != best)
        own = mean_and_worst(each(ours, [(name, seed) for seed in range(n)]))
        yield name, budget, own, f"{best}: {mean_and_worst(found[best])}", others


def covered(name, seed):
    """The regret, and whether 1.96 standard errors, which are narrower than the stated interval, cover the mean."""
    result = drive(solver_for(case := case_of(name), seed), case.simulate)
    at, truth = result.best_index, search_cases.example_mean(name, result.best)
    return case.regret(result.best), abs(result.means[at] - truth) <= stats.norm.isf(0.025) * result.stderr[at]


def examples(n):
    for name in ("inventory", "staffing", "buffers"):
        jobs = [(name, seed) for seed in range(n)]
        (now, covers), then = np.transpose(each(covered, jobs)), each_released(ours, jobs)
        yield name, case_of(name).budget, mean_and_worst(now), mean_and_worst(then), f"{covers.sum():.0f} of {n}"


def timing():
    for d in (2, 10, 50):
        lattice, seconds = rs.Lattice({f"x{i}": range(10**6) for i in range(d)}), []
        for budget in (100, 1000, 10_000):  # the first only warms up
            start = time.process_time()
            solver = rs.make_solver("auto", lattice, direction="minimize", budget=budget, seed=1)
            drive(solver, lambda x, seed: math.dist(x, [3e5] * len(x)) + hash((x, seed)) % 10**4 + seed % 10**5)
            seconds.append(f"{time.process_time() - start:.1f}")
        yield d, *seconds[1:], resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024


if __name__ == "__main__":
    args = arguments(__doc__, only="time,coco,traps,delta,longer,early,mixed,examples")

    def seeds(n):
        return 4 if args.quick else n

    parts = {
        "time": (["variables", "s for 1,000 runs", "s for 10,000", "peak MB"], timing()),
        "coco": (["d", "solver", "all", *GROUPS], coco(*([[2], 1] if args.quick else [[2, 5, 10], 3]))),
        "traps": (["problem", "runs", "seeds", "`auto`", "version 0.1.0", "CMA-ES"], traps(seeds(16))),
        "delta": (
            ["problem", "studies", "stop for confidence", "and are within it", "runs", "worst gap, in deltas"],
            confidence(seeds(20)),
        ),
        "longer": (["problem", "runs", "regret", "with four times the runs"], longer(3)),
        "early": (["problem", "runs", "stopped there", "given just those", "ratio"], early(seeds(16))),
        "mixed": (["problem", "runs", "`auto`", "TPE's best setting", "its others"], mixed(seeds(12))),
        "examples": (["problem", "runs", "gap in %", "version 0.1.0", "intervals that cover"], examples(seeds(12))),
    }
    for name in args.only.split(","):
        table(*parts[name])
