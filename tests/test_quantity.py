"""Ratios, deviations, quantiles and tail means, through the public interface."""

import json
import pickle

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import stats

import rs_solvers as rs
from rs_adapters.cli import main
from rs_solvers.problems import Inventory, Staffing
from support import Counted, digest

PLANS = {"cheap": (10, 4), "steady": (12, 1), "dear": (15, 0.5)}  # the mean and the deviation of a normal cost
BAD_TENTH = stats.norm.pdf(stats.norm.ppf(0.9)) / 0.1


def month(plan, seed):
    shared, own = np.random.default_rng(seed).normal(size=(2, 20))
    return {"cost": plan[0] + plan[1] * (0.8 * shared[0] + 0.6 * own[plan[0]]), "price": plan[0]}


def day(capacity, seed):
    rng = np.random.default_rng(seed)
    customers = rng.poisson(120 if rng.random() < 0.2 else 40)
    return {"cost": capacity, "late": max(customers - capacity, 0), "customers": customers}


def table_of_months(n):
    return [{"plan": name, "seed": seed, **month(plan, seed)} for name, plan in PLANS.items() for seed in range(n)]


@pytest.mark.parametrize(
    "text, best, truth",
    [
        ("mean(cost)", "cheap", 10),
        ("std(cost)", "dear", 0.5),
        ("quantile(cost, 0.9)", "steady", 12 + stats.norm.ppf(0.9)),
        ("cvar(cost, 0.9)", "steady", 12 + BAD_TENTH),
        ("cvar(cost, 0.1)", "cheap", 10 - 4 * BAD_TENTH),
        ("mean(cost) + 2 * std(cost)", "steady", 14),
    ],
)
def test_each_statistic_has_its_own_best(text, best, truth):
    result = rs.optimize(month, PLANS, minimize=text, delta=0.3, seed=1)
    assert (result.best, result.promise) == (PLANS[best], "guarantee")
    assert abs(result.means[result.best_index] - truth) < 3 * result.stderr[result.best_index]
    analysis = rs.analyze(table_of_months(300), minimize=text)
    assert analysis.best == best
    assert abs(analysis.means[analysis.best_index] - truth) < 3 * analysis.stderr[analysis.best_index]


@pytest.mark.parametrize("seed", range(3))
def test_a_share_of_customers_weighs_busy_days_by_their_customers(seed):
    """At a capacity of 75, the daily shares average 7% but 16% of customers are late. At 100 that is 7.2%."""
    limit = "mean(late) / mean(customers) <= 0.1"
    result = rs.optimize(day, [50, 75, 100, 125], minimize="cost", subject_to=limit, delta=5, seed=seed)
    assert (result.best, result.feasible) == (100, True)
    assert result.constraints[0].interval[1] <= 0.1
    assert result.constraints[0].estimate == pytest.approx(0.072, abs=0.02)


@pytest.mark.parametrize("limit", ["quantile(cost, 0.9) <= 14", "cvar(cost, 0.9) <= 15", "std(cost) <= 2"])
@pytest.mark.parametrize("stop", [{"delta": 0.5}, {"budget": 700}])
def test_a_limit_on_a_tail_rules_out_the_cheap_plan(limit, stop):
    result = rs.optimize(month, PLANS, minimize="price", subject_to=limit, seed=2, **stop)
    low, high = result.constraints[0].interval
    assert (result.best, result.feasible) == (PLANS["steady"], True)
    assert low <= result.constraints[0].estimate <= high <= result.constraints[0].limit


def test_designs_that_have_shown_losses_do_not_crowd_out_a_calm_one():
    def simulate(design, seed):
        rng = np.random.default_rng([seed, design])
        if design == 0:
            return {"cost": 15 + rng.normal()}
        return {"cost": 10 + rng.normal() + 100 * (rng.random() < 0.06)}

    chosen = [
        rs.optimize(simulate, range(12), minimize="cvar(cost, 0.9)", budget=720, seed=seed).best for seed in range(4)
    ]
    assert chosen == [0] * 4


def test_short_names_serve_a_front_its_delta_and_its_outputs():
    aims = {"usual": "cost", "bad month": "cvar(cost, 0.9)"}
    result = rs.optimize(month, PLANS, minimize=aims, delta={"usual": 0.5, "bad month": 0.5}, seed=1)
    assert result.selected == (PLANS["cheap"], PLANS["steady"])
    assert result.objectives == {"usual": "minimize", "bad month": "minimize"}
    assert result.outputs["bad month"].means[1] == pytest.approx(12 + BAD_TENTH, abs=0.5)
    assert str(pickle.loads(pickle.dumps(result))) == str(result)


def test_the_gain_over_a_baseline_is_in_the_statistic():
    result = rs.optimize(month, PLANS, minimize="cvar(cost, 0.9)", baseline="cheap", budget=1500, seed=1)
    assert 0 < result.gain.low < 3 * BAD_TENTH - 2 < result.gain.high


def hedged(x, seed):
    """The mean is least at 0, and the tail mean at about 70."""
    return {"cost": 10 + (x.hedge / 50) ** 2 * 3 + (1 - x.hedge / 100) * 10 * np.random.default_rng(seed).normal()}


def test_a_search_goes_to_the_best_for_the_tail_and_stays_there():
    """On this seed a restart, near the best for the mean, looks better on its first few scenarios."""
    line = rs.Lattice(hedge=rs.Interval(0, 100))
    result = rs.optimize(hedged, line, minimize="cvar(cost, 0.9)", budget=2000, start=(20,), seed=0)
    assert result.best.hedge == pytest.approx(10 * BAD_TENTH / 100 / (6 / 50**2), abs=8)


def test_a_stored_study_resumes_and_serves_as_earlier_runs(tmp_path):
    options = {"minimize": {"risk": "cvar(cost, 0.9)"}, "budget": 300, "seed": 1}
    with pytest.raises(KeyboardInterrupt):
        rs.optimize(Counted(month, 100), PLANS, store=tmp_path / "study.db", **options)
    resumed = rs.optimize(month, PLANS, store=tmp_path / "study.db", **options)
    assert digest(resumed) == digest(rs.optimize(month, PLANS, **options))
    later = rs.optimize(month, PLANS, minimize="std(cost)", earlier=tmp_path / "study.db", budget=60, seed=2)
    assert (later.best, later.counts.sum()) == (PLANS["dear"], 360)


def test_the_command_line_takes_a_named_statistic(tmp_path):
    rows = [f"{row['plan']},{row['seed']},{row['cost']}" for row in table_of_months(100)]
    (tmp_path / "runs.csv").write_text("\n".join(["plan,seed,cost", *rows]))
    command = ["analyze", str(tmp_path / "runs.csv"), "--minimize", "risk=cvar(cost, 0.9)", "--json"]
    found = json.loads(CliRunner().invoke(main, command).stdout)
    assert (found["best"], found["objective"]) == ("steady", "risk")


@pytest.mark.parametrize("name", ["mean", "wait (min)", "a-b", "95% wait"])
def test_text_that_is_an_outputs_name_means_that_output(name):
    result = rs.optimize(lambda x, seed: {name: -x, "a": x, "b": 0}, [1, 2], minimize=name, budget=20)
    assert (result.best, result.objective) == (2, name)


@pytest.mark.parametrize(
    "text, options, cause",
    [
        ("quantile(cost, 90)", {}, "between 0 and 1"),
        ("cvar(cost, 1.0)", {}, "between 0 and 1"),
        ("cvar(cost)", {}, r"write cvar\(cost, 0.9\)"),
        ("std(cost - mean(cost))", {}, "inside another"),
        ("mean(cost) / cost", {}, r"Write mean\(cost\)"),
        ("mean(cost) > 3", {}, "subject_to"),
        ("std(cost)", {"solver": "ocba"}, "auto"),
        ("std(cost)", {"bounds": (0, 99)}, "bounds"),
    ],
)
def test_a_mistake_names_its_cause(text, options, cause):
    with pytest.raises((ValueError, rs.SimulationError), match=cause):
        rs.optimize(month, PLANS, minimize=text, budget=100, **options)


def test_a_tail_that_the_budget_cannot_see_is_said():
    result = rs.optimize(month, PLANS, minimize="cvar(cost, 0.99)", budget=90, delta=1, seed=1)
    assert result.promise is None
    assert "It takes 368 to be sure of seeing that tail" in str(result)


@pytest.mark.parametrize(
    "text, is_said", [("std(cost)", True), ("cvar(cost, 0.9)", True), ("quantile(cost, 0.9)", False)]
)
def test_a_statistic_that_a_disaster_would_move_says_how_common_an_unseen_one_could_be(text, is_said):
    result = rs.optimize(month, PLANS, minimize=text, budget=400, seed=1)
    unseen = 1 - 0.05 ** (1 / result.counts[result.best_index])
    assert (f"one on up to {100 * unseen:.2g}% of scenarios could have spared" in str(result)) == is_said


def test_nothing_is_promised_where_a_denominator_may_be_zero():
    result = rs.optimize(month, PLANS, maximize="abs(1 / mean(cost - price))", budget=200, delta=1e6, seed=1)
    assert result.promise is None
    assert "denominator" in str(result)


@pytest.mark.parametrize(
    "problem, x, share, part, whole",
    [
        (Inventory(), (20, 40), "fill_rate", "unmet", "demand"),
        (Staffing(), (8, 4, 7), "service_level", "delayed", "calls"),
    ],
)
def test_the_example_problems_totals_give_their_exact_shares(problem, x, share, part, whole):
    exact = problem.mean_outputs(x)
    runs = [problem.outputs(x, seed) for seed in range(300)]
    assert 1 - exact[part] / exact[whole] == pytest.approx(exact[share])
    assert 1 - sum(run[part] for run in runs) / sum(run[whole] for run in runs) == pytest.approx(exact[share], abs=0.01)
