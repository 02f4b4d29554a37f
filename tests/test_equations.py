"""The published methods' formulas, against closed forms, brute force and plain implementations."""

import functools

import numpy as np
import pytest
from scipy import integrate, stats

import rs_solvers as rs
from rs_solvers.beliefs.noise import Noise, estimate_correlation, summarise
from rs_solvers.beliefs.normal import CorrelatedNormal, independent_posterior
from rs_solvers.beliefs.wishart import NormalWishart
from rs_solvers.policies.classic.allocation import apportion
from support import drive, normal_simulator

RNG = np.random.default_rng(3)
COV, NOISE = np.cov(RNG.standard_normal((4, 8))), np.cov(RNG.standard_normal((4, 8)) + RNG.standard_normal(8))


def make(name, k=4, **options):
    return rs.make_solver(name, k, **{"direction": "maximize", "seed": 1, **options})


def sample(mean, sd, n, seed=0):
    """Outputs with exactly this sample mean and standard deviation."""
    return mean + sd * stats.zscore(np.random.default_rng(seed).standard_normal(n), ddof=1)


def gaps_to_best_other(mean):
    return np.array([abs(mean[x] - np.delete(mean, x).max()) for x in range(len(mean))])


def normal_gain(gap, sd):
    return sd * stats.norm.pdf(gap / sd) - gap * stats.norm.sf(gap / sd)


def pending_runs(solver, k, **options):
    runs = np.zeros(k, dtype=int)
    while plan := solver.ask(**options):
        runs[list(plan.indices)] += plan.beta
    return runs


# Normal beliefs


def test_independent_posterior_adds_precisions():
    prior = np.array([1.0, 1, 1, 1, np.nan, 1]), np.array([2, 0, 2, 2, np.inf, 0])
    data = np.array([4, 4, np.nan, 4, 4, 4]), np.array([0.5, 1, np.inf, 0, 3, 0])
    mean, variance = independent_posterior(*prior, *data)
    assert mean == pytest.approx([(1 / 2 + 4 / 0.5) / 2.5, 1, 1, 4, 4, 1])
    assert variance == pytest.approx([1 / 2.5, 0, 2, 0, 3, 0])


@pytest.mark.parametrize("indices", [[2], [3, 1], [0, 1, 2]])
@pytest.mark.parametrize("sd", [[1, 1, 1, 1], [1, 0, 0, 1], [0, 0, 0, 0]])
@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize("known", [None, 1, 2])
def test_an_update_is_gaussian_conditioning(indices, sd, unit, known):
    free = np.arange(4) != known
    cov, noise = COV * np.outer(free, free), (NOISE * np.outer(sd, sd))[np.ix_(indices, indices)]
    mean, values = np.arange(4.0), np.array([0.3, -1, 2, 5])[indices]
    gain = cov[:, indices] @ np.linalg.pinv(cov[np.ix_(indices, indices)] + noise)
    belief = CorrelatedNormal(mean * unit, cov * unit**2)
    belief.update(np.array(indices), values * unit, noise * unit**2)
    assert belief.mean / unit == pytest.approx(mean + gain @ (values - mean[indices]))
    assert belief.cov / unit**2 == pytest.approx(cov - gain @ cov[indices], abs=1e-9)


def test_known_noise_gives_back_its_covariance_after_a_swap():
    cov = NOISE * np.outer([1, 0, 3, 1], [1, 0, 3, 1])
    noise, order = Noise.known(cov), [2, 1, 0, 3]
    assert noise.among(np.arange(4)) == pytest.approx(cov)
    noise.swap(0, 2)
    assert noise.among(np.arange(4)) == pytest.approx(cov[np.ix_(order, order)])
    assert Noise(np.array([2.0, 3.0])).among(np.arange(2)) == pytest.approx(np.diag([2, 3]))


def test_runs_are_summarised_by_generalised_least_squares():
    rng = np.random.default_rng(0)
    x, scenarios = rng.permutation(np.argwhere(rng.random((4, 12)) < [[0.7], [0], [0.5], [0.6]])).T
    y, design = rng.standard_normal(len(x)), np.eye(4)[x][:, [0, 2, 3]]
    weighted = design.T @ np.linalg.inv(NOISE[np.ix_(x, x)] * (scenarios == scenarios[:, None]))
    means = np.array([y[x == i].mean() if i != 1 else np.nan for i in range(4)])
    members, values, cov = summarise((x, scenarios, y), means, Noise.known(NOISE))
    assert members.tolist() == [0, 2, 3] and cov == pytest.approx(np.linalg.inv(weighted @ design))
    assert values == pytest.approx(cov @ weighted @ y)


def correlation_of(table):
    x, scenarios = np.nonzero(~np.isnan(table))
    means = np.nansum(table, axis=1) / np.maximum(np.bincount(x, minlength=len(table)), 1)
    return estimate_correlation((x, scenarios, table[x, scenarios]), means)


def test_correlation_comes_from_each_pairs_common_scenarios():
    rng = np.random.default_rng(0)
    table = rng.standard_normal((4, 3000)) + rng.standard_normal(3000) * np.array([[1], [0], [2], [0.7]])
    table[1], table[2, :1000], table[3, 2000:] = np.nan, np.nan, np.nan
    table[0, :1000] += 0.5  # so that a pair's common runs are off the overall mean
    table[3, :1000] += 2
    estimate = correlation_of(table * [[1e-6], [1], [1], [1e6]])
    exact = np.ma.corrcoef(np.ma.masked_invalid(table[[0, 2]][:, 1000:]))[0, 1]
    assert estimate[0, 2] == pytest.approx(exact, abs=0.003)
    assert estimate[2, 3] == pytest.approx(np.corrcoef(table[2:, 1000:2000])[0, 1], abs=0.003)
    assert estimate[0, 3] == pytest.approx(np.corrcoef(table[[0, 3], :2000])[0, 1], abs=0.003)
    average = np.average(estimate[[0, 2, 0], [2, 3, 3]], weights=[2, 1, 2])
    assert estimate[1] == pytest.approx([average, 1, average, average], abs=0.003)


def test_correlation_from_little_or_clashing_evidence():
    assert correlation_of(np.array([[1, 2.0], [3, 5]])) is None
    assert correlation_of(np.array([[1, 2.0, 4], [0.1, 0.1, 0.1]])) is None
    assert 0 < correlation_of(np.array([[1, 2.0, 4], [1, 2, 4]]))[0, 1] < 0.7
    z, gap = sample(0, 1, 50), np.full(50, np.nan)
    estimate = correlation_of(np.block([[z, gap, z], [z, z, gap], [gap, z, -z]]))
    assert np.linalg.eigvalsh(estimate).min() > 0.01 and estimate == pytest.approx(estimate.T)
    assert np.sign(estimate).tolist() == [[1, 1, -1], [1, 1, 1], [-1, 1, 1]]


# Knowledge gradients


@pytest.mark.parametrize("name, beta", [("kg", 1), ("kg", 3), ("ckg", 3), ("kg-star", None)])
def test_kg_follows_the_textbook_until_runs_cost_too_much(name, beta):
    mean, variance = np.array([0.2, 0, 0.5, -0.3]), np.array([1, 2, 0.5, 3.0])
    noise, cost = np.array([4, 2, 3, 6.0]), np.array([1, 2, 1.5, 0.7]) / 400
    options = {"beta": beta} if beta else {"beta_max": 40, "beta_steps": 4}
    solver = make(name, direction="minimize", prior=rs.NormalPrior(-mean, variance), noise=noise, cost=cost, **options)
    betas, rng = np.array([beta] if beta else 40 ** np.linspace(0, 1, 5))[:, None], np.random.default_rng(5)
    while True:
        gains = normal_gain(gaps_to_best_other(mean), variance / np.sqrt(variance + noise / betas))
        rates = (gains / betas / cost).max(axis=0)
        if rates.max() < 1:
            break
        x, n, plan = rates.argmax(), beta or 1, solver.ask()
        assert (plan.indices, plan.beta) == ((x,), n)
        y = rng.normal(0, noise[x] ** 0.5, n)
        solver.tell(plan, -y)
        after = 1 / (1 / variance[x] + n / noise[x])
        mean[x], variance[x] = after * (mean[x] / variance[x] + y.sum() / noise[x]), after
    result = solver.result()
    assert result.stop_reason == "cost" and result.n_runs > 10
    assert result.means == pytest.approx(-mean) and result.stderr**2 == pytest.approx(variance)


@pytest.mark.parametrize("name", ["kg", "ckg"])
def test_kg_plans_ahead_on_the_variances_that_pending_runs_will_leave(name):
    mean, variance, noise = np.array([0.2, 0, 0.5, -0.3]), np.array([1.1, 2, 0.47, 3]), np.array([4.3, 2, 3, 6])
    solver = make(name, prior=rs.NormalPrior(mean, variance), noise=noise, cost=0.002, beta=2)
    before = variance.copy()
    while (gains := normal_gain(gaps_to_best_other(mean), variance / np.sqrt(variance + noise / 2))).max() > 0.004:
        x = gains.argmax()
        assert solver.ask().indices == (x,)
        variance[x] = 1 / (1 / variance[x] + 2 / noise[x])
    assert solver.ask() is None and not solver.done and solver.result().stderr ** 2 == pytest.approx(before)


@pytest.mark.parametrize("budget, beta", [(7, 7), (500, 50)])
def test_kg_star_looks_no_further_than_the_budget(budget, beta):
    prior = rs.NormalPrior([0, 3], [1, 0])
    assert make("kg-star", 2, prior=prior, noise=900, budget=budget, beta_max=50, batch=True).ask().beta == beta


@pytest.mark.parametrize("name", ["kg", "ckg"])
@pytest.mark.parametrize("k", [2, 3])
def test_kg_with_estimated_noise_reports_students_t(name, k):
    solver = make(name, k, budget=99, delta=0.1, n0=3)
    for x, (mean, n) in enumerate([(0, 3), (0.9, 8), (-900, 30)][:k]):
        solver.observe(x, sample(mean, 1, n))
    error, result = np.sqrt(1 / 3 + 1 / 8), solver.result()
    assert result.pcs == pytest.approx(stats.t(2).cdf(1 / error), abs=1e-6 if k == 2 else 0.015)
    assert result.behind[0, 1] == pytest.approx(0.9 + error * stats.t(2).isf(0.025 / (k - 1)))


def test_after_a_partial_pilot_the_variance_has_the_pooled_degrees_of_freedom():
    solver = make("kg", 30, prior=rs.NormalPrior(0, 4), budget=400)
    solver.observe(0, sample(3, 1, 4))
    solver.observe(1, sample(1, 1, 3))
    variances = 1 / (1 / 4 + np.array([4, 3]))
    high = variances @ [3 * 4, -1 * 3] + variances.sum() ** 0.5 * stats.t(5).isf(0.025 / 29)
    assert solver.result().behind[1, 1] == pytest.approx(high)


@pytest.mark.parametrize("known", [True, False])
def test_without_a_prior_common_scenarios_narrow_a_gap(known):
    table = np.random.default_rng(0).multivariate_normal([1, 0], [[1, 0.6], [0.6, 1]], 2000).T
    solver = make("pair-kg", 2, budget=99, noise=np.cov(table) if known else None)
    for x in range(2):
        solver.observe(x, table[x], range(2000))
    low, high = stats.ttest_rel(*table).confidence_interval()
    assert solver.result().behind[1] == pytest.approx([low, high], abs=0.01 * (high - low))


def test_a_quiet_pilot_does_not_fix_the_noise_for_good():
    solver, rng = make("ckg", 2, budget=300, n0=3, beta=6), np.random.default_rng(0)
    drive(solver, lambda x, seed: rng.normal(0, 1), 2)
    drive(solver, lambda x, seed: rng.normal(0, 10))
    result = solver.result()
    width = result.behind[result.order[1], 1] - np.ptp(result.means)
    assert width > 1.96 * 5 * (1 / result.counts).sum() ** 0.5


def test_a_correlated_prior_sets_the_error_of_a_gap():
    solver = make("ckg", 2, prior=rs.NormalPrior([1, 0], [[2, 1.2], [1.2, 1]]), noise=1, delta=0.2)
    solver.observe(0, [1.0])
    assert solver.result().pcs == pytest.approx(stats.norm.cdf(1.2 / (0.6 - 0.8**2 / 3) ** 0.5))


@pytest.mark.parametrize("name", ["kg", "ckg"])
def test_pcs_among_many_is_the_joint_probability(name):
    mean, sd = np.array([0, -9, 0.3, 0.1, 0.2, 0.25]), np.array([1, 0.1, 0.5, 0.3, 2, 1])
    rivals = stats.norm(np.delete(mean, 2), np.delete(sd, 2))
    y = np.linspace(-4, 4, 801)
    exact = integrate.trapezoid(stats.norm(0.3, 0.5).pdf(y) * rivals.cdf(y[:, None] + 0.4).prod(axis=1), y)
    solver = make(name, 6, prior=rs.NormalPrior(mean, sd**2), noise=1, delta=0.4)
    solver.observe(1, [-9.0])  # far behind either way
    assert solver.result().pcs == solver.result().pcs == pytest.approx(exact, abs=0.02)


def test_pcs_among_hundreds_is_not_overstated():
    solver = make("kg", 601, prior=rs.NormalPrior(np.eye(601)[0] * 3, 1 - np.eye(601)[0]), noise=1, budget=9)
    solver.observe(0, [3.0])
    assert 1 - 600 * stats.norm.sf(3) <= solver.result().pcs <= stats.norm.cdf(3) ** 600


def test_a_cancelled_pair_teaches_exactly_its_told_runs():
    cov, noise = np.array([[1, 0.3], [0.3, 1.2]]), np.array([[90, 85], [85, 90.0]])
    solver = make("pair-kg", 2, prior=rs.NormalPrior(0, cov), noise=noise, budget=99, beta=4)
    plan, x, columns, y = solver.ask(), np.array([0, 1, 1, 0]), np.array([0, 0, 1, 3]), np.array([1, 2, -1, 0.5])
    for i, column, value in zip(x, columns, y):
        solver.tell_run(plan, plan.indices.index(i), column, value)
    solver.cancel(plan)
    gain = cov[:, x] @ np.linalg.inv(cov[np.ix_(x, x)] + noise[np.ix_(x, x)] * (columns == columns[:, None]))
    assert solver.result().means == pytest.approx(gain @ y)
    assert solver.result().stderr ** 2 == pytest.approx(np.diag(cov - gain @ cov[x]))


@pytest.mark.parametrize("crn, variance", [(True, 5), (False, 13)])
def test_a_pair_is_valued_by_its_difference_and_costs_both_runs(crn, variance):
    options = {"prior": rs.NormalPrior([0, 2], 1), "noise": [[4, 4], [4, 9]], "crn": crn}
    cost = normal_gain(2, 2 / np.sqrt(2 + variance)) * np.array([0.7, 0.3])
    assert pending_runs(make("pair-kg", 2, cost=0.999 * cost, **options), 2, ahead=1).tolist() == [1, 1]
    assert make("pair-kg", 2, cost=1.001 * cost, **options).done


def test_a_pair_shares_beta_max_between_its_members():
    options = {"prior": rs.NormalPrior([0, 9], 1), "noise": [[900, 800], [800, 900]], "batch": True}
    plan = make("pair-kg-star", 2, budget=500, beta_max=50, **options).ask()
    assert (plan.indices, plan.beta) == ((0, 1), 25)


def test_what_is_left_of_the_budget_limits_what_a_step_is_worth():
    # Runs pay only in numbers, so they stop once too few are left.
    cost = normal_gain(1, 1 / np.sqrt(1 + 100 / 6.5)) / 6.5
    solver = make("kg-star", 2, prior=rs.NormalPrior([0, 1], [1, 0]), noise=100, budget=7, cost=cost)
    assert len(drive(solver, lambda x, seed: 0.0)) == 1 and solver.result().stop_reason == "cost"


def test_the_last_two_runs_may_be_a_pair_and_the_last_one_may_not():
    options = {"prior": rs.NormalPrior([0, 1], [1, 2]), "noise": [[90, 85], [85, 90]]}
    plans = drive(make("pair-kg", 2, budget=3, **options), lambda x, seed: x)
    assert [plan.indices for plan in plans] == [(0, 1), (1,)]
    assert make("pair-kg", 2, budget=2, **options).ask().indices == (0, 1)


def test_both_halves_of_a_negatively_correlated_pair_get_their_runs():
    solver = make("pair-kg", 2, prior=rs.NormalPrior([0, 3], 1), noise=[[9, -4], [-4, 9]], budget=99, beta=3)
    assert pending_runs(solver, 2, ahead=1).tolist() == [3, 3]


def test_kg_may_stop_by_the_value_of_pairs():
    options = {"prior": rs.NormalPrior([0, 2], 1), "noise": [[4, 4], [4, 9]], "stopping": "pair-kg"}
    cost = normal_gain(2, 2 / np.sqrt(2 + 13)) / 2
    assert not make("kg", 2, cost=0.999 * cost, **options).done and make("kg", 2, cost=1.001 * cost, **options).done


@pytest.mark.parametrize("name", ["kg", "ckg"])
def test_kg_leaves_out_an_excluded_rival_and_runs_nothing_that_is_known(name):
    solver = make(name, 3, prior=rs.NormalPrior([1, 0, 0.9], [1, 0, 1]), noise=1, budget=20)
    solver.observe(0, [1.0])
    solver.exclude(2)
    assert solver.result().pcs == pytest.approx(stats.norm.cdf(2**0.5), abs=0.015)
    solver = make(name, 2, prior=rs.NormalPrior([1, 0], [1, 0]), noise=0, budget=20)
    assert pending_runs(solver, 2).tolist() == [1, 0]


@pytest.mark.parametrize("exclude", [False, True])
def test_with_a_prior_the_pilot_runs_only_the_most_promising(exclude):
    solver = make("kg", 30, prior=rs.NormalPrior(np.arange(30), 1), budget=400, n0=3)
    plans = list(iter(solver.ask, None))
    piloted = sorted(x for plan in plans for x in plan.indices)
    assert piloted == list(range(piloted[0], 30)) and piloted[0] > 0 and {plan.beta for plan in plans} == {3}
    for plan in plans:
        if exclude:
            solver.exclude(plan.indices[0])
        else:
            solver.tell(plan, sample(plan.indices[0], 1, 3))
    plan = solver.ask()  # a pilot among the rest, or else the first step after it
    assert (plan.beta, plan.indices[0] in piloted) == ((3, False) if exclude else (1, True))


@pytest.mark.parametrize("s, boundary", [(0.5, 0.233 * 0.5**2), (10, 0.705 * 10**0.5 * np.log(10))])
@pytest.mark.parametrize("factor", [0.85, 1.15])
def test_esp_stops_at_the_boundary_that_chick_and_frazier_fitted(s, boundary, factor):
    unit = (0.02 * 7) ** (1 / 3)
    prior = rs.NormalPrior([1 - factor * boundary * unit, 1], [s * unit**2, 0])
    plan = make("esp", 2, prior=prior, noise=7, cost=0.02).ask()
    assert plan is None if factor > 1 else (plan.indices, plan.beta) == ((0,), 1)


@pytest.mark.parametrize("name", ["esp", "kg"])
def test_with_only_a_budget_pending_runs_are_spread_over_equal_rivals(name):
    solver = make(name, 3, prior=rs.NormalPrior(0, 1), noise=1, budget=12)
    assert pending_runs(solver, 3).tolist() == [4, 4, 4]


def test_kg_unknown_values_a_run_by_students_t():
    means, counts = np.array([0.2, 0, 0.5, -0.3]), np.array([3, 4, 9, 5])
    sd = np.array([2, 1, 3, 2.5])
    spreads = sd / np.sqrt(counts * (counts + 1))
    gains = np.array(
        [
            rs.voi.expected_gain([0, -gap], [0, spread], n - 1)
            for gap, spread, n in zip(gaps_to_best_other(means), spreads, counts)
        ]
    )
    for cheap in range(5):
        solver = make("kg-unknown", n0=3, cost=gains * np.where(np.arange(4) == cheap, 0.999, 1.001))
        for x in range(4):
            solver.observe(x, sample(means[x], sd[x], counts[x]))
        assert solver.result().stop_reason == ("cost" if cheap == 4 else "running")
        assert pending_runs(solver, 4).tolist() == (np.arange(4) == cheap).tolist()


# Outputs of 0 and 1


@pytest.mark.parametrize("direction", ["maximize", "minimize"])
@pytest.mark.parametrize("cost", [None, [0.004, 0.012, 0.002]])
def test_bernoulli_dp_acts_as_plain_recursion_does(direction, cost):
    a, b, price = [1, 2.5, 1], [1, 2, 1.5], cost or [0, 0, 0]

    def after(state, x, good):
        return tuple((g + good, f + 1 - good) if i == x else (g, f) for i, (g, f) in enumerate(state))

    @functools.cache
    def values(state, left):
        """Of running each alternative, and last of stopping."""
        chances = [g / (g + f) for g, f in state]
        if not left:
            return [-1, -1, -1, max(chances)]
        ahead = [[max(values(after(state, x, good), left - 1)) for good in (0, 1)] for x in range(3)]
        return [(1 - p) * bad + p * good - c for p, (bad, good), c in zip(chances, ahead, price)] + [max(chances)]

    for seed in range(12):
        rng, high = np.random.default_rng(seed), direction == "maximize"
        prior = rs.BetaPrior(a, b) if high else rs.BetaPrior(b, a)
        solver = make("bernoulli-dp", 3, direction=direction, budget=6, cost=cost, prior=prior, seed=seed)
        state, left = tuple(zip(a, b)), 6
        while plan := solver.ask():
            x, good, worth = plan.indices[0], int(rng.integers(2)), values(state, left)
            assert worth[x] == pytest.approx(max(worth), abs=1e-9) and worth[x] > worth[-1] + 1e-13
            assert solver.ask() is None
            solver.tell(plan, [good == high])
            state, left = after(state, x, good), left - 1
            if left == 4 and seed % 2:
                solver.observe(1, [not high])
                state = after(state, 1, 0)
        assert solver.result().means == pytest.approx([(g if high else f) / (g + f) for g, f in state])
        assert values(state, left)[-1] == pytest.approx(max(values(state, left)), abs=1e-9)
        assert solver.result().stop_reason == ("budget" if not left else "cost" if cost else "complete")


def test_bernoulli_dp_reports_its_beta_posteriors():
    solver = make("bernoulli-dp", 3, budget=2)
    for x, values in enumerate([[1, 0, 0], [1, 1, 1, 0], [1, 0]]):
        solver.observe(x, values)
    law, result, p = stats.beta([2, 4, 2], [3, 2, 2]), solver.result(), np.linspace(0, 1, 2001)[:, None]
    assert result.means == pytest.approx(law.mean()) and result.stderr == pytest.approx(law.std())
    density = law.pdf(p)[:, 1] * law.cdf(p)[:, [0, 2]].prod(axis=1)
    assert result.pcs == pytest.approx(integrate.trapezoid(density, p[:, 0]), abs=1e-4)
    assert result.behind[0, 1] == pytest.approx(2 / 3 - 0.4 + stats.norm.isf(0.0125) * law.var()[:2].sum() ** 0.5)


# Equal allocation, KN and OCBA


def test_equal_allocation_pairs_runs_by_seed_in_whatever_order_they_come():
    table = np.random.default_rng(0).multivariate_normal([0.5, 0], [[1, 0.9], [0.9, 1]], 8).T
    solver, shuffled = make("equal", 2, budget=9), [5, 2, 7, 0, 1, 6, 3, 4]
    solver.observe(0, table[0], range(8))
    solver.observe(1, table[1, shuffled], shuffled)
    test = stats.ttest_rel(*table, alternative="greater")
    assert 1 - solver.result().pcs == pytest.approx(test.pvalue)
    assert solver.result().behind[1] == pytest.approx(stats.ttest_rel(*table).confidence_interval())


@pytest.mark.parametrize("counts", [(1, 1), (3, 8), (8, 3)])
@pytest.mark.parametrize("crn", [True, False])
def test_the_error_of_a_gap_under_a_known_covariance(counts, crn):
    solver = make("equal", 2, budget=9, noise=[[2, 1.5], [1.5, 3]], crn=crn)
    for x, n in enumerate(counts):
        solver.observe(x, [0.5 * x] * n, range(n))
    variance = 2 / counts[0] + 3 / counts[1] - crn * 2 * 1.5 * min(counts) / np.prod(counts)
    assert solver.result().pcs == pytest.approx(stats.norm.cdf(0.5 / variance**0.5))


def test_equal_allocation_trusts_a_known_variance_at_once_and_an_estimate_only_later():
    simulate = normal_simulator([0, 99])
    assert len(drive(make("equal", 2, delta=1, noise=1, crn=False), simulate)) == 2
    assert len(drive(make("equal", 2, delta=1), simulate)) > 4


@pytest.mark.parametrize("crn", [True, False])
@pytest.mark.parametrize("seed", range(4))
def test_kn_shares_alpha_as_published_and_starts_over_without_an_excluded_one(crn, seed):
    table = np.random.default_rng(seed).normal([[0], [0.2], [0.5], [0.1], [50]], 2, (5, 3000))
    pair_alpha = 0.3 / 3 if crn else 1 - 0.7 ** (1 / 3)
    h2, spread = ((2 * pair_alpha) ** (-2 / 5) - 1) * 5, (table[:, None, :6] - table[:, :6]).var(axis=2, ddof=1)
    alive, r, counts = [0, 1, 2, 3], 5, np.full(5, 6)
    while len(alive) > 1:
        r += 1
        allowance, means = np.maximum(0, 0.8 / (2 * r) * (h2 * spread / 0.64 - r)), table[:, :r].mean(axis=1)
        counts[alive] = r
        alive = [i for i in alive if all(means[i] >= means[j] - allowance[i, j] for j in alive)]
    solver, made = make("kn", 5, delta=0.8, alpha=0.3, n0=6, crn=crn), np.zeros(5, dtype=int)
    for excluded in (False, True):
        if excluded:
            assert solver.result().best == 4
            solver.exclude(4)
        while plan := solver.ask():
            solver.tell(plan, [table[x, made[x] : made[x] + plan.beta] for x in plan.indices])
            made[list(plan.indices)] += plan.beta
    result = solver.result()
    assert [result.best] == alive and result.counts.tolist() == counts.tolist()
    assert (np.diff(counts[list(result.order)]) <= 0).all() and result.history[-1][1] == result.best
    assert (result.promise, result.pcs) == ("guarantee", None)


def test_kn_needs_its_whole_first_stage_and_names_a_survivor_at_every_step():
    with pytest.raises(ValueError, match="12 runs"):
        make("kn", 3, delta=1e-3, n0=4, budget=11)
    solver = make("kn", 3, delta=1e-3, n0=4, budget=14)
    solver.tell(solver.ask(), [[0, 0, 0, 0], [9, 0, -4, 3], [1, 1, 1, 1]])  # 2 is surely ahead of 0
    solver.tell(solver.ask(), [-99, -50])
    assert solver.result().history == ((12, 1), (14, 2)) and solver.result().order == (2, 1, 0)


def test_whole_runs_go_to_the_largest_remainders():
    assert apportion(10, np.array([0.47, 0.16, 0, 0.158, 0.212]) * 3).tolist() == [5, 2, 0, 1, 2]
    assert apportion(4, np.array([0.3, 0.1 + 0.2, 0.3])).tolist() == [2, 1, 1]


@pytest.mark.parametrize("m", [1, 2, 3])
@pytest.mark.parametrize("unit", [1, 1e-9])
@pytest.mark.parametrize("delta", [None, 0.9])
def test_an_ocba_stage_makes_up_the_shortfall_from_the_published_ratios(m, unit, delta):
    means, noise, counts = np.array([2, 4, 0, 3.5, 3]), np.array([40, 20, 90, 30, 10.0]), np.array([5, 9, 200, 4, 6])
    if m == 1:
        weights = noise / np.maximum(4 - means, delta or 1e-9) ** 2
        weights[1] = np.sqrt(noise[1] * np.delete(weights**2 / noise, 1).sum())
    else:
        a, b = np.argsort(-means)[m - 1 : m + 1]
        line = (means[a] * noise[b] ** 0.5 + means[b] * noise[a] ** 0.5) / (noise[a] ** 0.5 + noise[b] ** 0.5)
        weights = noise / np.maximum(abs(means - line), (delta or 0) / 2) ** 2
    short = np.maximum(weights / weights.sum() * (counts.sum() + 500) - counts, 0)
    options = {"delta": delta and delta * unit, "noise": noise * unit**2, "target": rs.Top(m)}
    solver = make("ocba", 5, budget=999, n0=2, step=500, **options)
    for x in range(5):
        solver.observe(x, [means[x] * unit] * counts[x])
    assert pending_runs(solver, 5, ahead=1) == pytest.approx(500 * short / short.sum(), abs=0.99)


# Normal-Wishart beliefs and BayesRS

CENTRE = np.array([0.2, -0.1, 0.4, 0])


@pytest.mark.parametrize("cheap", range(5))
def test_pluck_runs_the_alternative_whose_gain_beats_its_cost(cheap):
    prior, gains = rs.NormalWishartPrior(CENTRE, 2.5, 9, COV), np.zeros(4)
    for x in range(4):  # the means move in proportion to the output's surprise, which is Student's t
        probe = make("greedy", prior=prior, budget=1)
        probe.observe(x, [CENTRE[x] + np.sqrt(COV[x, x] * 3.5 / 2.5 / 6)])
        gains[x] = rs.voi.expected_gain(CENTRE, probe.result().means - CENTRE, 6)
    solver = make("pluck", prior=prior, cost=gains * np.where(np.arange(4) == cheap, 0.999, 1.001))
    assert solver.done == (cheap == 4) and pending_runs(solver, 4).tolist() == (np.arange(4) == cheap).tolist()


@pytest.mark.parametrize("name", ["pluck", "ll"])
def test_gaps_after_a_complete_scenario_follow_the_conjugate_posterior(name):
    solver, y = make(name, prior=rs.NormalWishartPrior(CENTRE, 2.5, 9, COV), budget=9), np.array([0, 1, 2, -1.0])
    for x in range(4):
        solver.observe(x, [y[x]], [1])
    mean, scale = (2.5 * CENTRE + y) / 3.5, COV + 2.5 / 3.5 * np.outer(y - CENTRE, y - CENTRE)
    rows = np.eye(4)[2] - np.eye(4)
    errors = np.sqrt(np.diag(rows @ scale @ rows.T) / 3.5 / 7)
    assert solver.result().behind[:, 1] == pytest.approx(rows @ mean + errors * stats.t(7).isf(0.025 / 3))


def test_a_gap_after_separate_runs_counts_each_ones_own_posterior_and_the_projections_drift():
    solver = make("greedy", 2, prior=rs.NormalWishartPrior(0, 2.5, 6, np.diag([3, 2])), budget=9)
    own, variances = [], []
    for x, (y, scale) in enumerate([(sample(3, 1, 4), 3), (sample(1, 2, 2), 2)]):
        solver.observe(x, y)
        n = len(y)
        own.append(y.sum() / (2.5 + n))
        variances.append((scale + n * y.var() + 2.5 * n / (2.5 + n) * y.mean() ** 2) / (5 + n) / (2.5 + n))
    gap = -np.diff(solver.result().means)[0]
    error = np.sqrt(sum(variances) + (gap - own[0] + own[1]) ** 2)
    assert solver.result().behind[1, 1] == pytest.approx(gap + error * stats.t(7).isf(0.025))


@pytest.mark.parametrize("name", ["pluck", "ll"])
def test_a_wishart_pilot_is_asked_once_and_gives_the_prior_of_its_observations(name):
    rows, solver = np.random.default_rng(0).normal([0, 5, 1, 2], 0.3, (3, 4)), make(name, budget=40, n0=3)
    plan = solver.ask()
    assert solver.ask() is None
    solver.tell(plan, rows.T)
    twin = make(name, budget=28, prior=rs.NormalWishartPrior.from_observations(rows))
    assert solver.result().stderr == pytest.approx(stats.sem(rows))
    assert solver.result().behind[:, 1] == pytest.approx(twin.result().behind[:, 1])
    assert solver.ask().indices == twin.ask().indices and solver.ask() is None


@pytest.mark.parametrize("level, reason", [(1.0, "budget"), (2.0, "complete")])
def test_a_pilot_without_variation_settles_a_study_unless_the_outputs_are_0_or_1(level, reason):
    solver = make("pluck", 2, budget=8, n0=2)
    drive(solver, lambda x, seed: level * x)
    assert solver.result().stop_reason == reason


def test_the_projection_is_the_same_in_any_units():
    units = np.array([3, 0.1, 7, 1])
    plain, scaled = (NormalWishart(CENTRE * u, 2.5, 9, COV * np.outer(u, u)) for u in (np.ones(4), units))
    plain.update(2, 1.5, minimise=False)
    scaled.update(2, 1.5 * 7, minimise=False)
    assert scaled.mean == pytest.approx(plain.mean * units)
    assert scaled.scale == pytest.approx(plain.scale * np.outer(units, units))


def test_a_large_surprise_adds_no_degrees_of_freedom():
    assert NormalWishart(np.zeros(3), 1, 5, np.eye(3)).best_step(100) == 0


def test_an_excluded_ones_run_does_not_complete_a_scenario():
    solver = make("greedy", prior=rs.NormalWishartPrior(CENTRE, 2.5, 9, COV), budget=9)
    for x in range(3):
        solver.observe(x, [1.0], [1])
    before = solver.result().means
    solver.exclude(0)
    assert solver.result().means == pytest.approx(before)


@pytest.mark.parametrize("budget", [4, 40])
def test_ll_keeps_all_of_equal_rivals(budget):
    plan = make("ll", prior=rs.NormalWishartPrior(0, 0.5, 33, 30 * np.eye(4)), budget=budget).ask()
    assert (plan.indices, plan.beta) == ((0, 1, 2, 3), budget // 4)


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
