import pickle

import numpy as np
import pytest

from rs_solvers.problems import Buffers, Inventory, Staffing, Wind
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
        (Buffers(), (0, 4, 1), (1, 4, 1)),
        (Wind(), "site9", "site10"),
    ],
)
def test_runs_match_the_exact_mean_and_stay_in_step(problem, x, neighbour):
    copy = pickle.loads(pickle.dumps(problem))
    runs = np.array([[problem(x, seed), copy(neighbour, seed)] for seed in range(2000)])
    assert abs(runs[:, 0].mean() - problem.mean(x)) < 3.5 * runs[:, 0].std() / 2000**0.5
    assert np.corrcoef(runs.T)[0, 1] > 0.7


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


@pytest.mark.parametrize("text, cause", [("", "site names"), ("a,b\n1,", "row 2, column 'b'"), ("a,b\n1", "2 columns")])
def test_bad_wind_files(tmp_path, text, cause):
    (tmp_path / "w.csv").write_text(text)
    with pytest.raises(ValueError, match=cause):
        Wind.from_csv(tmp_path / "w.csv")
