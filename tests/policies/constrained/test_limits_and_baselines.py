"""Limits on means, and the gain over a baseline."""

import copy

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import rs_solvers as rs
from rs_solvers.constraint import Constraint
from rs_solvers.engine.baseline import gain_of
from rs_solvers.evidence.slack import Slacks
from support import Counted, bowl, digest, drive, normal_simulator, outputs

SERVERS = rs.Lattice(servers=range(1, 13))


def queue(x, seed):
    """The mean wait is 18 / servers, so four is the fewest for 5."""
    return {"wait": 18 / x.servers * np.random.default_rng([seed, x.servers]).gamma(16, 1 / 16), "staff": x.servers}


def fewest(limit="wait <= 5", simulate=queue, **options):
    return rs.optimize(simulate, SERVERS, **{"minimize": "servers", "subject_to": limit, "seed": 1, **options})


@pytest.mark.parametrize("objective, pilot", [("servers", 1), ("staff", 6)])
def test_runs_go_only_to_what_can_change_the_answer(objective, pilot):
    result = fewest(minimize=objective, delta=0.5)
    assert (result.best, result.feasible, result.promise) == ((4,), True, "guarantee")
    assert result.counts[6:].tolist() == [pilot] * 6 and set(result.passed_over) == {0, 1, 2}
    (found,) = result.constraints
    assert found.interval[0] < 4.5 < found.interval[1] < found.limit == 5 and found.margin == pytest.approx(
        0.11, abs=0.02
    )
    assert "Passed over (servers=3): it breaks wait <= 5" in str(result) and "it breaks" in result.to_html()
    assert result.plausible == ((4,),)


@pytest.mark.parametrize("stop, reason", [({"delta": 0.5}, "infeasible"), ({"budget": 300}, "budget")])
def test_nothing_feasible_is_said_first(stop, reason):
    result = fewest("wait <= 1", **stop)
    assert (result.best, result.feasible, result.stop_reason, result.promise) == ((12,), False, reason, None)
    title, first = result.to_html().split("<h1>")[1].split("</p>")[0].split("</h1>")
    assert str(result).startswith("Nothing") and title.startswith("Nothing")
    assert "nearest miss is (servers=12)" in first


def test_a_hope_is_not_called_feasible_and_one_alternative_is_still_checked():
    assert not any(
        rs.optimize(
            queue,
            [SERVERS.geometry.point(np.array([3.0]))],
            minimize="servers",
            subject_to="wait <= 4.5",
            budget=12,
            seed=s,
        ).feasible
        for s in range(5)
    )
    lone = rs.optimize(queue, rs.Lattice(servers=[2]), minimize="servers", subject_to="wait <= 5", delta=1)
    assert lone.stop_reason == "infeasible" and lone.n_runs > 0


def test_a_margin_lets_a_borderline_design_be_passed_over_and_saves_runs():
    strict, loose = (fewest(f"wait <= 4.5 margin {margin}", delta=0.5, seed=2) for margin in (0.1, 0.8))
    assert loose.best == (5,) and loose.constraints[0].margin == 0.8 and loose.n_runs < strict.n_runs / 3


def test_several_limits_of_either_side_and_one_that_is_met_exactly():
    limits = ["wait >= 1.7", "prob(wait > 6) <= 0.02", "0.1 * servers + 0.2 <= 0.9"]
    assert fewest(limits, minimize=None, maximize="staff", delta=0.5).best == (7,)
    assert fewest("max(wait - 12, 0) <= 0", delta=0.5).best == (3,)


def test_a_small_limit_on_0_or_1_needs_the_runs_to_show_it():
    result = fewest("prob(wait > 99) <= 0.01", delta=0.5)
    assert result.best == (1,) and 0.99 ** result.counts[0] < 0.05 / 12


@settings(max_examples=10)
@given(st.lists(st.tuples(st.sampled_from("aaatttcxo"), st.integers(0, 99)), max_size=25), st.sampled_from([None, 0.5]))
def test_any_order_of_calls_keeps_the_books(calls, delta):
    goal = {"minimize": "staff + wait", "subject_to": "wait <= 5", "baseline": (12,), "delta": delta}
    solver, pending, observed = rs.make_solver("auto", SERVERS, **goal, budget=260, seed=1), [], 0
    for call, number in calls:
        if call == "a" and (plan := solver.ask()):
            pending.append(plan)
        elif call in "tc" and pending:
            plan = pending.pop(number % len(pending))
            solver.tell(plan, outputs(plan, queue)) if call == "t" else solver.cancel(plan)
        elif call == "x":
            solver.exclude(index=number % 3)
        elif call == "o":
            observed += 1
            solver.observe(x := solver.result().alternatives[number % 12], [queue(x, observed)], [observed])
        assert str(solver.result())
    for plan in pending:
        solver.cancel(plan)
    twin = copy.deepcopy(solver)
    drive(solver, queue), drive(twin, queue)
    result = solver.result()
    assert solver.done and digest(result) == digest(twin.result()) and result.best.servers in (4, 5, 6)
    assert result.n_runs == result.counts.sum() - observed <= 260


def test_running_moments_and_scores_against_scipy():
    values = np.random.default_rng(0).lognormal(0, 1, (2, 50))
    values[1] = values[1] > 2
    slacks = Slacks([Constraint.parse("a >= 1"), Constraint.parse("b <= 0.4")], 1)
    for part in np.split(values, [1, 7, 30], axis=1):
        slacks.add(0, part)
    assert (slacks.squares[0, 0], slacks.cubes[0, 0]) == pytest.approx(50 * stats.moment(values[0], [2, 3]))
    ones = int(values[1].sum())
    ratio = 2 * (stats.binom.logpmf(ones, 50, ones / 50) - stats.binom.logpmf(ones, 50, 0.4))
    deviate = stats.norm.isf(stats.ttest_1samp(values[0], 1, alternative="greater").pvalue)
    assert slacks.scores(0.0)[:, 0] == pytest.approx([deviate, ratio**0.5], rel=1e-3)


def test_the_gains_interval_against_scipy():
    a, b = np.random.default_rng(0).normal(0, [[1], [3]], (2, 12))
    for first, test in ((0, stats.ttest_rel(a, b)), (99, stats.ttest_ind(a, b, equal_var=False))):
        assert gain_of(dict(enumerate(a)), dict(enumerate(b, first)), alpha=0.1)[1:] == pytest.approx(
            test.confidence_interval(0.9)
        )


@pytest.mark.parametrize("name", [name for name, cls in rs.SOLVERS.items() if not cls.can.binary_only])
@pytest.mark.parametrize("crn", [None, False])
def test_every_solver_sets_its_choice_against_the_baseline_on_fresh_runs(name, crn):
    simulate = Counted(normal_simulator([5, 2, 4, 6]))
    options = {"solver": name, "crn": crn, "delta": 0.5 if name.startswith("kn") else None, "rare": None}
    result = rs.optimize(
        simulate, dict(zip("abcd", range(4))), direction="minimize", baseline="a", budget=300, seed=1, **options
    )
    last = {x: [simulate.simulate(x, seed) for run, seed in simulate.runs if run == x][-30:] for x in (0, 1)}
    assert result.gain.estimate == pytest.approx(np.mean(last[0]) - np.mean(last[1])) and result.gain.low > 2
    assert result.n_runs == result.counts.sum() == len(simulate.runs) <= 300 and "The choice, b, gains" in str(result)
    assert crn is None or len({seed for _, seed in simulate.runs}) == result.n_runs


def test_a_baseline_on_a_searched_lattice_and_one_that_a_file_cannot_hold(tmp_path):
    grid = rs.Lattice(a=range(99), b=range(99))
    result = rs.optimize(bowl, grid, direction="minimize", baseline={"a": 45, "b": 7}, budget=200, seed=1)
    assert result.gain.low < 25 - (result.best.a - 40) ** 2 - (result.best.b - 7) ** 2 < result.gain.high
    with (
        rs.Study(tmp_path / "a.db", [min, max], direction="maximize", baseline=min, budget=40) as study,
        rs.Study(tmp_path / "a.db") as other,
    ):
        study.tell(plan := study.ask(), outputs(plan, lambda f, seed: f(0, 5)))
        drive(other, lambda label, seed: 5 * (label == "max") + seed % 2)
        assert study.result().gain.estimate == 5


def noisy_wait(x, seed):
    return {"cost": float(x), "wait": 12 / x + np.random.default_rng([seed, x]).normal()}


def cheapest(simulate=noisy_wait, **options):
    return rs.optimize(
        simulate, [1, 2, 3, 4, 5], **{"minimize": "cost", "subject_to": "wait <= 5", "seed": 1, **options}
    )


@pytest.mark.parametrize("text", ["x <= 0.005", "x <= 0.3", "x >= 0.99", "x >= 0.2"])
def test_the_margin_of_a_rate_is_a_tenth_of_the_deviation_at_that_rate(text):
    slacks = Slacks([Constraint.parse(text)], 1)
    rate = slacks.values(slacks.margins).item()
    assert slacks.margins.item() == pytest.approx(0.1 * stats.bernoulli(rate).std())


def test_a_rate_well_under_a_small_limit_is_feasible():
    def simulate(x, seed):
        return {"late": float(np.random.default_rng([seed, x]).random() < (0.3, 0.003)[x])}

    options = {"minimize": "0 * late", "subject_to": "prob(late > 0) <= 0.01", "delta": 0.5}
    results = [rs.optimize(simulate, [0, 1], seed=seed, **options) for seed in range(6)]
    assert [(result.best, result.feasible) for result in results] == [(1, True)] * 6


@pytest.mark.parametrize("text", ["prob(wait > 9) <= 0", "prob(wait < 9) >= 1"])
def test_never_cannot_be_shown(text):
    with pytest.raises(ValueError, match="any number of runs"):
        cheapest(subject_to=text, delta=0.5)


@pytest.mark.parametrize("seeds", [3, 4, 5])
def test_one_that_may_be_infeasible_rules_nothing_out(seeds):
    import pandas as pd

    rows = [{"alternative": x, "seed": seed, **noisy_wait(x, seed)} for x in range(1, 6) for seed in range(seeds)]
    found = rs.analyze(pd.DataFrame(rows), minimize="cost", subject_to="wait <= 5.5")
    assert "3" in map(str, found.plausible)


@pytest.mark.parametrize("budget", [5, 15, 30])
def test_the_verdict_agrees_with_the_figures(budget):
    for result in (cheapest(budget=budget, seed=seed) for seed in range(20)):
        (found,) = result.constraints
        assert found.estimate <= 5 and (result.feasible or found.interval[1] > 4.95)


def test_the_gain_says_which_side_is_not_feasible():
    assert "The baseline was passed over: it breaks wait <= 5" in str(cheapest(budget=100, baseline=1))
    hopeless = cheapest(subject_to="wait <= 1", delta=0.5, baseline=1)
    assert "But the choice is not shown to be feasible" in str(hopeless)
    assert hopeless.n_runs == cheapest(subject_to="wait <= 1", delta=0.5).n_runs


def test_an_exact_gain_still_gives_the_baseline_its_runs():
    result = fewest(delta=0.5, baseline=(6,))
    assert result.gain == (2, 2, 2) and result.n_runs == fewest(delta=0.5).n_runs + 42
    assert fewest(budget=200, baseline=(6,)).n_runs == 200


def test_the_runs_kept_for_a_gain_are_accounted_for():
    with pytest.raises(ValueError, match=r"needs 5 runs .* beside 4 to measure the gain"):
        cheapest(budget=8, baseline=5)
    assert "The last 40 runs were kept" in str(cheapest(budget=200, baseline=3))


def test_a_baseline_with_two_meanings_is_refused():
    options = {"minimize": "cost", "budget": 30, "seed": 1}
    with pytest.raises(ValueError, match="is the label of one alternative"):
        rs.optimize(noisy_wait, {1: 5, 5: 1, 2: 3}, baseline=1, **options)
    assert rs.optimize(noisy_wait, {1: 5, 5: 1, 2: 3}, baseline="1", **options).gain.estimate == 4


def test_on_failure_must_give_what_the_goal_uses():
    with pytest.raises(ValueError, match=r"on_failure must give .* 'wait'"):
        cheapest(delta=0.5, on_failure={"cost": 99})


def test_a_misspelt_objective_does_not_spoil_the_store(tmp_path):
    with pytest.raises(ValueError, match="Did you mean 'cost'"):
        cheapest(minimize="cots", budget=40, store=tmp_path / "study.db")
    assert cheapest(budget=40, store=tmp_path / "study.db").n_runs == 40
    with pytest.raises(ValueError, match="holds another study"):
        cheapest(minimize="wait", budget=40, store=tmp_path / "study.db")
