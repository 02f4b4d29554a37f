"""Kernels that are not a covariance in every dimension."""

import numpy as np
import pytest
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, ExpSineSquared, PairwiseKernel

import rs_solvers as rs
from rs_adapters.sklearn import KernelFitter

LISTED = rs.Lattice(a=range(12), b=range(12))
SEARCHED = rs.Lattice(a=rs.Interval(0, 11), b=rs.Interval(0, 11))
STUDIES = [("auto", SEARCHED), ("ckg", LISTED), ("ckg", SEARCHED)]
COMPOSITE = ConstantKernel() * ExpSineSquared(1, 2) ** 2 + RBF()


def bowl(x, seed):
    return (x[0] - 4) ** 2 + (x[1] - 7) ** 2 + np.random.default_rng([seed, int(99 * x[0]), int(99 * x[1])]).normal()


def study(solver, lattice, fitter):
    return rs.optimize(bowl, lattice, solver=solver, fitter=fitter, direction="minimize", budget=80, seed=1)


@pytest.mark.parametrize(
    "solver, lattice, kernel",
    [
        *((*each, ExpSineSquared()) for each in STUDIES),
        ("auto", SEARCHED, COMPOSITE),
    ],
)
def test_a_periodic_kernel_serves_two_dimensions(solver, lattice, kernel):
    result = study(solver, lattice, KernelFitter(kernel))
    assert result.n_runs == 80 and np.hypot(result.best[0] - 4, result.best[1] - 7) < 2.5


def test_a_periodic_kernel_learns_a_period_that_holds_on_each_axis():
    points = np.random.default_rng(1).random((60, 2))
    values = np.sin(2 * np.pi * points / 0.4).sum(axis=1)
    fitter = KernelFitter(ConstantKernel() * ExpSineSquared(2, 0.42, periodicity_bounds=(0.3, 0.5)))
    cov = fitter.fit(points, values, np.full(60, 0.01)).kernel(np.array([[0, 0], [0.4, 0.8], [0.2, 0.2]]))
    assert abs(cov[0, 0] - cov[0, 1]) < 1e-3 * (cov[0, 0] - cov[0, 2])
    assert type(fitter.kernel.k2) is ExpSineSquared


class Indefinite:
    def fit(self, points, values, noise):
        return rs.Surface(0.0, ExpSineSquared(0.5, 0.3))


@pytest.mark.parametrize("solver, lattice", STUDIES)
@pytest.mark.parametrize("fitter", [Indefinite(), KernelFitter(PairwiseKernel(1, "fixed", metric="additive_chi2"))])
def test_a_kernel_that_is_no_covariance_is_named_as_the_cause(solver, lattice, fitter):
    with pytest.raises(ValueError, match=r"fitter.*not positive semidefinite"):
        study(solver, lattice, fitter)
