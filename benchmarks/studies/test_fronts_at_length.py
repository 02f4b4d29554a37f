"""Fronts that are hard to find, or to be sure of."""

import numpy as np

import rs_solvers as rs
from rs_solvers.inference import dominance
from support import drive
from test_quantity import hedged


def test_the_guarantee_holds_at_the_edge():
    means, good = np.r_[np.zeros((1, 2)), np.full((3, 2), -1.002)], 0
    for seed in range(40):
        solver, rng = (
            rs.make_solver("auto", 4, maximize=["a", "b"], delta={"a": 1, "b": 1}, seed=seed),
            np.random.default_rng(seed),
        )
        drive(solver, lambda x, _: dict(zip("ab", rng.normal(means[x], 2))))  # noqa: B023
        good += solver.result().selected == (0,)
    assert good >= 38


def kursawe(point, seed=None):
    """Its cusps and waves are too sharp for a smooth model under this much noise."""
    x, scale = np.array(point) / 2, 1 if seed is None else np.random.default_rng(seed).exponential(size=(2, 2))
    terms = scale * np.array([-10 * np.exp(-0.2 * np.abs(x)), np.abs(x) ** 0.8 + 5 * np.sin(x) ** 3])
    return dict(zip("ab", terms.sum(axis=1)))


def test_a_front_of_few_points_is_checked_against_their_neighbours():
    grid = rs.Lattice(x=range(-20, 21), y=range(-20, 21))
    result = rs.optimize(kursawe, grid, minimize=["a", "b"], budget=800, seed=0)
    every, own = (-np.array([list(kursawe(x).values()) for x in points]) for points in (grid, result.selected))
    assert set(map(tuple, every[dominance.undominated(every)])) <= set(map(tuple, own)) and len(own) < 10


def test_a_narrow_dip_is_found_under_noise_that_scales_all_points_alike():
    def run(x, seed):
        scale = np.random.default_rng(seed).chisquare(1)
        return {"a": scale * (1 + x.x), "b": scale * (12 - x.x + (x.y - 30) ** 2 / 400 - 5 * (x.y in (7, 8)))}

    grid = rs.Lattice(x=range(6), y=range(40))
    assert set(rs.optimize(run, grid, minimize=["a", "b"], budget=1000, seed=0).selected) == {(x, 8) for x in range(6)}


def test_a_point_that_one_scenario_favours_does_not_join_the_front():
    def run(x, seed):
        own = (x.y - 15 - 8 * np.random.default_rng(seed).standard_normal()) ** 2 / 50
        return {"a": x.x + own, "b": own - x.x}

    result = rs.optimize(run, rs.Lattice(x=range(6), y=range(31)), minimize=["a", "b"], budget=700, seed=0)
    assert {x.x for x in result.selected} == set(range(6)) and all(abs(x.y - 15) <= 4 for x in result.selected)


def test_each_point_of_a_searched_front_has_runs_enough_to_see_its_tail():
    line = rs.Lattice(hedge=rs.Interval(0, 100))
    result = rs.optimize(hedged, line, minimize=["cost", "cvar(cost, 0.9)"], budget=600, seed=1)
    assert len(result.selected) > 1
    assert result.counts[list(result.selected_indices)].min() >= 36
