"""`auto` with a budget on a list, beside its peers; and its own time and memory."""

import functools
import time
import tracemalloc

import numpy as np

import rs_solvers as rs
from cases import held_out_lists
from cases.lists import normal_table, play, wind_table
from common import each, ratio_with_error, starred, summaries
from peers.elimination import successive_halving, successive_rejects
from rs_solvers.problems import Wind

PEERS = {
    "halving": successive_halving,
    "rejects": successive_rejects,
    "OCBA": lambda table, budget: play("ocba", table, budget=budget).result().best,
}


def opportunity_costs(make, runs_each, seed):
    """`auto`'s, and then those of the peers."""
    table = make(seed)
    budget = runs_each * len(table.means)
    choices = [play("auto", table, budget=budget).result().best, *(peer(table, budget) for peer in PEERS.values())]
    return table.means.max() - table.means[choices]


def _beside_peers(cases, n):
    """A case is a label, whether it was tuned on, its `make` and the runs for each design."""
    yield "designs", "runs for each", "`auto`'s shortfall", *(f"over that of {name}" for name in PEERS)
    ratios = {}
    for label, is_tuned_on, make, runs_each in cases:
        ours, *peers = np.transpose(each(opportunity_costs, [(make, runs_each, seed) for seed in range(n)]))
        ratios.setdefault(is_tuned_on, []).append(ours.mean() / np.mean(peers, axis=1))
        cells = (ratio_with_error(ours, theirs) for theirs in peers)
        yield starred(label, is_tuned_on), runs_each, f"{ours.mean():.3g}", *cells
    yield from summaries(ratios, 2)


def normal_means(k, correlation, seed):
    return normal_table(np.random.default_rng(seed).standard_normal(k), correlation, seed)


def lists_with_a_budget(args):
    cases = [(label, False, make, runs) for label, (make, _) in held_out_lists.LISTS.items() for runs in (10, 40)]
    for k, runs in (10, 10), (30, 30), (200, 4):
        for correlation in 0, 0.9:
            label = f"{k} normal means, correlation {correlation}"
            cases.append((label, True, functools.partial(normal_means, k, correlation), runs))
    return _beside_peers(cases, args.seeds or 500)


def wind_with_a_budget(args):
    wind = Wind.from_csv(args.data / "provence64.csv") if args.data else Wind()
    cases = [("64 sites", True, functools.partial(wind_table, wind), runs) for runs in (2, 5)]
    return _beside_peers(cases, args.seeds or 500)


def own_time(k, budget, **options):
    """The runs, and the seconds in ask, tell and result."""
    rng = np.random.default_rng(0)
    means, start = rng.standard_normal((k, 1)), time.perf_counter()
    solver = rs.make_solver("auto", k, direction="maximize", budget=budget, seed=0, **options)
    while plan := solver.ask():
        paused = time.perf_counter()
        outputs = means[list(plan.indices)] + 3 * rng.standard_normal((len(plan.indices), plan.beta))
        start += time.perf_counter() - paused
        solver.tell(plan, outputs)
    return solver.result().n_runs, time.perf_counter() - start


def list_time(args):
    yield "designs", "runs", "stops by", "µs a run", "peak MB allocated"
    own_time(300, 30_000, delta=0.1)  # these load the kernels
    own_time(300, 3000)
    k = 1000 if args.quick else 10_000
    for size, budget in ((k // 10, 2 * k), (k, 20 * k), (k // 10, 20 * k)):
        for label, options in (("budget", {}), ("budget and delta", {"delta": 0.01})):
            runs, seconds = own_time(size, budget, **options)
            tracemalloc.start()
            own_time(size, budget, **options)
            peak = tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()
            yield f"{size:,}", f"{runs:,}", label, f"{1e6 * seconds / runs:.1f}", f"{peak:.0f}"
