import math
import pickle

import numpy as np
import pytest

import rs_solvers as rs
from rs_adapters.sklearn import KernelFitter
from rs_solvers.lattice import rounded
from support import bowl, drive, outputs, solve

PLANE = rs.Lattice(a=rs.Interval(-math.inf, math.inf), b=rs.Interval(0, math.inf))


def make(lattice=PLANE, **options):
    return rs.make_solver("auto", lattice, **{"direction": "minimize", "budget": 200, "seed": 1, **options})


def test_the_region_grows_to_a_far_optimum_beside_a_cliff():
    solver = make(start=(1, 1), budget=600)
    drive(solver, lambda x, seed: bowl(x, seed) + 1e6 * (x.b > 8))
    assert math.dist(solver.result().best, (40, 7)) < 1


def test_the_estimate_comes_from_fresh_runs_alone():
    solver = make()
    *earlier, last = drive(solver, bowl)
    result = solver.result()
    assert last.alternatives == (result.best,) and not set(last.seeds) & {seed for p in earlier for seed in p.seeds}
    assert result.means[result.best_index] == pytest.approx(np.mean(outputs(last, bowl))) and result.n_runs == 200


def test_units_and_pickling_change_nothing():
    solver = make()
    first = drive(solver, bowl, 3)
    twin = pickle.loads(pickle.dumps(solver))
    assert drive(twin, bowl) == (rest := drive(solver, bowl))
    assert drive(make(), lambda x, seed: 1e-18 * bowl(x, seed)) == first + rest


@pytest.mark.parametrize(
    "crn, simulate, where",
    [
        (None, bowl, None),
        (False, bowl, None),
        (None, lambda x, seed: 3.0, None),
        (False, lambda x, seed: 3.0, lambda x: x.a + x.b < 2),
    ],
)
def test_cancel_exclude_and_observe(crn, simulate, where):
    solver, rng = (
        make(rs.Lattice(a=range(200), b=range(200), where=where), crn=crn, budget=90, start=(0, 0)),
        np.random.default_rng(0),
    )
    solver.observe((0, 1), [simulate((0, 1), 5)], [5])
    solver.exclude((0, 0))
    runs = []
    while plan := solver.ask():
        if rng.random() < 0.3:
            solver.tell_run(plan, 0, 0, simulate(plan.alternatives[0], plan.seed))
            runs.append((plan.alternatives[0], plan.seed))
            if plan.n_runs > 1:
                solver.cancel(plan)
        else:
            solver.tell(plan, outputs(plan, simulate))
            runs += [(x, seed) for x in plan.alternatives for seed in plan.seeds]
    result = solver.result()
    assert result.n_runs == len(set(runs)) == 90 and result.best != (0, 0) and "searched" in str(result)


def test_delta_is_promised_among_the_finalists_and_no_others():
    solver = make(start=(30, 3), budget=None, delta=0.5)
    plans = drive(solver, bowl)
    result = solver.result()
    assert (result.stop_reason, result.promise) == ("confidence", "guarantee") and result.best in result.finalists
    assert "among the finalists only" in str(result) and all(rounded(x) in str(result) for x in result.finalists)
    raced = next(
        i for i, plan in enumerate(plans) if set(plan.alternatives) == set(result.finalists) and plan.beta == 6
    )
    assert not set(plans[raced].seeds) & {seed for plan in plans[:raced] for seed in plan.seeds}
    assert math.dist(result.best, (40, 7)) ** 2 < 0.5


def test_a_budget_that_ends_the_search_promises_nothing():
    result = solve("auto", PLANE, bowl, direction="minimize", budget=80, delta=1e-6)
    assert (result.stop_reason, result.promise, result.finalists, result.n_runs) == ("budget", None, None, 80)


def test_a_dearer_run_stops_the_search_sooner():
    cheap, dear = (solve("auto", PLANE, bowl, direction="minimize", cost=c, start=(30, 3)) for c in (1e-7, 1.0))
    assert cheap.stop_reason == dear.stop_reason == "cost" and dear.n_runs < cheap.n_runs


def test_a_few_points_are_raced_so_that_the_guarantee_covers_them_all():
    result = solve("auto", rs.Lattice(a=range(35, 45), b=range(5, 10)), bowl, direction="minimize", delta=0.5)
    assert (result.best, result.promise, result.finalists) == ((40, 7), "guarantee", None) and result.counts.all()


def test_an_approximation_leads_to_a_well_that_the_runs_alone_miss():
    def well(x):
        return min(math.dist(x, (800, 150, 400)) / 1000, 0.03) * 300

    grid, options = rs.Lattice(dict.fromkeys("abc", range(1000))), {"budget": 100}
    solver = make(grid, approximation=lambda x: math.dist(x, (805, 145, 400)) / 3, **options)
    results = []
    for each in (pickle.loads(pickle.dumps(solver)), make(grid, **options)):
        drive(each, lambda x, seed: well(x) + seed % 5)
        results.append(well(each.result().best))
    assert results[0] < 2 and results[1] == 9


def test_the_search_leaves_a_plateau():
    solver = make(start=(1, 1), budget=400)
    drive(solver, lambda x, seed: min(math.dist(x, (40, 7)), 30) + seed % 5)
    assert math.dist(solver.result().best, (40, 7)) < 1


@pytest.mark.parametrize("options", [{"fitter": KernelFitter()}, {"noise": 416.0}], ids=["fitter", "noise"])
def test_a_kernel_or_the_noise_may_be_given(options):
    solver = make(rs.Lattice(a=range(100), b=range(100)), budget=120, **options)
    drive(solver, bowl)
    assert math.dist(solver.result().best, (40, 7)) < 2


def test_probes_are_narrower_where_common_seeds_cancel_the_noise():
    def usual_width(shared):
        def simulate(x, seed):
            return np.dot(x, x) + 20 * np.random.default_rng([seed, 0 if shared else abs(hash(x))]).normal()

        plans = drive(make(rs.Lattice(dict.fromkeys("abc", rs.Interval(-9, 9))), budget=2000), simulate, 12)
        return min(np.ptp(plan.alternatives, axis=0).mean() for plan in plans)

    assert usual_width(shared=False) > 2 * usual_width(shared=True)


@pytest.mark.parametrize("crn", [None, False])
def test_an_optimum_at_the_very_edge_of_a_huge_penalty(crn):
    grid = rs.Lattice(a=range(100), b=rs.Interval(0, 1))
    solver = make(grid, crn=crn)
    drive(solver, lambda x, seed: (1e9 if x.a > 9 else -x.a) + np.random.default_rng(seed).normal())
    assert solver.result().best.a == 9


def with_noise(mean):
    return lambda x, seed: mean(*x) + np.random.default_rng([seed, *x]).normal()


@pytest.mark.parametrize(
    "options, within",
    [({"budget": 500}, 15), ({"budget": 500, "start": (50,)}, 3), ({"budget": 10, "start": (50,)}, 0)],
)
def test_a_tiny_optimum_on_a_long_axis(options, within):
    result = solve("auto", rs.Lattice(a=range(10**6)), with_noise(lambda a: -((a - 50) ** 2) / 10), **options)
    assert abs(result.best.a - 50) <= within


def test_the_region_turns_with_a_thin_slanted_valley():
    def gap(x):
        return 1e4 * (x.a - 2 * x.b + x.c) ** 2 + 100 * (x.a - x.c - 1) ** 2 + (x.a + x.b + x.c - 3) ** 2

    box = rs.Lattice(dict.fromkeys("abc", rs.Interval(-5, 5)))
    assert gap(solve("auto", box, lambda x, seed: gap(x) + seed % 5, direction="minimize", budget=400).best) < 0.1


def test_the_first_steps_do_not_depend_on_the_budget():
    small, huge = (drive(make(budget=budget), bowl, 8) for budget in (1000, 10**6))
    assert [(p.alternatives, p.seeds) for p in small] == [(p.alternatives, p.seeds) for p in huge]


def test_a_flat_axis_without_an_end_does_not_lead_the_search_far_away():
    solver = make(start=(30, 3), budget=600)
    plans = drive(solver, lambda x, seed: (x.a - 40) ** 2 * (1 + np.random.default_rng(seed).normal()))
    assert max(x.b for plan in plans for x in plan.alternatives) < 1e4
