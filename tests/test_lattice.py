import math
import pickle

import numpy as np
import pytest
from scipy.optimize import check_grad
from sklearn.gaussian_process.kernels import ConstantKernel, Matern

import rs_solvers as rs
from rs_adapters.sklearn import KernelFitter
from rs_solvers.engine.sampler import Sampler
from rs_solvers.surrogate.fitter import SquaredExponentialFitter, _misfit
from support import drive, solve


def bowl(x, seed):
    return (x[0] - 30) ** 2 / 100 + (x[1] - 7) ** 2 / 10 + 0.3 * np.random.default_rng(seed).standard_normal()


def test_points_and_lattices_survive_pickling():
    grid = pickle.loads(
        pickle.dumps(rs.Lattice({"where": [3, 2], "a b": [0.5]}, count=range(3), where=lambda x: x.count))
    )
    point = pickle.loads(pickle.dumps(next(iter(grid))))
    assert point == (3, 0.5, 1) and (point.where, point["a b"], point.count, point[-1]) == (3, 0.5, 1, 1)
    assert len(list(grid)) == 4 and (2, 0.5, 0) not in grid and (2, 0.5, 2.0) in grid


@pytest.mark.parametrize("axes", [{}, {"a": []}, {"a": range(0)}, {"a": [1, 3, 2]}, {"a": "xy"}, {"a": [1, math.nan]}])
def test_bad_axes(axes):
    with pytest.raises(ValueError, match="axis"):
        rs.Lattice(axes)


def test_design_is_a_latin_hypercube():
    design = Sampler(rs.Lattice(a=rs.Interval(0, 20), b=range(20)), None, np.random.default_rng(1)).design(20)
    assert (np.arange(20) == np.sort(np.floor(design), axis=0).T).all()


@pytest.mark.parametrize("name", ["auto", "ckg", "pair-kg", "pair-kg-star"])
@pytest.mark.parametrize("b", [range(12), range(40), rs.Interval(-math.inf, math.inf)], ids=["small", "large", "open"])
def test_finds_the_bottom_of_a_bowl(name, b):
    result = solve(name, rs.Lattice(a=range(60), b=b), bowl, direction="minimize", budget=200, start=(5, 3))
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


@pytest.mark.parametrize("fitter", [SquaredExponentialFitter(), KernelFitter()])
def test_a_fitter_recovers_the_kernel_despite_very_noisy_points(fitter):
    rng = np.random.default_rng(3)
    points, noise = rng.random((150, 1)), np.where(np.arange(150) % 3, 1e2, 1e8)
    truth = 1e4 * np.exp(-0.5 * (points - points.T) ** 2 / 0.1**2)
    values = 500 + np.linalg.cholesky(truth + np.diag(noise)) @ rng.standard_normal(150)
    cov = fitter.fit(points, values, noise).kernel(np.array([[0], [0.1]]))
    assert cov[0, 1] / cov[0, 0] == pytest.approx(math.exp(-0.5), abs=0.2) and 2e3 < cov[0, 0] < 2e5


def test_likelihood_gradient():
    rng = np.random.default_rng(0)
    data = rng.random((15, 2)), rng.standard_normal(15), np.full(15, 0.1)
    assert check_grad(lambda x: _misfit(x, *data)[0], lambda x: _misfit(x, *data)[1], np.array([0.2, -1, -0.5])) < 1e-4
