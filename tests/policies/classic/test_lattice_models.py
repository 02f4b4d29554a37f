import math
import pickle

import numpy as np
import pytest
from sklearn.gaussian_process.kernels import ConstantKernel, Matern

import rs_solvers as rs
from rs_adapters.sklearn import KernelFitter
from support import drive, solve


def bowl(x, seed):
    return (x[0] - 30) ** 2 / 100 + (x[1] - 7) ** 2 / 10 + 0.3 * np.random.default_rng(seed).standard_normal()


@pytest.mark.parametrize("name", ["auto", "ckg", "pair-kg", "pair-kg-star"])
@pytest.mark.parametrize("b", [range(12), range(40), rs.Interval(-math.inf, math.inf)], ids=["small", "large", "open"])
def test_finds_the_bottom_of_a_bowl(name, b):
    result = solve(name, rs.Lattice(a=range(60), b=b), bowl, direction="minimize", budget=130, start=(5, 3))
    assert bowl(result.best, 1) - bowl((30, 7), 1) < 0.3


def test_a_huge_lattice_is_never_listed():
    calls = []
    grid = rs.Lattice(a=range(10**9), b=range(10**9), where=lambda x: calls.append(x) or x.a <= x.b)
    result = solve("auto", grid, bowl, budget=60)
    assert len(calls) < 30_000 and all(x.a <= x.b for x in result.alternatives) and result.counts.all()
    with pytest.raises(ValueError, match="too large to list"):
        rs.make_solver("kg", grid, direction="maximize", budget=60)


def test_an_equality_constraint_is_followed_from_the_start():
    grid = rs.Lattice(dict.fromkeys("abc", rs.Interval(0, 1)), where=lambda x: abs(sum(x) - 1) < 1e-9)
    assert solve("auto", grid, lambda x, seed: x.c + seed % 3 / 100, budget=150, start=(0.5, 0.5, 0)).best.c > 0.9


def test_observing_excluding_and_pickling_on_a_searched_lattice():
    solver = rs.make_solver("pair-kg", rs.Lattice(a=range(99), b=range(99)), direction="minimize", budget=120, seed=1)
    drive(solver, bowl, 5)
    solver.observe({"a": 30, "b": 7}, [-50.0, -50.1])
    assert solver.result().best == (30, 7)
    solver.exclude((30, 7))
    twin = pickle.loads(pickle.dumps(solver))
    assert drive(twin, bowl) == drive(solver, bowl) and solver.result().best != (30, 7)
    with pytest.raises(ValueError, match="not on the axis 'a'"):
        solver.exclude((100, 1))


@pytest.mark.parametrize("fitter", [None, KernelFitter(), KernelFitter(ConstantKernel() * Matern(nu=2.5))])
def test_units_change_no_decision_under_any_fitter(fitter):
    def plans(scale):
        grid = rs.Lattice(a=range(20, 40), b=range(12))
        solver = rs.make_solver("ckg", grid, direction="minimize", budget=90, seed=2, fitter=fitter)
        return drive(solver, lambda x, seed: bowl(x, seed) * scale), solver.result().best

    first, best = plans(1)
    assert plans(1e-18)[0] == first == plans(1e18)[0] and bowl(best, 1) - bowl((30, 7), 1) < 0.3
