"""Surfaces that can mislead the search."""

import math

import numpy as np
import pytest
from scipy import stats

import rs_solvers as rs
from inference.test_claims import outage
from policies.search.test_limited_search import make, product, rota
from policies.search.test_search import with_noise
from policies.search.test_search_of_variables import best_of
from rs_solvers.problems import Inventory
from support import Counted, bowl, drive, solve


def test_a_noisy_plateau_is_searched_on_until_its_basin_shows():
    simulate = with_noise(lambda a, b: min(20, ((a - 70) ** 2 + (b - 20) ** 2) / 5))
    grid = rs.Lattice(a=range(101), b=range(101))
    for seed in range(3):
        assert math.dist(solve("auto", grid, simulate, direction="minimize", budget=800, seed=seed).best, (70, 20)) < 4


def test_a_lucky_restart_does_not_replace_a_known_answer():
    def mean(x):
        return ((x[0] - 1.3) ** 2 + 3 * (x[1] + 2.1 - 0.5 * x[0]) ** 2) / 4

    def simulate(x, seed):  # left of 0 it is better on most days, and worse by 0.5 on average
        rng = np.random.default_rng([seed, *repr(tuple(x)).encode()])
        return mean(x) + 0.3 * rng.normal() + (x[0] < 0) * (40 * (rng.random() < 0.05) - 1.5)

    box = rs.Lattice(x0=rs.Interval(-5, 5), x1=rs.Interval(-5, 5))
    best = solve("auto", box, simulate, direction="minimize", budget=2400).best
    assert best.x0 > 0 and mean(best) < 0.1


def test_a_restart_climbs_its_own_hill_and_does_not_leap_to_the_known_one():
    def mean(x):
        return -max(
            10 * math.exp(-(math.dist(x, (8, 17, 7)) ** 2) / 150), 12 * math.exp(-(math.dist(x, (23, 6, 14)) ** 2) / 45)
        )

    def run(x, seed):
        return mean(x) + 1.5 * np.random.default_rng([seed, *x]).standard_normal()

    grid = rs.Lattice(a=range(30), b=range(25), c=range(20))
    ends = [rs.optimize(run, grid, direction="minimize", budget=700, seed=seed).best for seed in range(4)]
    assert max(map(mean, ends)) < -11


@pytest.mark.parametrize("seed", range(4))
def test_a_limit_that_is_broken_alike_nearly_everywhere_is_soon_met(seed):
    def simulate(x, seed):
        return {"cost": x.a + x.b, "late": float(x.a < 8 or x.b < 7)}

    drive(solver := make("late <= 0.1", budget=300, seed=seed), simulate)
    assert not simulate(solver.result().best, 0)["late"]


def test_a_limit_in_each_of_twenty_periods():
    result = rota(20, budget=700)
    assert result.feasible and result.best == tuple(4 + i % 7 for i in range(20))


def test_a_limit_that_does_not_bind_takes_few_runs_to_confirm():
    plans = drive(solver := make("yield_ >= -50", budget=1000), product)
    assert solver.result().feasible and sum(plan.n_runs for plan in plans if plan.beta > 10) < 150


@pytest.mark.parametrize("how", ["when", "text", "function"])
def test_a_rule_with_settings_of_its_own_gets_its_turn(how):
    def cost(x):
        return 1 + 4 * (x.p - 0.2) ** 2 if x.kind == "a" else 8 * ((x.q - 0.8) ** 2 + (x.r - 0.1) ** 2)

    unit = rs.Interval(0, 1)
    where = {"text": "kind == 'a' or p == 0", "function": lambda x: x.kind == "a" or x.p == 0}.get(how)
    p = unit if where else rs.When("kind == 'a'", unit)
    assert cost(best_of(cost, rs.Lattice(kind=["a", "b"], p=p, q=unit, r=unit, where=where), 200)) < 0.2


def test_thirty_slopes_are_followed_at_once():
    best = np.linspace(10, 90, 30)

    def simulate(x, seed):
        return np.abs(x - best - np.random.default_rng(seed).normal(0, 3, 30)).sum()

    lattice = rs.Lattice({f"x{i}": range(101) for i in range(30)})
    assert np.abs(solve("auto", lattice, simulate, direction="minimize", budget=600).best - best).mean() < 1.5


def test_two_million_inventory_policies():
    problem = Inventory(range(1, 2001), range(1, 2001))
    result = solve("auto", problem.alternatives, problem, direction="minimize", budget=1000)
    truth = problem.mean(result.best)
    assert (
        truth < 1.005 * 111.0778 and abs(result.means[result.best_index] - truth) < 4 * result.stderr[result.best_index]
    )


def test_an_optimum_on_the_edge_of_a_thin_set():
    ring = rs.Lattice(a=rs.Interval(-9, 9), b=rs.Interval(-9, 9), where=lambda x: 4.9 < math.hypot(*x) < 5)
    result = solve("auto", ring, lambda x, seed: 3 * x.a + 4 * x.b + seed % 7, budget=250, start=(-4.95, 0))
    assert 3 * result.best.a + 4 * result.best.b > 24.9


def test_a_noisy_region_does_not_capture_the_search():
    def simulate(x, seed):
        return (
            math.dist(x, (15, 15)) ** 2 / 1000 + (8 if x.a > 35 else 0.2) * np.random.default_rng([seed, *x]).normal()
        )

    result = solve("auto", rs.Lattice(a=range(51), b=range(51)), simulate, direction="minimize", budget=1000)
    assert math.dist(result.best, (15, 15)) ** 2 / 1000 < 0.05


@pytest.mark.parametrize("top, most", [(0.5, 100), (700, 10_000)])
def test_with_no_start_an_endless_axis_finds_its_scale_through_noise(top, most):
    def simulate(x, seed):
        return sum(abs(v - top) for v in x) / top + 0.3 * np.random.default_rng([seed, abs(hash(x))]).normal()

    endless = rs.Lattice(dict.fromkeys("abc", rs.Interval(0, math.inf)))
    result = rs.optimize(simulate, endless, direction="minimize", budget=700, seed=1)
    assert np.abs(np.array(result.best) / top - 1).max() < 0.3 and np.max(result.alternatives) < most


def test_a_searchs_answer_allows_for_the_losses_of_its_neighbours():
    simulate, grid = Counted(lambda x, seed: bowl(x, 1) / 50 + 60 * outage(seed)), rs.Lattice(a=range(99), b=range(99))
    spared = 0
    for seed in range(5):
        result = rs.optimize(simulate, grid, direction="minimize", budget=200, seed=seed)
        spared += not any(outage(seed) for _, seed in simulate.runs[-12:])
        assert (
            abs(result.means - bowl(result.best, 1) / 50 - 6)[result.best_index]
            <= 1.96 * result.stderr[result.best_index]
        )
    assert spared


def test_events_that_are_certain_far_from_the_boundary():
    def simulate(x, seed):
        return {"cost": x.a + x.b, "late": float(np.random.default_rng(seed).normal(0, 0.3) > min(x.a - 8, x.b - 7))}

    drive(solver := make("late <= 0.1", budget=800), simulate)
    best = solver.result().best
    assert solver.result().feasible and stats.norm.sf(min(best.a - 8, best.b - 7) / 0.3) <= 0.1 and sum(best) < 16.8


def test_a_start_at_the_top_is_kept_where_the_runs_cannot_better_it():
    def simulate(x, seed):
        return np.abs(np.array(x) - 50).sum() / 10 + np.random.default_rng([seed, *x]).normal()

    lattice = rs.Lattice(dict.fromkeys("abcd", range(101)))
    ends = [
        solve("auto", lattice, simulate, direction="minimize", budget=80, start=[(5,) * 4, (50,) * 4], seed=seed).best
        for seed in range(6)
    ]
    assert ends.count((50,) * 4) >= 3 and np.abs(np.array(ends) - 50).max() < 20
