import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats
from scipy.optimize import check_grad
from sklearn.gaussian_process.kernels import Matern

import rs_solvers as rs
from rs_solvers.beliefs.ellipsoid import Ellipsoid
from rs_solvers.beliefs.local_surface import Knowledge, LocalSurface
from rs_solvers.beliefs.scenario_process import OWN, Data, Likelihood, ScenarioProcess, Sites
from rs_solvers.engine.requests import Batch
from rs_solvers.surrogate.blocks import Block, blocks_of
from rs_solvers.voi.groups import choose_group, group_gain

LOGS, AXES = np.array([0.3, -1, -1.5, -0.7, -1.2, -2, -3, 0.5, -0.4, -1, 0.2, 0.1, -0.3]), np.arange(2)


@pytest.fixture(scope="module")
def runs():
    """Three blocks of five points, on 2, 3 and 4 scenarios, as the process sees them and run by run."""
    rng, blocks = np.random.default_rng(0), np.arange(15) // 5
    each = np.r_[:5, 0, 6:15]  # one point is in two blocks
    sites = Sites(rng.standard_normal((15, 2)), rng.standard_normal(15), rng.uniform(0.5, 2, 15)).rows(each)
    outputs = [rng.standard_normal(block + 2) for block in blocks]
    residuals = np.array([np.pad(row - row.mean(), (0, 4 - len(row))) for row in outputs])
    means = np.array([row.mean() for row in outputs])
    data = Data(sites, blocks, blocks + 2.0, means, residuals, blocks + 1.0, rng.random(15)[each])
    scenarios = np.concatenate([10 * block + np.arange(block + 2) for block in blocks])
    return data, np.repeat(np.arange(15), blocks + 2), scenarios, np.concatenate(outputs)


def covariances(logs, sites, depths):
    """Of f and of one scenario's noise, written from the model's definition with scikit-learn's Matérn kernel."""
    smooth, linear, slanted, bowl, kinked, rough, slack, level, tilt, own, stretch = np.exp(logs[:11])
    (points, trend, noisiness), lengths = sites, np.exp(logs[11:])
    x = points / 2**0.5  # all lie within the reach at which it levels off
    dot, squares, same = x @ x.T, (x * x).sum(axis=1), (points[:, None] == points).all(axis=2)
    f = linear * dot + slanted * dot**2 + bowl * (2 / 3 * (x * x) @ (x * x).T + np.outer(squares, squares))
    brownian = np.minimum(abs(x[:, None]), abs(x)) * (x[:, None] * x > 0)
    f += kinked * 2**0.5 * brownian.sum(axis=2)
    f += smooth * Matern(lengths, nu=2.5)(points) + (rough + slack * depths**2) * same + 10 + np.outer(trend, trend) / 2
    return f, level + tilt * Matern(lengths * stretch, nu=2.5)(points) + same * own * noisiness


@pytest.mark.parametrize("total", [None, 2.0])
def test_the_gradient_of_the_fit(runs, total):
    fit = Likelihood(runs[0], AXES, total)
    assert check_grad(lambda x: fit(x)[0], lambda x: fit(x)[1], LOGS) < 1e-3


def test_events_may_scatter_far_more_than_their_means_differ(runs):
    loud = runs[0]._replace(residuals=1e5 * runs[0].residuals)
    own = np.exp(Likelihood(loud, AXES, None, abrupt=True).maximise(None)[OWN])
    assert own == pytest.approx(0.2 * (loud.residuals**2).sum() / loud.df.sum())


def test_the_likelihood_of_blocks_is_that_of_the_single_runs(runs):
    data, rows, scenarios, outputs = runs
    fit, differences = Likelihood(data, AXES, None), []
    for logs in (LOGS, LOGS[::-1] / 2, fit.guess):
        f, noise = covariances(logs, data.sites.rows(rows), data.depths[rows])
        exact = stats.multivariate_normal(data.sites.trend[rows], f + noise * (scenarios == scenarios[:, None]))
        differences.append(fit(logs)[0] - 0.5 * fit.precision @ (logs - fit.guess) ** 2 + exact.logpdf(outputs))
    assert np.ptp(differences) < 1e-4


def test_the_posterior_against_conditioning_on_the_single_runs(runs):
    data, rows, scenarios, outputs = runs
    new = Sites(np.array([[0.1, 0.2], data.sites.points[3]]), np.array([0.4, data.sites.trend[3]]), np.ones(2))
    both = Sites._make(map(np.concatenate, zip(data.sites.rows(rows), new)))
    f, noise = covariances(LOGS, both, np.r_[data.depths[rows], 0, data.depths[3]])
    gain = f[-2:, :-2] @ np.linalg.inv(f[:-2, :-2] + noise[:-2, :-2] * (scenarios == scenarios[:, None]))
    process = ScenarioProcess(data, AXES, LOGS)
    mean, cov = process.posterior(new)
    assert mean == pytest.approx(new.trend + gain @ (outputs - both.trend[:-2]), abs=1e-6)
    assert mean == pytest.approx(process.mean(new)) and cov == pytest.approx(f[-2:, -2:] - gain @ f[:-2, -2:], abs=1e-6)
    assert process.against_first(new)[1] ** 2 == pytest.approx([0, cov[0, 0] + cov[1, 1] - 2 * cov[0, 1]], abs=1e-6)


def test_the_shared_and_the_local_noise_are_recovered():
    rng, points = np.random.default_rng(1), np.linspace(-1, 1, 120)[:, None]
    blocks = []
    for positions in rng.permutation(120).reshape(10, 12):
        x = points[positions]
        blocks.append(Block(positions, x**2 + 3 * rng.standard_normal(9) + 0.3 * 4**x * rng.standard_normal((12, 9))))
    shape = Ellipsoid.upright(rs.Lattice(x=rs.Interval(-1, 1)).geometry, np.zeros(1), np.full(1, 0.5))
    surface = LocalSurface(blocks, points, shape, Knowledge(common=True), None)
    assert surface.unit * surface.process.shared == pytest.approx(3, rel=0.25)
    own = np.diagonal(surface.process.noise(surface.sites(np.array([[-0.7], [0.7]])))) - surface.process.shared**2
    assert surface.unit * np.sqrt(own) == pytest.approx(0.3 * 4 ** np.array([-0.7, 0.7]), rel=0.35)


def test_a_quadratic_is_exact_within_reach():
    """Common seeds can show a curvature without error, and the least bend would then count against a slope."""
    x, far, zeros = np.linspace(-1, 1, 7)[:, None], np.array([[3.9]]), np.zeros(7)
    data = Data(Sites(x, zeros, 1 + zeros), np.arange(7), 1 + zeros, (x - x**2)[:, 0], 0 * x, zeros, zeros)
    process = ScenarioProcess(data, AXES[:1], np.r_[-30, 0, 0, 0, [-30] * 6, 0, 0])
    assert process.mean(Sites(far, zeros[:1], np.ones(1))) == pytest.approx(3.9 - 3.9**2, rel=1e-4)


def test_an_output_that_is_known_to_slope_keeps_its_slope_under_noise():
    rng, points = np.random.default_rng(2), np.linspace(-4, 4, 61)[:, None]
    tops = 1.5 + 3 * ((z := rng.standard_normal(25)) - z.mean())
    blocks = [Block(at := rng.choice(61, 5, replace=False), -((points[at] - top) ** 2)) for top in tops]
    shape = Ellipsoid.upright(rs.Lattice(x=rs.Interval(-4, 4)).geometry, np.zeros(1), np.ones(1))
    surface = LocalSurface(blocks, points, shape, Knowledge(common=True, sloping=True), None)
    assert points[surface.mean(points).argmax(), 0] == pytest.approx(1.5, abs=0.2)


@given(st.floats(-0.999, 0.999), st.floats(1e-3, 1e3))
def test_an_ellipsoid_measures_mahalanobis_distance(correlation, ratio):
    cov = np.array([[1, correlation * ratio, 0], [correlation * ratio, ratio**2, 0], [0, 0, 4]])
    shape = Ellipsoid(rs.Lattice(dict.fromkeys("abc", rs.Interval(-9, 9))).geometry, np.ones(3), cov)
    step = np.array([0.3, -2.0, 1.0])
    assert shape.distance(1 + step[None])[0] == pytest.approx((step @ np.linalg.solve(cov, step)) ** 0.5, rel=1e-6)
    assert shape.root.T @ shape.root == pytest.approx(cov, abs=1e-7 * ratio)


def test_runs_are_grouped_by_who_shared_a_scenario():
    batches = [
        Batch(np.array([2, 0]), (0, 1), np.array([[1.0, 2], [3, 4]])),
        Batch(np.array([0, 2]), (2, 3), np.array([[5.0, 6], [7, np.nan]])),
        Batch(np.array([1]), (9,), np.array([[8.0]]), observed=True),
        Batch(np.array([3]), (9,), np.array([[9.0]]), observed=True),
    ]
    found = {tuple(block.positions): block.outputs.tolist() for block in blocks_of(batches)}
    assert found == {(0, 2): [[3, 4, 5], [1, 2, 7]], (0,): [[6]], (1, 3): [[8], [9]]}


def test_a_groups_gain_against_quadrature():
    rng = np.random.default_rng(2)
    root, mean = rng.standard_normal((4, 4)), np.array([0.3, 0, 0.1, -0.4])
    cov, noise = root @ root.T, 2 + np.eye(4)
    chosen, moves = choose_group(mean, cov, cov + noise, [0], 2)
    total = (cov + noise)[np.ix_(chosen, chosen)]
    grid = np.linspace(-6, 6, 301)
    z = np.stack(np.meshgrid(grid, grid), axis=-1)
    after = (mean + z @ np.linalg.cholesky(total).T @ np.linalg.solve(total, cov[chosen])).max(axis=-1)
    exact = integrate.simpson(integrate.simpson(after * stats.norm.pdf(z).prod(axis=-1), x=grid), x=grid) - 0.3
    assert chosen[0] == 0 != chosen[1]
    assert group_gain(mean, moves, rng.standard_normal((100_000, 2))) == pytest.approx(exact, rel=0.01)
