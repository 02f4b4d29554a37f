import numpy as np
import pytest
from scipy import stats

import rs_solvers as rs
from rs_solvers.problems import Normal
from support import normal_simulator, solve


def observed(table, counts, **options):
    solver = rs.make_solver("bayesrs", len(table), direction="minimize", delta=0.1, **options)
    for x, n in enumerate(counts):
        solver.observe(x, table[x, :n], range(n))
    return solver.result()


def test_known_covariance_posterior_is_generalised_least_squares():
    rng, counts = np.random.default_rng(0), np.array([5, 12, 8, 8, 3])
    cov, table = np.cov(rng.standard_normal((5, 8))), rng.standard_normal((5, 12))
    x, scenario = np.nonzero(np.arange(12) < counts[:, None])
    design, weights = np.eye(5)[x], np.linalg.inv(cov[np.ix_(x, x)] * (scenario == scenario[:, None]))
    variance = np.linalg.inv(design.T @ weights @ design)
    result = observed(table, counts, noise=cov)
    assert result.means == pytest.approx(variance @ design.T @ weights @ table[x, scenario], abs=1e-7)
    assert result.stderr**2 == pytest.approx(np.diag(variance), abs=1e-7)


def test_complete_observations_give_the_paired_t_bound():
    table = np.random.default_rng(1).standard_normal((4, 9)) + np.array([[0], [1], [1.5], [2]])
    chances = [stats.ttest_rel(row + 0.1, table[0], alternative="greater").pvalue for row in table[1:]]
    assert observed(table, [9] * 4).pcs == pytest.approx(1 - sum(chances))


@pytest.mark.parametrize("allocation", ["dpw", "greedy-ocba", "equal"])
@pytest.mark.parametrize("posterior", ["full", "marginal"])
def test_fewer_scenarios_than_alternatives_some_identical(allocation, posterior):
    simulate = normal_simulator(np.arange(15) / 2)
    options = {"allocation": allocation, "posterior": posterior, "n0": 5, "target": rs.Top(4), "delta": 0.1}
    result = solve("bayesrs", 30, lambda x, seed: simulate(x // 2, seed), **options)
    assert set(result.selected) == {26, 27, 28, 29} and (result.stop_reason, result.promise) == (
        "confidence",
        "posterior",
    )
    assert (result.counts.max() > 2 * result.counts.min()) == (allocation != "equal")


def test_runs_fall_as_correlation_rises():
    def runs(rho):
        problem = Normal([0.5] + [0] * 7, 4 * (rho + (1 - rho) * np.eye(8)))
        return np.mean([solve("bayesrs", 8, problem, delta=0.05, seed=seed).n_runs for seed in range(20)])

    assert runs(0) > 1.3 * runs(0.5) > 2 * runs(0.9)


def test_early_stop():
    simulate = normal_simulator([0, 9, 0])
    assert solve("bayesrs", 3, simulate, delta=0.1, early_stop=True).n_runs < 20
    assert solve("bayesrs", 3, simulate, delta=0.1).n_runs == 60
