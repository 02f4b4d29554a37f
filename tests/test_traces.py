"""Seeded traces of plans and results, which a change of structure must keep. Run this file to record them."""

import dataclasses
import hashlib
import json
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

import rs_solvers as rs
from support import ROOT, bowl, drive, normal_simulator, outputs

FILE = ROOT / "tests" / "data" / "traces.json"
NORMAL = normal_simulator([0, 0.3, 0.5, 0.2, -0.4, 0.45], [1, 2, 1, 0.5, 1, 1.5])
GRID, SMALL = rs.Lattice(a=range(99), b=range(99), where="b <= a"), rs.Lattice(a=range(36, 44), b=range(5, 10))
PRIOR = rs.NormalPrior(np.arange(6) / 9, 0.5 + np.eye(6))


def described(result):
    fields = [getattr(result, f.name) for f in dataclasses.fields(result)]
    return [
        str(result),
        result.to_html() if result.n_runs == 61 else "",
        *(np.round(f, 8).tolist() if isinstance(f, np.ndarray) else f for f in fields),
    ]


def looped(name, alternatives, simulate, rough, **options):
    solver = rs.make_solver(name, alternatives, direction="minimize", seed=2, **options)
    plans = drive(solver, simulate, 2)
    trace = [described(solver.result())]
    if rough and (plan := solver.ask()):
        ahead = solver.ask(10**6)
        solver.tell_run(plan, 0, 0, simulate(plan.alternatives[0], plan.seed))
        trace.append(described(solver.result()))
        solver.observe(plan.alternatives[0], [simulate(plan.alternatives[0], s) for s in (5, 6)], [5, 6])
        if plan.n_runs > 1:
            solver.cancel(plan)
        solver.exclude(plan.alternatives[-1])
        if ahead:
            solver.tell(ahead, outputs(ahead, simulate))
    plans += drive(solver, simulate)
    return [[(p.indices, p.scenarios, p.seeds) for p in plans], trace, described(solver.result())]


def selection(**stop):
    selector, rng = rs.PopulationSelector(bowl, direction="minimize", seed=1), np.random.default_rng(1)
    population, trace = [], []
    for _ in range(4):
        population += map(tuple, rng.normal([40, 7], 2, (8, 2)).tolist())
        population = [population[i] for i in selector.select(population, 3, **stop)]
        trace.append((population[:], selector.n_runs, selector.estimates(population).round(8).tolist()))
    return trace, selector.winner()


def stored(simulate, alternatives):
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(4) as threads:
        call = {"direction": "minimize", "seed": 1, "executor": threads, "store": f"{folder}/a.db"}
        results = [described(rs.optimize(simulate, alternatives, budget=n, **call)) for n in (61, 150)]
        with rs.Study(call["store"]) as study:
            return results, [run[1:] for run in study.runs()]


CASES = {
    "selector": selection,
    "selector budget": partial(selection, budget=50),
    "selector delta": partial(selection, delta=2),
}
CASES |= {"stored list": partial(stored, NORMAL, 6), "stored lattice": partial(stored, bowl, GRID)}
CASES["compare"] = lambda: rs.compare(
    ["auto", "kg"], rs.NormalPrior(0, 1), 4, noise=2, direction="maximize", budget=60, replications=4, workers=1, seed=1
)
CASES["analyze"] = lambda: [
    described(
        r := rs.analyze({x: [NORMAL(x, s) for s in range(9)] for x in range(6)}, direction="maximize", delta=0.1)
    ),
    r.to_html(),
]
STUDIES = [(name, 6, NORMAL, {"budget": 200}) for name in rs.SOLVERS if name not in ("bernoulli-dp", "kn", "kn++")]
STUDIES += [
    (name, 6, NORMAL, {"delta": 0.4})
    for name in ("auto", "equal", "kg", "pair-kg", "bayesrs", "kn", "kn++", "ocba", "kg-unknown")
]
STUDIES += [(name, 6, NORMAL, {"cost": 0.002}) for name in ("auto", "esp", "pluck", "kg-star")]
STUDIES += [(name, grid, bowl, {"budget": 150}) for name in ("auto", "ckg", "pair-kg") for grid in (SMALL, GRID)]
STUDIES += [
    ("bernoulli-dp", 3, lambda x, seed: NORMAL(x, seed) > 0.3, {"budget": 12}),
    ("auto", 6, NORMAL, {"budget": 300, "delta": 0.5, "target": rs.Top(2), "prior": PRIOR}),
    ("auto", 6, NORMAL, {"budget": 50, "prior": PRIOR}),
    ("auto", 6, NORMAL, {"delta": 0.5, "noise": 2, "crn": False, "bounds": (-20, 20)}),
    ("auto", 1001, lambda x, seed: x + seed % 9, {"budget": 20, "prior": rs.NormalPrior(0, 9), "noise": 1}),
    ("auto", SMALL, bowl, {"budget": 130, "prior": rs.NormalPrior(5, 99)}),
    ("auto", SMALL, bowl, {"delta": 1}),
    ("auto", GRID, bowl, {"delta": 1, "start": (30, 3), "approximation": lambda x: abs(x.a - 44)}),
    ("auto", GRID, bowl, {"cost": 0.01}),
]
for number, (name, alternatives, simulate, options) in enumerate(STUDIES):
    for rough in (False, True):
        CASES[f"{number} {name} {rough}"] = partial(looped, name, alternatives, simulate, rough, **options)


def digest(case):
    return hashlib.sha256(repr(CASES[case]()).encode()).hexdigest()[:16]


@pytest.mark.parametrize("case", CASES)
def test_trace(case):
    assert digest(case) == json.loads(FILE.read_text())[case]


if __name__ == "__main__":
    FILE.write_text(json.dumps({case: digest(case) for case in CASES}, indent=0))
