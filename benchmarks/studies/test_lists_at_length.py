"""Over many seeds, what is claimed of a list holds."""

import math

import numpy as np
import pytest

import rs_solvers as rs
from analysis.test_analyze import outputs
from engine.test_standard_errors import SD
from inference.test_claims import outage
from policies.constrained.test_limits_and_baselines import fewest
from policies.race.test_race import on_table, risky
from rs_solvers.problems import Normal, Wind
from study.earlier.test_earlier_runs_and_starts import taken
from study.test_failures import SKIP, crashing
from support import normal_simulator, solve


@pytest.mark.parametrize("k, shape", [(10, {}), (3, {"together": True}), (3, {"together": True, "shared": 30})])
def test_the_guarantee_survives_occasional_losses(k, shape):
    results = [on_table(risky(k, seed, 16, **shape), delta=1, seed=seed) for seed in range(60)]
    assert np.mean([result.best == 0 for result in results]) >= 0.9
    assert np.mean([0 in result.plausible for result in results]) >= 0.93


@pytest.mark.parametrize("stop", [{"delta": 0.7}, {"budget": 300}])
def test_the_winners_interval_covers_although_it_was_picked_among_equals(stop):
    results = [on_table(np.random.default_rng(s).standard_normal((20, 999)), **stop, seed=s) for s in range(60)]
    assert np.mean([abs(r.means[r.best]) <= 1.96 * r.stderr[r.best] for r in results]) >= 0.88


def test_the_guarantee_holds_at_the_edge_in_fewer_runs_than_kn():
    problem = Normal([0, 0, 0.501, 0, 0], 0.5 * np.eye(5) + 0.5)
    results = [solve("auto", 5, problem, delta=0.5, rare=None, seed=seed) for seed in range(300)]
    assert np.mean([result.best == 2 for result in results]) >= 0.95
    assert np.mean([2 in result.plausible for result in results]) >= 0.95
    assert {(result.promise, result.stop_reason) for result in results} == {("guarantee", "confidence")}
    kn = np.mean([solve("kn", 5, problem, delta=0.5, seed=seed).n_runs for seed in range(50)])
    assert np.mean([result.n_runs for result in results]) < 0.9 * kn


def test_a_tight_budget_beats_equal_allocation():
    table = rs.compare(["auto", "equal"], Wind(), budget=160, replications=150, workers=1, seed=1).table
    assert table["auto"]["opportunity_cost"][0] < 0.7 * table["equal"]["opportunity_cost"][0]


@pytest.mark.parametrize("size, bounds", [(1, None), (7, (0, 7))])
def test_rare_events_are_waited_for(size, bounds):
    def simulate(x, seed):
        return size * float(x == 1 and seed % 1000 < 21)

    results = [solve("auto", 2, simulate, delta=0.02 * size, bounds=bounds, seed=seed) for seed in range(100)]
    assert np.mean([result.best for result in results]) >= 0.95


def test_a_budget_shows_a_design_feasible_that_is():
    def simulate(x, seed):
        return {
            "cost": x,
            "wait": 3 + np.random.default_rng([seed, x]).normal(0, 0.3) + [30, 20, 17, 2][x] * outage(seed),
        }

    results = [
        rs.optimize(simulate, 4, minimize="cost", subject_to="wait <= 4.5", budget=300, seed=s) for s in range(25)
    ]
    assert sum(r.feasible and r.best != 3 for r in results) <= 1 and sum(r.feasible for r in results) >= 20
    assert all(r.feasible == (r.constraints[0].interval[1] <= 4.5) for r in results)


def test_occasional_losses_do_not_let_a_limit_be_broken():
    def simulate(x, seed):
        rng = np.random.default_rng([seed, x.servers])
        return {"wait": 3 + 0.1 * rng.standard_normal() + 25 * (x.servers < 9 and rng.random() < 0.1)}

    assert sum(fewest(simulate=simulate, delta=0.5, seed=seed).best == (9,) for seed in range(6)) == 6


@pytest.mark.parametrize("stop", [{"delta": 0.3}, {"budget": 900}])
def test_a_noisy_objective(stop):
    profit, wait = normal_simulator([0, 1, 2, 3, 4, 1.5]), normal_simulator([0, 0, 0.5, 1.6, 3, 0], 1, 0)
    for seed in range(5):
        goal = {"maximize": "profit", "subject_to": "wait <= 1", "seed": seed}
        result = rs.optimize(lambda x, s: {"profit": profit(x, s), "wait": wait(x, s + 1)}, 6, **goal, **stop)
        assert (result.best, result.feasible) == (2, True) and result.counts[0] < result.counts[2] / 4


def test_the_gain_covers_among_equals_and_says_when_there_is_none():
    call = {"direction": "maximize", "baseline": 0, "budget": 200}
    results = [rs.optimize(normal_simulator([0] * 10), 10, **call, seed=seed) for seed in range(60)]
    assert np.mean([r.gain.low <= 0 <= r.gain.high for r in results]) >= 0.9
    assert all("no gain" in str(r).lower() for r in results if r.gain.low <= 0 <= r.gain.high)
    assert rs.optimize(normal_simulator([9, 0]), 2, **call).gain == (0, 0, 0)


@pytest.mark.parametrize(
    "question, lead",
    [
        ({"maximize": "x", "subject_to": "slack >= 0", "budget": 9}, 0.33),
        ({"maximize": "x", "subject_to": "slack >= 0 margin 0.4", "delta": 1}, 0.5),
        ({"maximize": "slack", "delta": 0.2}, 0.35),
    ],
)
def test_a_design_that_was_picked_for_its_luck_must_clear_the_bar_of_the_whole_field(question, lead):
    draws = np.random.default_rng(0).standard_normal((300, 70))
    draws = (draws - draws.mean(axis=1, keepdims=True)) / draws.std(axis=1, keepdims=True)
    draws[0] += lead
    field = {x: [{"x": -x, "slack": slack} for slack in row] for x, row in enumerate(draws.tolist())}
    rs.Study("short.db", 2, **question, earlier=field).close()
    for source, is_enough in [({x: field[x] for x in (0, 1)}, True), (field, False), ("short.db", False)]:
        solver = taken(2, source, **question)
        result = solver.result()
        assert (result.promise == "guarantee" if "delta" in question else result.feasible) == is_enough


def test_a_loss_that_is_rarer_than_a_quantiles_tail_does_not_drop_its_design_early():
    def simulate(design, seed):
        rng = np.random.default_rng([seed, design])
        if design == 0:
            return {"cost": 10 + rng.normal() + 100 * (rng.random() < 0.03)}
        return {"cost": 13 + design / 4 + rng.normal()}

    goal = {"minimize": "quantile(cost, 0.9)", "budget": 720}
    assert [rs.optimize(simulate, range(12), **goal, seed=seed).best for seed in range(6)].count(0) >= 5


def test_runs_fall_as_correlation_rises():
    def runs(rho):
        problem = Normal([0.5] + [0] * 7, 4 * (rho + (1 - rho) * np.eye(8)))
        return np.mean([solve("bayesrs", 8, problem, delta=0.05, seed=seed).n_runs for seed in range(20)])

    assert runs(0) > 1.3 * runs(0.5) > 2 * runs(0.9)


@pytest.mark.parametrize("name", ["kg", "ckg"])
def test_errors_under_a_prior_match_the_real_ones(name):
    rng, errors, reported = np.random.default_rng(0), [], []
    for _ in range(300):
        truth = rng.normal(0, 3, 3)
        solver = rs.make_solver(name, 3, direction="maximize", budget=1000, prior=rs.NormalPrior(0, 9), n0=8, seed=1)
        for x in range(3):
            solver.observe(x, rng.normal(truth[x], SD[x], 20))
        result = solver.result()
        errors.append(result.means - truth)
        reported.append(result.stderr)
    assert np.mean(np.square(reported), axis=0) == pytest.approx(np.mean(np.square(errors), axis=0), rel=0.25)


@pytest.mark.parametrize("missing", [0, 0.3])
def test_the_intervals_hold_together(missing):
    rng, means, held, sizes = np.random.default_rng(1), np.array([0, 0, -0.2, -1, -3]), 0, 0
    for _ in range(400):
        data = np.where(rng.random((25, 5)) < missing, np.nan, outputs(rng, means, 25))
        result = rs.analyze(data, direction="maximize", alpha=0.1)
        held += all((result.behind[:, 0] <= -means) & (-means <= result.behind[:, 1])) and 0 in result.plausible
        sizes += len(result.plausible)
    assert held >= 0.9 * 400 and sizes < 4.3 * 400


@pytest.mark.parametrize("name", ["auto", "equal", "kn"])
def test_skipping_keeps_what_common_seeds_give(name):
    simulate = normal_simulator([0, 0.3, 0.6, 0.9], sd=30, correlation=0.9999)
    call = {"direction": "maximize", "delta": 0.2, "rare": None, "solver": name}
    runs = [
        [rs.optimize(each, 4, **call, **SKIP, seed=seed).n_runs for seed in range(8)]
        for each in (simulate, crashing(simulate))
    ]
    assert np.mean(runs[1]) < 1.5 * np.mean(runs[0])


def test_against_the_closed_form():
    # One run of each of two standard normal means, with noise 1: the choice is right 3 times in 4.
    options = {"direction": "minimize", "noise": 1, "budget": 2, "replications": 1500, "workers": 1, "seed": 1}
    row = rs.compare(["equal"], rs.NormalPrior(0, 1), 2, **options).table["equal"]
    cost, error = row["opportunity_cost"]
    assert cost == pytest.approx((1 - 0.5**0.5) / math.sqrt(math.pi), abs=3 * error)
    assert row["good"] == pytest.approx((0.75, (0.75 * 0.25 / 1500) ** 0.5), rel=0.05) and row["runs"] == (2, 0)


def test_behind_and_the_gain_allow_for_the_baselines_losses():
    def simulate(x, seed):
        return np.random.default_rng([seed, x]).normal(0, 0.5) + (12, 11 + 50 * outage(seed), 20 + 50 * outage(seed))[x]

    for seed in range(15):
        result = rs.optimize(simulate, 3, direction="minimize", delta=1, baseline=1, seed=seed)
        assert result.best == 0 and result.gain.low <= 4 <= result.gain.high
        assert (result.behind[:, 0] <= [0, 4, 13]).all() and (result.behind[:, 1] >= [0, 4, 13]).all()
