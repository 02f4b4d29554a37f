import numpy as np
import pytest
from scipy import integrate, stats
from scipy.optimize import check_grad

from rs_solvers.beliefs.blocks import Block, blocks_of
from rs_solvers.beliefs.local_surface import Knowledge, LocalSurface
from rs_solvers.beliefs.scenario_process import LEVEL, OWN, Data, Likelihood, Noisiness, ScenarioProcess, Sites, matern
from rs_solvers.engine.requests import Batch
from rs_solvers.voi.groups import choose_group, group_gain

LOGS = np.array([0.3, -2, 0.5, -0.4, -1, 0.2, 0.7, -2, 0.1, -0.3])


@pytest.fixture(scope="module")
def runs():
    """Three blocks of five points, on 2, 3 and 4 scenarios, as the process sees them and run by run."""
    rng, blocks = np.random.default_rng(0), np.arange(15) // 5
    points, trend = rng.standard_normal((15, 2)), rng.standard_normal(15)
    points[5], trend[5] = points[0], trend[0]
    outputs = [rng.standard_normal(block + 2) for block in blocks]
    residuals = np.array([np.pad(row - row.mean(), (0, 4 - len(row))) for row in outputs])
    data = Data(
        points,
        trend,
        blocks,
        blocks + 2.0,
        np.array([row.mean() for row in outputs]),
        residuals,
        blocks + 1.0,
        rng.random(15),
    )
    rows = np.repeat(np.arange(15), blocks + 2)
    scenarios = np.concatenate([10 * block + np.arange(block + 2) for block in blocks])
    return data, rows, scenarios, np.concatenate(outputs)


def covariances(logs, points, trend, noisiness):
    """Of f and of one scenario's noise, written from the model's definition."""
    surface, rough, level, slope, own, stretch = np.exp(logs[:6])
    scaled, same = points / np.exp(logs[8:]), (points[:, None] == points).all(axis=2)
    f = surface * matern(scaled, scaled)[0] + rough * same + 10 + 0.5 * np.outer(trend, trend)
    return f, level + slope * matern(scaled / stretch, scaled / stretch)[0] + same * own * np.exp(logs[6] * noisiness)


@pytest.mark.parametrize("total", [None, 2.0])
def test_the_gradient_of_the_fit(runs, total):
    fit = Likelihood(runs[0], Noisiness(runs[0])(runs[0].points), total, False)
    assert check_grad(lambda x: fit(x)[0], lambda x: fit(x)[1], LOGS) < 1e-3


def test_the_likelihood_of_blocks_is_that_of_the_single_runs(runs):
    data, rows, scenarios, outputs = runs
    noisiness = Noisiness(data)(data.points)
    fit, differences = Likelihood(data, noisiness, None, False), []
    for logs in (LOGS, LOGS[::-1] / 2, fit.guess):
        f, noise = covariances(logs, data.points[rows], data.trend[rows], noisiness[rows])
        f += np.exp(logs[7]) * data.depths[rows] ** 2 * (rows == rows[:, None])
        exact = stats.multivariate_normal(data.trend[rows], f + noise * (scenarios == scenarios[:, None]))
        differences.append(fit(logs)[0] - 0.5 * fit._precision @ (logs - fit.guess) ** 2 + exact.logpdf(outputs))
    assert np.ptp(differences) < 1e-4


def test_adding_block_by_block_against_conditioning_on_the_single_runs(runs):
    data, rows, scenarios, outputs = runs
    noisiness, new = Noisiness(data), Sites(np.array([[0.1, 0.2], data.points[3]]), np.array([0.4, data.trend[3]]))
    process = ScenarioProcess(LOGS, noisiness)
    for block in range(3):
        process.add(data.rows(data.blocks == block))
    points, trend = np.vstack([data.points[rows], new.points]), np.append(data.trend[rows], new.trend)
    f, noise = covariances(LOGS, points, trend, noisiness(points))
    f[:-2, :-2] += np.exp(LOGS[7]) * data.depths[rows] ** 2 * (rows == rows[:, None])
    gain = f[-2:, :-2] @ np.linalg.inv(f[:-2, :-2] + noise[:-2, :-2] * (scenarios == scenarios[:, None]))
    mean, cov = process.posterior(new)
    assert mean == pytest.approx(new.trend + gain @ (outputs - trend[:-2]), abs=1e-6)
    assert mean == pytest.approx(process.mean(new)) and cov == pytest.approx(f[-2:, -2:] - gain @ f[:-2, -2:], abs=1e-6)


def test_the_shared_and_the_local_noise_are_recovered():
    rng, points = np.random.default_rng(1), np.linspace(-1, 1, 120)[:, None]
    blocks = []
    for positions in rng.permutation(120).reshape(10, 12):
        x = points[positions]
        blocks.append(Block(positions, x**2 + 3 * rng.standard_normal(9) + 0.3 * 4**x * rng.standard_normal((12, 9))))
    surface = LocalSurface(blocks, points, (np.zeros(1), np.ones(1)), Knowledge(False), (120, 120), robust=False)
    assert surface.unit * np.exp(surface.process.logs[LEVEL] / 2) == pytest.approx(3, rel=0.25)
    sd = surface.unit * np.sqrt(surface.process.own(np.array([[-0.7], [0.7]])))
    assert sd == pytest.approx(0.3 * 4 ** np.array([-0.7, 0.7]), rel=0.35) and surface.process.logs[OWN] > -5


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
