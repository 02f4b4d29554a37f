import numpy as np
import pytest
from scipy import stats

import rs_solvers as rs
from rs_solvers.problems import Normal
from support import drive, make, normal_simulator, pending_runs, sample, solve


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


def test_early_stop():
    simulate = normal_simulator([0, 9, 0])
    assert solve("bayesrs", 3, simulate, delta=0.1, early_stop=True).n_runs < 20
    assert solve("bayesrs", 3, simulate, delta=0.1).n_runs == 60


@pytest.mark.parametrize("noise", [4, [4] * 8])
def test_known_variances_keep_the_gain_from_correlation(noise):
    problem = Normal([0.5] + [0] * 7, 4 * (0.9 + 0.1 * np.eye(8)))
    given, without = (solve("bayesrs", 8, problem, delta=0.05, **options) for options in ({"noise": noise}, {}))
    assert given.n_runs == without.n_runs and "these were estimated" in str(given)


def test_known_variances_set_the_errors_but_not_the_paired_bound():
    rng = np.random.default_rng(1)
    table = 2 * rng.standard_normal(9) + rng.standard_normal((2, 9)) + [[0], [1]]
    result = observed(table, [9, 9], noise=[4, 6])
    assert result.stderr**2 == pytest.approx([4 / 9, 6 / 9])
    assert result.pcs == pytest.approx(stats.ttest_rel(table[1] + 0.1, table[0], alternative="less").pvalue)


def test_pair_kg_learns_correlations_beside_known_variances():
    problem = Normal([0, 0], [[4, 3.8], [3.8, 4]])
    matrix, number = (solve("pair-kg", 2, problem, budget=200, noise=noise) for noise in ([[4, 3.8], [3.8, 4]], 4))
    assert np.ptp(number.behind) < 1.5 * np.ptp(matrix.behind)


def test_a_short_record_is_corrected_by_regression():
    rng = np.random.default_rng(2)
    table = 3 * rng.standard_normal(30) + rng.standard_normal((2, 30))
    line = stats.linregress(table[0, :10], table[1, :10])
    result = observed(table, [30, 10])
    assert result.means == pytest.approx([table[0].mean(), line.intercept + line.slope * table[0].mean()])
    residuals = table[1, :10] - line.slope * table[0, :10]
    assert result.stderr[1] == pytest.approx(np.hypot(stats.sem(residuals), line.slope * stats.sem(table[0])))


def test_the_marginal_posterior_ignores_correlation():
    rng = np.random.default_rng(2)
    table = 3 * rng.standard_normal(30) + rng.standard_normal((2, 30)) + [[0], [3]]
    rows, result = [table[0], table[1, :10]], observed(table, [30, 10], posterior="marginal")
    assert result.means == pytest.approx([row.mean() for row in rows])
    lead = rows[1].mean() - rows[0].mean() + 0.1
    assert result.pcs == pytest.approx(stats.t(9).cdf(lead / np.hypot(*map(stats.sem, rows))))


def next_stage(solver, k):
    runs = np.zeros(k)
    while plan := solver.ask():
        runs[list(plan.indices)] += plan.beta
    return runs


def first_stage(allocation, step, n):
    """The runs of the stage after n complete scenarios, with the means' covariance and the best one's leads."""
    rng = np.random.default_rng(4)
    table = (rng.standard_normal(n) + rng.standard_normal((4, n))) * [[1], [3], [0.5], [2]]
    table += [[0], [0.6], [0.4], [2.2]] - table.mean(axis=1, keepdims=True)
    solver = rs.make_solver("bayesrs", 4, direction="minimize", delta=0.1, n0=n, step=step, allocation=allocation)
    for x, row in enumerate(table):
        solver.observe(x, row, range(n))
    return next_stage(solver, 4), np.cov(table) / n, table.mean(axis=1) + 0.1


def test_dpw_shares_a_stage_by_equation_5_4():
    runs, cov, lead = first_stage("dpw", 1000, 12)
    wrong = {j: stats.t(11).sf(lead[j] / np.sqrt(cov[0, 0] + cov[j, j] - 2 * cov[0, j])) for j in (1, 2, 3)}
    assert 1e-3 < wrong[3] < 0.05 / 3 < min(wrong[1], wrong[2])  # the threshold has a pair to drop
    weights = np.zeros(4)
    for j in (1, 2):
        for x in (0, j):
            weights[x] = max(weights[x], wrong[j] * cov[x, x] / (cov[0, 0] + cov[j, j]))
    assert runs == pytest.approx(1 + 996 * weights / weights.sum(), abs=1)


@pytest.mark.parametrize("step, n", [(1000, 4), (30, 12)])
def test_greedy_ocba_shares_a_stage_by_equations_5_1_to_5_3(step, n):
    runs, cov, lead = first_stage("greedy-ocba", step, n)

    def bound(more):
        kept, total = n / (n + more), 0
        for j in (1, 2, 3):
            own, other = kept[0] * cov[0, 0], kept[j] * cov[j, j]
            gamma = own + other - 2 * (own + other) / (cov[0, 0] + cov[j, j]) * cov[0, j]
            total += stats.t(n - 1 + more[0] + more[j]).cdf(lead[j] / np.sqrt(gamma))
        return total

    gains = np.maximum([bound(more) - bound(0 * more) for more in step * np.eye(4)], 0)
    assert runs == pytest.approx(1 + (step - 4) * gains / gains.sum(), abs=1)


def test_greedy_ocba_gains_degrees_of_freedom_only_from_the_least_run():
    rng, counts = np.random.default_rng(5), np.array([9, 3, 6])
    rows = [mean + stats.zscore(rng.standard_normal(n), ddof=1) for mean, n in zip((0, 1, 0.8), counts)]
    options = {"n0": 3, "step": 1000, "allocation": "greedy-ocba", "posterior": "marginal"}
    solver = rs.make_solver("bayesrs", 3, direction="minimize", delta=0.1, **options)
    for x, row in enumerate(rows):
        solver.observe(x, row, range(len(row)))

    def bound(more):
        variances = 1 / (counts + more)
        leads = np.array([1.1, 0.9]) / np.sqrt(variances[0] + variances[1:])
        return stats.t([2 + more[1], 2]).cdf(leads).sum()

    gains = np.array([bound(more) - bound(0 * more) for more in 1000 * np.eye(3)])
    assert next_stage(solver, 3) == pytest.approx(1 + 997 * gains / gains.sum(), abs=1)


def test_bayesrs_on_separate_seeds_uses_the_given_variances():
    solver = make("bayesrs", 2, delta=0.1, noise=[2, 3], crn=False)
    solver.observe(0, sample(1, 9, 2))
    solver.observe(1, sample(0, 9, 6))
    assert solver.result().pcs == pytest.approx(stats.norm.cdf(1.1 / 1.5**0.5))


def test_bayesrs_finishes_its_first_stage_before_it_stops():
    solver = make("bayesrs", 2, delta=0.1, n0=6)
    for x in range(2):
        solver.observe(x, sample(99 * x, 1, 4, x), range(4))
    assert [(plan.indices, plan.beta) for plan in drive(solver, normal_simulator([0, 99]))] == [((0, 1), 2)]


@pytest.mark.parametrize("step, budget, each", [(4, 99, True), (9, 4, True), (9, 3, False), (3, 99, False)])
def test_a_bayesrs_stage_runs_everyone_if_it_is_large_enough(step, budget, each):
    solver = make("bayesrs", budget=budget + 8, n0=2, step=step)
    solver.tell(solver.ask(), [[0, 1], [1, 0.1], [-999, -998], [-998, -999]])
    runs = pending_runs(solver, 4)
    assert runs.sum() == min(step, budget) and runs[2:].tolist() == [each, each]


def test_bayesrs_doubts_equal_outputs_of_0_or_1_less_as_they_repeat():
    solver = make("bayesrs", 2, delta=0.05)
    for x in range(2):
        solver.observe(x, [1.0] * 20, range(20))
    assert solver.result().pcs == pytest.approx(stats.t(19).cdf(0.05 * 20))  # as if one run in 20 might differ
