"""The search on lattices, beside its peers."""

import copy
import math
import time

import numpy as np

import rs_solvers as rs
from ablations import ABLATIONS
from cases import REGISTRY, REPORT, TUNING, case_of, invented_promises, names
from cases import traps as trap_cases
from common import drive, each, geometric_mean, mean_and_worst, starred, summaries, with_error
from methods import regret, solver_for

PEERS = "descent, 4%", "descent, 10%", "CMA-ES"
# BoTorch 0.18.1 with SingleTaskGP and log expected improvement: the mean regret over 6 seeds, and its standard error.
BOTORCH = {
    "Branin, 30 runs": (0.46, 0.12),
    "Hartmann 6, 60 runs": (0.19, 0.06),
    "appointments 4, 40 runs": (13.0, 1.7),
    "stock 4, 40 runs": (31.6, 6.2),
    "line 8, 60 runs": (44.4, 5.8),
}
COCO_GROUPS = {
    "separable": 5,
    "mild": 9,
    "slanted valleys": 14,
    "many hills": 19,
    "no shape": 24,
}  # their last functions


def regrets(method, name, seeds, times=1, options=None):
    return np.array(each(regret, [(method, name, seed, times, options) for seed in seeds]))


def label(name):
    return starred(name, REGISTRY[name].role == TUNING)


def models(args, group="models"):
    yield "model", "variables", "runs", "`auto`", *PEERS, "over the best peer"
    cells = [(name, times) for name in names(group, TUNING if args.tuning else REPORT) for times in (1, 4)]
    methods, seeds, ratios = ("`auto`", *PEERS), range(args.seeds or 24), []
    jobs = [(method, name, seed, times) for name, times in cells for method in methods for seed in seeds]
    found = np.reshape(each(regret, jobs), (len(cells), len(methods), -1)).mean(axis=2)
    for (name, times), gaps in zip(cells, found):
        case = case_of(name)
        ratios.append(max(gaps[0], 1e-3) / max(gaps[1:].min(), 1e-3))
        about = name.removesuffix(", unsynchronised"), len(case.lattice.axes), f"{times * case.budget:,}"
        yield *about, *(f"{gap:.2f}" for gap in gaps), f"{ratios[-1]:.2f}"
    yield "geometric mean; worst", *[""] * 6, f"{geometric_mean(ratios):.2f}; {max(ratios):.2f}"


def unsynchronised(args):
    return models(args, "unsynchronised")


def few_runs(args):
    yield "problem", "BoTorch", "`auto`; worst", "the better descent; worst", "over that descent's"
    seeds = range(args.seeds or 24)
    ratios = {}
    for name in names("few runs"):
        own = regrets("`auto`", name, seeds)
        descent = min((regrets(peer, name, seeds) for peer in PEERS[:2]), key=np.mean)
        botorch = "{} ({})".format(*BOTORCH[name]) if name in BOTORCH else ""
        ratio = own.mean() / descent.mean()
        ratios.setdefault(REGISTRY[name].role == TUNING, []).append(ratio)
        yield label(name), botorch, mean_and_worst(own, 2), mean_and_worst(descent, 2), f"{ratio:.2f}"
    yield from summaries(ratios, 3)


def coco(args):
    yield "variables", "instances", "solver", "all", *COCO_GROUPS
    for d, instances in {2: 1}.items() if args.quick else {2: 3, 5: 2, 10: 1, 20: 1}.items():
        for method in ("`auto`", "CMA-ES with restarts"):
            jobs = [(method, (f, d, i), 100 * i + f) for f in range(1, 25) for i in range(1, instances + 1)]
            scores = trap_cases.coco_score(each(regret, jobs)).reshape(24, -1)
            groups = np.split(scores, list(COCO_GROUPS.values())[:-1])
            yield d, instances, method, *(f"{group.mean():.2f}" for group in (scores, *groups))


def traps(args):
    yield "problem", "runs", "regret; worst"
    for name in (*names("traps"), *names("examples")):
        yield label(name), f"{case_of(name).budget:,}", mean_and_worst(regrets("`auto`", name, range(args.seeds or 8)))


def mixed(args):
    yield "problem", "runs", "`auto`", "TPE's best runs for each point", "its regret"
    seeds = range(args.seeds or 6)
    for name in ("classifier", "pump_upkeep", "freight_mode", "checkpointed_job"):
        budget = case_of(name).budget
        settings = [math.ceil(budget / 300) * times for times in (1, 2, 5, 10)]
        found = {runs: regrets("TPE", name, seeds, options={"replications": runs}) for runs in settings}
        best = min(found, key=lambda runs: found[runs].mean())
        yield label(name), budget, mean_and_worst(regrets("`auto`", name, seeds)), best, mean_and_worst(found[best])


def chain_with_delta():
    def gap(x):
        return trap_cases.chain_means(x)["cost"] - trap_cases.chain_means((6.49, 5.53, 10.68))["cost"]

    return trap_cases.supply_chain()._replace(regret=gap, budget=20_000), 0.25


DELTAS = {"supply_chain": chain_with_delta} | invented_promises.DELTAS


def study_with_delta(name, seed):
    case, tolerance = DELTAS[name]()
    result = drive(solver_for(case, seed, delta=tolerance), case.simulate)
    behind = case.regret(result.best) / tolerance
    return result.stop_reason == "confidence", behind <= 1, result.n_runs, behind


def delta(args):
    yield "problem", "studies", "stop for confidence", "and are within it", "runs", "worst gap, in deltas"
    n = args.seeds or 6
    for name in DELTAS:
        sure, good, runs, behind = np.transpose(each(study_with_delta, [(name, seed) for seed in range(n)]))
        counts = int(sure.sum()), int((sure * good).sum())
        yield name.replace("_", " "), n, *counts, f"{runs.mean():,.0f}", f"{behind.max():.2f}"


def stopped(name, seed, stops):
    """The regrets of a study with a huge budget, where it is stopped after so many runs, even within a plan."""
    case, found = case_of(name), []
    solver = solver_for(case, seed, budget=10**6)
    for stop in stops:
        kept = solver
        while solver.engine.view.n_runs < stop:
            plan = solver.ask()
            cells = list(np.ndindex(len(plan.indices), plan.beta))[: stop - solver.engine.view.n_runs]
            if len(cells) < plan.n_runs:
                kept = copy.deepcopy(solver)
                for row, column in cells:
                    kept.tell_run(plan, row, column, case.simulate(plan.alternatives[row], plan.seeds[column]))
            solver.tell(plan, [[case.simulate(x, each) for each in plan.seeds] for x in plan.alternatives])
        found.append(case.regret(kept.result().best))
    return found


def early(args, stops=(300, 1000)):
    yield "problem", "runs", "stopped there", "given just those"
    seeds = range(args.seeds or 8)
    for name in ("supply_chain", "noisy_region"):
        cut = np.transpose(each(stopped, [(name, seed, stops) for seed in seeds]))
        for runs, own in zip(stops, cut):
            given = regrets("`auto`", name, seeds, runs / case_of(name).budget)
            yield label(name), f"{runs:,}", with_error(own), with_error(given)


def solver_time(args):
    yield "variables", "ms a run, in 1,000 runs", "in 10,000"
    for d in (2, 10, 100):
        lattice, times = rs.Lattice({f"x{i}": range(10**6) for i in range(d)}), []
        for budget in (100, 1000, 1000 if args.quick else 10_000):  # the first only warms up
            start = time.process_time()
            solver = rs.make_solver("auto", lattice, direction="minimize", budget=budget, seed=1)
            drive(solver, lambda x, seed: math.dist(x, [3e5] * len(x)) + hash((x, seed)) % 10**4 + seed % 10**5)
            times.append(f"{1000 * (time.process_time() - start) / budget:.1f}")
        yield d, *times[1:]


def ablated(mechanism, studies, times=1):
    """The regret in each study, which is a case's name and a seed."""
    options = {"tuning": ABLATIONS[mechanism]}
    return np.maximum(each(regret, [("`auto`", *study, times, options) for study in studies]), 0)


def log_ratios(found, base, studies):
    """Of paired regrets. Each has a tenth of its case's mean added, or 0.01."""
    of_case = np.array([name for name, _ in studies])
    floor = np.array([max(base[of_case == name].mean() / 10, 0.01) for name in of_case])
    return np.log((found + floor) / (base + floor))


def ratio_and_error(logs):
    return f"{np.exp(logs.mean()):.2f} ({100 * logs.std(ddof=1) / len(logs) ** 0.5:.0f}%)"


def ablation(args):
    small = [f"{name}{how}" for name in ("appointments 4", "stock 4", "line 8") for how in ("", ", unsynchronised")]
    sets = {
        "small models": [(name, seed) for name in small for seed in range(1000, 1000 + (args.seeds or 6))],
        "larger models": [
            (name, seed) for name in ("shifts 12", "appointments 20", "reserves 9") for seed in (1000, 1001)
        ],
        "traps": [
            (name, seed) for name in ("losses", "cliff", "noisy_region", "late_bloomer") for seed in (1000, 1001, 1002)
        ],
    }
    yield "taken away", *sets
    bases = [(studies, ablated("nothing", studies)) for studies in sets.values()]
    for mechanism in ABLATIONS:
        if mechanism != "nothing":
            logs = [log_ratios(ablated(mechanism, studies), base, studies) for studies, base in bases]
            yield mechanism, *map(ratio_and_error, logs)


def ablation_at_length(args):
    yield "taken away", "ratio of regrets", "studies that end worse", "studies that end better", "lowest; highest ratio"
    studies = [(name, seed) for name in names("models", TUNING) for seed in range(1000, 1000 + (args.seeds or 6))]
    base = ablated("nothing", studies, times=4)
    for mechanism in ("a last fit to more rows", "twin probes"):
        logs = log_ratios(ablated(mechanism, studies, times=4), base, studies)
        extremes = f"{np.exp(logs.min()):.2f}; {np.exp(logs.max()):.1f}"
        yield mechanism, ratio_and_error(logs), (logs > 0).sum(), (logs < 0).sum(), extremes
