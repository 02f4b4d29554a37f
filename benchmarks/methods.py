"""Our search and its peers, by name. With one seed, all meet the same scenarios in the same order."""

import functools

import numpy as np

import rs_solvers as rs
from cases import case_of
from common import drive
from peers.descent import descent
from peers.evolution import cma_es, restarted_cma_es
from peers.swaps import swaps
from peers.tpe import tpe


def solver_for(case, seed, **options):
    options = {"direction": "minimize", "budget": case.budget, "seed": seed} | options
    return rs.make_solver("auto", case.lattice, **options)


def ours(case, budget, seed, tuning=None):
    solver = solver_for(case, seed, budget=budget)
    if tuning is not None:
        engine = solver.engine
        engine.policy = type(engine.policy)(engine.view, engine.policy.options, np.random.default_rng(seed), tuning)
    return drive(solver, case.simulate).best


METHODS = {
    "`auto`": ours,
    "descent, 4%": functools.partial(descent, narrowest=0.04),
    "descent, 10%": functools.partial(descent, narrowest=0.1),
    "CMA-ES": cma_es,
    "CMA-ES with restarts": restarted_cma_es,
    "TPE": tpe,
    "swaps": swaps,
}


def answer_of(method, name, seed, times=1, options=None):
    """Of one study of a case, with so many `times` its budget."""
    case, order = case_of(name), {}

    def simulate(x, given):
        return case.simulate(x, 1_000_003 * seed + order.setdefault(given, len(order)))

    return METHODS[method](case._replace(simulate=simulate), round(times * case.budget), seed, **(options or {}))


def regret(method, name, seed, times=1, options=None):
    return case_of(name).regret(answer_of(method, name, seed, times, options))
