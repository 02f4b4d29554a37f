import pytest

import rs_solvers as rs
from rs_solvers.problems import Normal


def test_solvers_share_scenarios_whatever_the_workers():
    problem, solvers = Normal([0, 0.2, 0.4], 1), {"a": {"solver": "kg"}, "b": {"solver": "kg"}, "equal": {"budget": 9}}
    serial, parallel = (
        rs.compare(
            solvers,
            lambda x, seed: problem(x, seed),
            3,
            truth=problem.means,
            direction="maximize",
            budget=20,
            replications=6,
            workers=workers,
            seed=1,
        )
        for workers in (1, 2)
    )
    assert serial.table == parallel.table and serial.table["a"] == serial.table["b"] != serial.table["equal"]
    runs, costs, _ = serial.curve("a")
    assert runs[-1] == 20 and costs[-1] == pytest.approx(serial.table["a"]["opportunity_cost"][0])
    assert len(serial.plot().lines) == 3 and "good selections" in str(serial)


def test_a_searched_lattice_is_scored_by_its_points():
    options = {"truth": sum, "direction": "maximize", "budget": 60, "replications": 2, "workers": 1, "seed": 1}
    table = rs.compare(["ckg"], lambda x, seed: sum(x), rs.Lattice(a=range(40), b=range(40)), **options).table
    assert table["ckg"]["opportunity_cost"][0] < 3


def test_the_truth_is_needed():
    with pytest.raises(ValueError, match="truth="):
        rs.compare(["kg"], lambda x, seed: x, 3, direction="maximize", budget=20)
