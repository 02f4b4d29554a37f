import math
import pickle

import numpy as np
import pytest
from scipy.optimize import check_grad

import rs_solvers as rs
from rs_solvers.beliefs.scenario_process import Data, ScenarioProcess, _matern
from rs_solvers.problems import Inventory
from support import drive, outputs, solve

PLANE = rs.Lattice(a=rs.Interval(-math.inf, math.inf), b=rs.Interval(0, math.inf))


def bowl(x, seed):
    shared, tilt = np.random.default_rng(seed).standard_normal(2)
    return (x[0] - 40) ** 2 + (x[1] - 7) ** 2 + 20 * shared + tilt * x[0] / 10


def make(lattice=PLANE, **options):
    return rs.make_solver("auto", lattice, **{"direction": "minimize", "budget": 200, "seed": 1, **options})


@pytest.fixture(scope="module")
def data():
    rng, blocks = np.random.default_rng(0), np.arange(24) // 8
    return Data(rng.standard_normal((24, 2)), blocks, blocks + 1.0, rng.standard_normal(24))


def test_the_gradient_of_the_fit(data):
    process = ScenarioProcess(data)
    assert check_grad(lambda x: process._misfit(x)[0], lambda x: process._misfit(x)[1], np.linspace(-1, 1, 6)) < 1e-3


def test_prediction_against_conditioning_the_joint_normal(data):
    process, new = ScenarioProcess(data), np.array([[0.1, 0.2], [1, -1]])
    (surface, level, slope, own), points = np.exp(process.logs[:4]), np.vstack([data.points, new, new])
    smooth = _matern(points, points, np.exp(process.logs[4:]))[0]
    blocks, runs = np.append(data.blocks, [-1, -1, 2, 2]), np.append(data.runs, [np.inf, np.inf, 3, 3])
    joint = 10 + surface * smooth + ((blocks == blocks[:, None]) * (level + slope * smooth) + own * np.eye(28)) / runs
    gain = joint[24:, :24] @ np.linalg.inv(joint[:24, :24])
    cov = joint[24:, 24:] - gain @ joint[:24, 24:]
    for ours, exact in zip(process.predict(new, 2, 3), (gain[:2] @ data.values, cov[:2, :2], cov[2:, :2], cov[2:, 2:])):
        assert ours == pytest.approx(exact, abs=1e-6)


def test_two_million_inventory_policies():
    problem = Inventory(range(1, 2001), range(1, 2001))
    result = solve("auto", problem.alternatives, problem, direction="minimize", budget=1000)
    truth = problem.mean(result.best)
    assert (
        truth < 1.005 * 111.0778 and abs(result.means[result.best_index] - truth) < 4 * result.stderr[result.best_index]
    )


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


@pytest.mark.parametrize("crn", [None, False])
@pytest.mark.parametrize("simulate", [bowl, lambda x, seed: 3.0])
@pytest.mark.parametrize("where", [None, lambda x: x.a + x.b < 2])
def test_cancel_exclude_and_observe(crn, simulate, where):
    solver, rng = (
        make(rs.Lattice(a=range(200), b=range(200), where=where), crn=crn, start=(0, 0)),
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
    assert result.n_runs == len(set(runs)) == 200 and result.best != (0, 0) and "searched" in str(result)
