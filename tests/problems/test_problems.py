import dataclasses
import itertools
import pickle
import random

import numpy as np
import pytest
from scipy import linalg, stats

from rs_solvers.problems import Buffers, Inventory, Routing, Staffing, Wind
from support import shared_file


def test_inventory_costs():
    assert Inventory().optimum() == ((20, 53), pytest.approx(111.12654, abs=1e-5))
    assert Inventory(range(1, 99), range(1, 99)).optimum() == ((18, 53), pytest.approx(111.0778, abs=1e-4))
    assert Inventory().mean((18, 53)) == pytest.approx(111.0778, abs=1e-4)


@pytest.mark.parametrize(
    "problem, x, neighbour",
    [
        (Inventory(periods=2), (30, 99), (32, 99)),
        (Inventory(), (20, 53), (21, 54)),
        (Staffing(), (8, 4, 7), (8, 5, 7)),
        (Staffing(), (0, 9, 2), (1, 9, 2)),
        (Staffing.large(), (10, 8, 7, 6, 9, 7), (10, 8, 8, 6, 9, 7)),
        (Buffers(), (5, 7, 3), (6, 6, 3)),
        (Buffers(), (0, 4, 1), (1, 4, 1)),
        (Wind(), "site9", "site10"),
    ],
)
def test_runs_match_the_exact_mean_and_stay_in_step(problem, x, neighbour):
    copy = pickle.loads(pickle.dumps(problem))
    runs = np.array([problem(x, seed) for seed in range(500)])
    assert abs(runs.mean() - problem.mean(x)) < 3.5 * runs.std() / 500**0.5
    assert np.corrcoef(runs[:200], [copy(neighbour, seed) for seed in range(200)])[0, 1] > 0.7


@pytest.mark.parametrize(
    "problem, x, first",
    [
        (Inventory(), (20, 53), "cost"),
        (Inventory(periods=3), (-30, 20), "cost"),
        (Staffing(), (8, 4, 7), "cost"),
        (Staffing(), (0, 9, 2), "cost"),
        (Buffers(), (5, 7, 3), "throughput"),
        (Buffers(), (0, 4, 1), "throughput"),
        (Wind(), "site9", "speed"),
        (Routing(), range(16), "time"),
    ],
)
def test_named_outputs_match_their_exact_means(problem, x, first):
    runs, means = [problem.outputs(x, seed) for seed in range(2000)], problem.mean_outputs(x)
    assert list(runs[7]) == list(means)
    assert runs[7][first] == problem(x, 7) and means[first] == problem.mean(x)
    for name, mean in means.items():
        values = np.array([run[name] for run in runs])
        assert abs(values.mean() - mean) <= 3.5 * values.std() / 2000**0.5, name


def test_named_outputs_in_cases_with_a_closed_form():
    assert Inventory().mean_outputs((-9, 0))["fill_rate"] == pytest.approx(0, abs=1e-12)
    assert Inventory().outputs((200, 300), 1)["fill_rate"] == 1
    assert Inventory().outputs((5, 40), 1)["operating_cost"] == pytest.approx(Inventory(backlog_cost=0)((5, 40), 1))
    assert Staffing().mean_outputs((0, 0, 0))["service_level"] == pytest.approx(0, abs=1e-9)
    assert Staffing().outputs((8, 4, 7), 1)["wages"] == 20 * 6 * 19
    # Callers who hang up as fast as they are served are as many as in an infinite-server queue.
    steady = Staffing(arrivals=(60,) * 300, shifts=((0, 300),), abandon_rate=8)
    assert steady.mean_outputs((9,))["service_level"] == pytest.approx(stats.poisson.cdf(8, 60 / 8), abs=1e-3)


def test_inventory_optimum_against_brute_force_and_on_the_large_lattice():
    problem = Inventory(range(30, -6, -5), range(0, 60, 7), demand=6.5)
    best = min(problem.alternatives, key=problem.mean)
    assert problem.optimum() == (best, pytest.approx(problem.mean(best)))
    assert Inventory(range(1, 2001), range(1, 2001)).optimum() == ((18, 53), pytest.approx(111.0778, abs=1e-4))


@pytest.mark.parametrize("problem", [Inventory(), Staffing(), Buffers(), Wind()], ids=lambda p: type(p).__name__)
def test_problems_are_frozen_and_leave_global_random_state_alone(problem):
    x = list(problem.alternatives)[40]
    before = pickle.dumps((random.getstate(), np.random.get_state()))
    assert problem(x, 7) == problem(x if isinstance(x, str) else tuple(x), 7) != problem(x, 8)
    assert pickle.dumps((random.getstate(), np.random.get_state())) == before
    with pytest.raises(dataclasses.FrozenInstanceError):
        setattr(problem, dataclasses.fields(problem)[0].name, None)


@pytest.mark.parametrize(
    "build, fields, cause",
    [
        (Inventory, {"s": range(0)}, "s must be a non-empty range"),
        (Inventory, {"s": range(200, 300)}, "no policy has s <= S"),
        (Inventory, {"holding_cost": -1}, "holding_cost"),
        (Inventory, {"order_cost": float("nan")}, "order_cost"),
        (Staffing, {"arrivals": 30}, "arrivals"),
        (Staffing, {"shifts": ()}, "pairs"),
        (Staffing, {"shifts": ((0, 2.5),)}, "whole number"),
        (Staffing, {"shifts": ((6, 13),)}, "within 12 hours"),
        (Staffing, {"agents": range(-1, 5)}, "agents"),
        (Staffing, {"wage": "20"}, "wage"),
        (Buffers, {"rates": (1.0,)}, "at least 2 machines"),
        (Buffers, {"horizon": 0}, "horizon"),
        (Wind, {"speeds": [[1, -999]]}, "at least 0"),
        (Wind, {"coordinates": [[0, 0]]}, "each of 64 sites"),
    ],
)
def test_bad_fields(build, fields, cause):
    with pytest.raises(ValueError, match=cause):
        build(**fields)


def test_the_default_staffing_optimum_is_interior_and_global():
    problem = Staffing()
    best, cost = problem.optimum()
    assert cost == min(map(problem.mean, problem.alternatives))
    assert all(problem.agents[0] < agents < problem.agents[-1] for agents in best)


def test_staffing_without_agents_against_the_closed_form():
    # Nobody is served, so the callers present are those of an infinite-server queue that starts empty.
    problem = Staffing(arrivals=(60,), shifts=((0, 1),), abandon_rate=2, waiting_cost=1, abandon_cost=0)
    assert problem.mean((0,)) == pytest.approx(60 / 2 * (1 - (1 - np.exp(-2)) / 2), rel=1e-10)


@pytest.mark.parametrize("x", [(5, 7, 3), (0, 15, 0), (15, 0, 0)])
def test_the_empty_start_hardly_biases_throughput(x):
    problem = Buffers()
    balance, throughput, _ = problem._chain(x)
    counting = np.pad(np.vstack([balance.toarray(), throughput]), ((0, 0), (0, 1)))  # the last row counts the output
    start, end = (linalg.expm(counting * t)[-1, 0] for t in (problem.warm_up, problem.warm_up + problem.horizon))
    assert (end - start) / problem.horizon == pytest.approx(problem.mean(x), rel=1e-4)


def test_the_synthetic_field_is_skewed_and_correlated_by_distance():
    wind = Wind()
    pairs = np.array(list(itertools.combinations(range(64), 2))).T
    distance = np.linalg.norm(wind.coordinates[pairs[0]] - wind.coordinates[pairs[1]], axis=1)
    correlation = np.corrcoef(wind.speeds.T)[pairs[0], pairs[1]]
    assert np.corrcoef(distance, correlation)[0, 1] < -0.5
    assert stats.skew(wind.speeds).min() > 0.5
    assert Wind([[1, 2]]).coordinates is None


def test_consecutive_seeds_pick_days_independently():
    wind = Wind(np.arange(10)[:, None])
    days = np.array([wind("site0", seed) for seed in range(10_000)], dtype=int)
    assert stats.chisquare(np.bincount(10 * days[::2] + days[1::2], minlength=100)).pvalue > 1e-3


def test_two_machines_against_the_closed_form():
    chances = (1.5 / 2) ** np.arange(3 + 3)
    assert Buffers((1.5, 2)).mean((3,)) == pytest.approx(2 * (1 - chances[0] / chances.sum()))


def test_erlang_approximation_is_right_in_a_steady_state():
    steady = Staffing(arrivals=(60,) * 300, shifts=((0, 300),), wage=0)
    assert steady.approximation((7,)) == pytest.approx(steady.mean((7,)), rel=2e-3)
    assert Staffing.large().alternatives.size > 1e8


@pytest.mark.parametrize("name, best, mean", [("provence64", "g7862", 4.153), ("ireland12", "MAL", 15.599)])
def test_measured_wind(name, best, mean):
    assert Wind.from_csv(shared_file(f"wind/{name}.csv")).optimum() == (best, pytest.approx(mean, abs=1e-3))


@pytest.mark.parametrize(
    "text, encoding", [("Date,a,b\r\n1,1,2\r\n\r\n2,3,5\r\n", "utf-8-sig"), ("a\tb\n1\t2\n3\t 5", "utf-16")]
)
def test_wind_files(tmp_path, text, encoding):
    (tmp_path / "w.csv").write_bytes(text.encode(encoding))
    assert Wind.from_csv(tmp_path / "w.csv").optimum() == ("b", 3.5)


@pytest.mark.parametrize(
    "text, cause",
    [
        ("", "is empty"),
        ("a,b\n1,", "row 2, column 'b'"),
        ("a,b\n1,2,3", "2 columns"),
        ("a,b,a\n1,2,3", "column 'a': each alternative needs a name"),
    ],
)
def test_bad_wind_files(tmp_path, text, cause):
    (tmp_path / "w.csv").write_text(text)
    with pytest.raises(ValueError, match=cause):
        Wind.from_csv(tmp_path / "w.csv")
