"""Constraints on a lattice that is searched."""

import pickle

import numpy as np
import pytest
from scipy import stats

import rs_solvers as rs
from rs_solvers.constraint import Constraint
from rs_solvers.evidence import standing
from rs_solvers.evidence.slack import Slacks
from support import Counted, digest, drive, outputs

BOX = rs.Lattice(a=rs.Interval(0, 10), b=rs.Interval(0, 10))


def product(x, seed):
    """With a * b >= 8, the least of a + 2 b is 8, at (4, 2)."""
    return {"cost": x.a + 2 * x.b, "yield_": x.a * x.b + 2 * np.random.default_rng(seed).normal()}


def make(subject_to="yield_ >= 8", **options):
    return rs.make_solver(
        "auto", BOX, **{"minimize": "cost", "subject_to": subject_to, "budget": 400, "seed": 1} | options
    )


def test_from_an_infeasible_start_to_the_boundary_on_fresh_runs():
    plans = drive(solver := make(start=(0.5, 0.5), baseline=(6, 6)), product)
    result = solver.result()
    assert result.feasible and result.best.a * result.best.b >= 8 and result.means[result.best_index] < 8.7
    assert result.gain == pytest.approx((18 - result.means[result.best_index],) * 3)
    alone = [row for plan in plans if plan.alternatives == (result.best,) for row in outputs(plan, product)[0]]
    runs = int(next(note for note in result.notes if "were judged on" in note).split()[5].replace(",", ""))
    assert result.constraints[0].estimate == pytest.approx(np.mean([run["yield_"] for run in alone[-runs:]]))
    assert result.constraints[0].interval[0] >= 8 and result.passed_over and "yield_ &gt;= 8" in result.to_html()


@pytest.mark.parametrize("options", [{"budget": 200}, {"budget": None, "delta": 0.5}])
def test_nothing_feasible_is_said_first(options):
    drive(solver := make("yield_ >= 103", **options), product)
    result = solver.result()
    assert not result.feasible and str(result).startswith("Nothing was found to be feasible") and min(result.best) > 9


def test_a_point_that_fails_its_fresh_runs_gives_way_to_a_safer_one():
    """The simulator grows harsher once the search is over, so the model's first pick is infeasible."""
    solver = make(budget=1000)
    harshness = 0
    while plan := solver.ask():
        harshness = max(harshness, len(plan.alternatives) == 1 and plan.beta > 20)
        runs = outputs(plan, product)
        solver.tell(plan, [[run | {"yield_": run["yield_"] - harshness} for run in row] for row in runs])
    result = solver.result()
    assert result.feasible and result.best.a * result.best.b >= 9


@pytest.mark.parametrize("crn", [True, False])
def test_a_second_trial_goes_over_the_scenarios_of_the_first(crn):
    solver = make(start=(0.5, 0.5), crn=crn, budget=300)
    trials = {}
    while plan := solver.ask():
        if solver.engine.ticket(plan).request.purpose == "fresh":
            trials.setdefault(plan.alternatives, []).extend(plan.scenarios)
        runs = outputs(plan, product)
        solver.tell(plan, [[run | {"yield_": run["yield_"] - (len(trials) == 1)} for run in row] for row in runs])
    first, second = trials.values()
    assert len(set(second)) == len(second)
    assert len(set(first) & set(second)) == (min(len(first), len(second)) if crn else 0)


def test_limits_that_bind_share_the_chance_of_a_false_pass():
    """At 2.1 standard errors a limit has a p-value of 0.018. That is below 0.025 once, and not twice."""
    runs = stats.norm.ppf((np.arange(10_000) + 0.5) / 10_000)
    slacks = Slacks([Constraint.parse("a >= 0"), Constraint.parse("b >= 0")], 2)
    slacks.add(0, np.array([runs + 0.021, runs + 0.1]))
    slacks.add(1, np.array([runs + 0.021, runs + 0.021]))
    assert [standing.shown_feasible(slacks, np.array([at]), 0.05, 0.1)[0] for at in (0, 1)] == [True, False]


def test_a_study_that_is_cut_short_does_not_call_a_hope_feasible():
    drive(solver := make(), product, 12)
    assert not solver.result().feasible and "not shown" in str(solver.result()).split("\n")[0].replace(
        "Nothing was found", "not shown"
    )


def test_delta_gives_a_guarantee_among_finalists():
    drive(solver := make("yield_ >= 8 margin 0.5", budget=None, delta=0.5), product)
    result = solver.result()
    assert (result.promise, result.feasible) == ("guarantee", True) and result.best in result.finalists
    assert result.best.a * result.best.b >= 8 and result.means[result.best_index] < 8.9 and "finalists" in str(result)


def test_cancelled_runs_exclusions_and_pickling():
    solver, rng = make(budget=200), np.random.default_rng(0)
    while plan := solver.ask():
        if (draw := rng.random()) < 0.2:
            solver.cancel(plan)
        elif draw < 0.3:
            solver.exclude(plan.alternatives[-1])
            if len(plan.indices) > 1:
                solver.cancel(plan)
        else:
            solver.tell(plan, outputs(plan, product))
        solver = pickle.loads(pickle.dumps(solver))
    assert solver.done and solver.result().n_runs == 200


def test_a_stored_study_resumes_in_its_confirmation(tmp_path):
    options = {"minimize": "cost", "subject_to": "yield_ >= 8", "budget": 100, "seed": 1}
    with pytest.raises(KeyboardInterrupt):
        rs.optimize(Counted(product, 80), BOX, store=tmp_path / "s.db", **options)
    assert digest(rs.optimize(product, BOX, store=tmp_path / "s.db", **options)) == digest(
        rs.optimize(product, BOX, **options)
    )


def test_a_few_equal_runs_show_nothing():
    slacks = Slacks([Constraint.parse("lost <= 2")], 2)
    slacks.add(0, np.zeros((1, 10)))
    slacks.add(1, np.zeros((1, 60)))
    assert standing.shown_feasible(slacks, np.arange(2), 0.05, 0.1).tolist() == [False, True]


def shop(x, seed):
    wait = np.random.default_rng(seed).exponential(18 / (x.n * x.v), 10).mean()
    return {"wait": wait, "cost": 100 * x.n + 200 * x.v**2}


SHOPS = rs.Lattice(n=range(1, 9), v=rs.Interval(0.5, 2))


@pytest.mark.parametrize("goal", [{"minimize": "cost"}, {"minimize": ["cost", "wait"]}], ids=["best", "front"])
def test_going_on_with_a_few_more_runs_or_none_keeps_the_answer(tmp_path, goal):
    def study(budget, limit=5):
        return rs.optimize(
            shop, SHOPS, **goal, subject_to=f"wait <= {limit}", budget=budget, seed=1, store=tmp_path / "s"
        )

    first = study(200)
    for budget, limit in (220, 5), (150, 5), (230, 6):
        later = study(budget, limit)
        assert later.feasible and first.feasible and later.n_runs == max(budget, 220)
        assert (
            set(first.selected) <= set(later.selected) or later.means[later.best_index] < first.means[first.best_index]
        )


def test_a_smaller_budget_chooses_by_the_model_and_not_by_a_lucky_run(tmp_path):
    def noisy(x, seed):
        return (
            (x.n - 4) ** 2 + 10 * (x.v - 1) ** 2 + (10 if x.n > 6 else 1) * np.random.default_rng([seed, x.n]).normal()
        )

    for budget in (300, 200):
        best = rs.optimize(noisy, SHOPS, direction="minimize", budget=budget, seed=3, store=tmp_path / "s").best
        assert best.n == 4 and abs(best.v - 1) < 0.2


def test_exact_outputs_are_given_as_they_are_and_shares_stay_shares():
    limits = ["n <= 6", "prob(wait > 9) <= 0.2"]
    result = rs.optimize(shop, SHOPS, minimize="cost", subject_to=limits, budget=150, seed=1)
    run = np.flatnonzero(result.counts)
    assert result.means[run] == pytest.approx([shop(result.alternatives[i], 1)["cost"] for i in run])
    assert result.outputs["n"].means[run] == pytest.approx([result.alternatives[i].n for i in run])
    assert (np.abs(result.outputs["prob(wait > 9)"].means[run] - 0.5) <= 0.5 + 1e-12).all()


def test_a_limit_that_does_not_bind_leaves_the_best_corner_chosen():
    assert rs.optimize(shop, SHOPS, minimize="cost", subject_to="n <= 6", budget=100, seed=1).best == (1, 0.5)


@pytest.mark.parametrize("fixed", [[1], range(3, 4), rs.Interval(2, 2), ["only"]], ids=str)
def test_an_axis_may_have_one_value(fixed):
    grid = rs.Lattice(n=range(1, 9), v=rs.Interval(0.5, 2), k=fixed)
    result = rs.optimize(shop, grid, minimize="cost", subject_to="wait <= 5", budget=130, seed=1)
    assert result.feasible and shop(result.best, 1)["cost"] < 700 and result.to_html()


def test_a_simulator_that_ignores_its_seed_is_pointed_out():
    results = [
        rs.optimize(simulate, SHOPS, minimize="cost", subject_to="wait <= 5", budget=100, seed=1)
        for simulate in (shop, lambda x, seed: shop(x, 42))
    ]
    assert ["ignoring its seed" in str(result) for result in results] == [False, True]


@pytest.mark.parametrize(
    "simulate, designs, options, way_out",
    [
        (shop, {"n": range(1, 9), "v": rs.Interval(0.5, 2)}, {}, "rs.Lattice"),
        (lambda x: 1, SHOPS, {}, "called as simulate"),
        (lambda x, seed: (1, 2), SHOPS, {}, "by name"),
        (shop, SHOPS, {"constraints": "wait <= 5"}, "subject_to"),
        (shop, SHOPS, {"subject_to": "prob(wait > 5) <= 20"}, "write 0.2"),
        (shop, SHOPS, {"minimize": None, "direction": "minimize", "subject_to": "wait <= 5"}, "name the objective"),
    ],
)
def test_a_newcomers_mistake_is_shown_the_way_out(simulate, designs, options, way_out):
    with pytest.raises((ValueError, rs.SimulationError), match=way_out):
        rs.optimize(simulate, designs, **{"minimize": "cost", "budget": 60} | options)


def periods(x, seed):
    """Each limit needs a number of its own variable, and is clearly broken by one fewer."""
    noise = np.random.default_rng(seed).normal(size=len(x))
    return {f"short{i}": 3.5 + i % 7 - n + noise[i] for i, n in enumerate(x)}


def rota(d, **options):
    lattice = rs.Lattice({f"n{i}": range(2, 17) for i in range(d)})
    limits = [f"short{i} <= 0" for i in range(d)]
    return rs.optimize(periods, lattice, minimize=" + ".join(lattice.axes), subject_to=limits, seed=1, **options)


def test_a_feasible_start_is_not_lost_with_too_few_runs_to_find_it():
    best = tuple(4 + i % 7 for i in range(12))
    result = rota(12, budget=150, start=[(15,) * 12, best])
    assert result.feasible and result.best == best


@pytest.mark.parametrize("spent", ["spent", "3 * a + 2 * b"], ids=["an output", "a formula"])
def test_an_exact_limit_may_be_met_exactly(spent):
    def simulate(x, seed):
        return {"spent": 3 * x.a + 2 * x.b, "sales": (x.a * x.b) ** 0.5 + np.random.default_rng(seed).normal()}

    grid = rs.Lattice(a=range(1, 40), b=range(1, 40))
    result = rs.optimize(simulate, grid, maximize="sales", subject_to=f"{spent} <= 60", budget=200, seed=1)
    assert result.feasible and result.best == (10, 15)


def test_an_earlier_answer_stays_shown_on_a_wider_axis(tmp_path):
    options = {"minimize": "cost", "subject_to": "yield_ >= 8", "seed": 1}
    first = rs.optimize(product, BOX, **options, budget=300, store=tmp_path / "first.db")
    wider = rs.Lattice(a=rs.Interval(0, 20), b=rs.Interval(0, 10))
    later = rs.optimize(product, wider, **options, budget=30, earlier=tmp_path / "first.db")
    assert first.feasible and later.feasible and later.best == first.best


def test_a_cost_that_the_simulator_gives_and_that_never_varies_is_exact():
    def simulate(x, seed):
        return {"cost": sum(x.staff), "late": np.maximum(np.random.default_rng(seed).poisson([4, 7]) - x.staff, 0)}

    lattice = rs.Lattice(staff=rs.Vector(range(3, 30), 2))
    goal = {"minimize": "cost", "subject_to": "late <= 0.5", "baseline": [12, 12], "start": [9, 9]}
    result = rs.optimize(simulate, lattice, **goal, budget=700, seed=1)
    dearer = np.flatnonzero(result.means > result.means[result.best_index])
    assert len(dearer) and not set(dearer) & set(result.plausible_indices)
    assert result.counts[result.baseline_index] < 70
