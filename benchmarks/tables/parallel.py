"""Many workers and the store: how busy, at what cost in runs, and how much one coordinator can serve."""

import math
import tempfile
import time
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

import rs_solvers as rs
from common import with_error
from rs_solvers.problems import Staffing, Wind

WIND, STAFFING = Wind(), Staffing.large()
# The problem, its options, and a run's mean duration in seconds.
CASES = {
    "64 sites, delta 0.1": (WIND, {"delta": 0.1}, 0.1),
    "64 sites, a budget": (WIND, {"budget": 1000}, 0.1),
    "staffing lattice, a budget": (STAFFING, {"budget": 1000}, 0.5),
}


class AtOnce:
    """A repeatable study does not depend on when its runs finish, so its quality can be measured without sleeping."""

    def submit(self, function, *arguments):
        future = Future()
        future.set_result(function(*arguments))
        return future


def study(problem, simulate=None, **options):
    return rs.optimize(simulate or problem, problem.alternatives, direction=problem.direction, **options)


def busy(problem, options, seconds, workers):
    """The share of the workers' time that is spent in runs, whose durations are lognormal with sigma 0.6."""
    spans = []

    def sleeping(x, seed):
        start = time.perf_counter()
        time.sleep(seconds * np.random.default_rng([seed, *str(x).encode()]).lognormal(-0.18, 0.6))
        spans.append(time.perf_counter() - start)
        return problem(x, seed)

    start = time.perf_counter()
    with ThreadPoolExecutor(workers) as threads:
        study(problem, sleeping, executor=threads, seed=1, **options)
    return f"{sum(spans) / workers / (time.perf_counter() - start):.0%}"


def in_parallel(options):
    """Many workers get 1.3 times the budget of one."""
    return {**options, "budget": int(1.3 * options["budget"])} if "budget" in options else options


def busy_workers(args):
    yield "study", "s a run", "32 workers busy", "with `repeatable=False`"
    scale = 0.1 if args.quick else 1
    for name, (problem, options, seconds) in CASES.items():
        study(problem, **options)  # compiles the kernels
        calls = (in_parallel(options) | {"repeatable": mode} for mode in (True, False))
        yield name, scale * seconds, *(busy(problem, call, scale * seconds, 32) for call in calls)


def outcome(problem, options, seed):
    result = study(problem, seed=seed, **options)
    return result.n_runs, problem.mean(result.best)


def parallel_quality(args):
    yield "study", "workers", "runs", "gap in %"
    n = args.seeds or 16
    for name, (problem, options, _) in CASES.items():
        optimum, many = problem.optimum()[1], {"executor": AtOnce(), "workers": 32}
        for label, call in (("1", options), ("32", in_parallel(options) | many)):
            seeds = range(n if problem is STAFFING else 20 * n)
            runs, values = np.transpose(Parallel(-1)(delayed(outcome)(problem, call, s) for s in seeds))
            yield name, label, f"{runs.mean():.0f}", with_error(100 * np.abs(values / optimum - 1))


def quick(x, seed):
    return hash((x, seed)) % 1000 + (x if isinstance(x, int) else math.dist(x, (3e5, 3e5)) / 100)


def timed(function):
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def storing(args):
    yield "study", "ms to store a run", "s to open, with the result", "with every run", "to ask again", "MB"
    runs = 2000 if args.quick else 100_000
    grid = rs.Lattice(a=range(10**6), b=range(10**6))
    for name, alternatives, solver in [("a list of 100", 100, "auto"), ("a lattice", grid, "auto"), ("100", 100, "kg")]:
        call = {"alternatives": alternatives, "solver": solver, "direction": "minimize", "budget": runs, "seed": 1}
        rs.optimize(quick, **call | {"budget": 600})
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "study.db")
            plain, stored = (timed(lambda: rs.optimize(quick, **call, store=store)) for store in (None, path))  # noqa: B023
            opened = timed(lambda: rs.Study(path).result())  # noqa: B023
            listed = timed(lambda: rs.Study(path).runs())  # noqa: B023
            rebuilt = timed(lambda: rs.Study(path).ask())  # noqa: B023
            size = path.stat().st_size / 1e6
        yield (
            f"`{solver}`, {name}",
            *(f"{x:.2f}" for x in ((stored - plain) / runs * 1e3, opened, listed, rebuilt, size)),
        )


def throughput(args):
    """With a store, on runs that take no time."""
    from distributed import Client, LocalCluster

    yield "where", "runs a second"
    runs = 5000 if args.quick else 100_000
    with tempfile.TemporaryDirectory() as folder:
        call = {"alternatives": 1000, "direction": "minimize", "budget": runs, "seed": 1}
        rs.optimize(quick, **call | {"budget": 3000})
        with LocalCluster(2, 1, host="127.0.0.1", dashboard_address=None) as cluster, Client(cluster) as client:
            ways = {"in one process": {}, "workers=2": {"workers": 2}, "2 Dask workers": {"executor": client}}
            for number, (name, way) in enumerate(ways.items()):
                seconds = timed(lambda: rs.optimize(quick, **call, **way, store=f"{folder}/{number}.db"))  # noqa: B023
                yield name, f"{runs / seconds:,.0f}"


def crowds(args):
    """With a store, and 40 runs for each worker."""
    yield "study", "workers", "busy", "with `repeatable=False`"
    seconds, most = (0.01, 128) if args.quick else (1.0, 2048)
    for name, problem, sizes in ("64 sites", WIND, (128, 512, 2048)), ("staffing lattice", STAFFING, (128, 512)):
        study(problem, budget=1000)
        for workers in (size for size in sizes if size <= most):
            with tempfile.TemporaryDirectory() as folder:
                calls = ({"budget": 40 * workers, "store": f"{folder}/{r}.db", "repeatable": r} for r in (True, False))
                yield name, workers, *(busy(problem, call, seconds, workers) for call in calls)
