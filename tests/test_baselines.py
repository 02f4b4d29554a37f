import numpy as np
import pytest

import rs_solvers as rs
from rs_solvers.problems import Normal
from support import solve


@pytest.mark.parametrize("name, n0", [("kn", 20), ("kn++", 10)])
@pytest.mark.parametrize("seed", range(3))
def test_kn_against_the_textbook_steps(name, n0, seed):
    table = np.random.default_rng(seed).normal([[0], [0.2], [0.5], [0.1]], [[1], [2], [1], [3]], (4, 5000))
    alive, r, counts = [0, 1, 2, 3], n0 - 1, np.zeros(4)
    while len(alive) > 1:
        r += 1
        n = r if name == "kn++" else n0
        h2 = ((2 * 0.05 / 3) ** (-2 / (n - 1)) - 1) * (n - 1)
        spread = (table[:, None, :n] - table[:, :n]).var(axis=2, ddof=1)
        allowance, means = np.maximum(0, 0.5 / (2 * r) * (h2 * spread / 0.25 - r)), table[:, :r].mean(axis=1)
        counts[alive] = r
        alive = [i for i in alive if all(means[i] >= means[j] - allowance[i, j] for j in alive)]
    solver = rs.make_solver(name, 4, direction="maximize", delta=0.5)
    while plan := solver.ask():
        solver.tell(plan, table[np.ix_(plan.indices, plan.scenarios)])
    assert [solver.result().best] == alive and solver.result().counts.tolist() == counts.tolist()


@pytest.mark.parametrize("name", ["kn", "kn++"])
def test_kn_gains_from_common_scenarios(name):
    problem = Normal([0.5, 0, 0, 0], 9 * (0.9 + 0.1 * np.eye(4)))
    assert 3 * solve(name, 4, problem, delta=0.5).n_runs < solve(name, 4, problem, delta=0.5, crn=False).n_runs


@pytest.mark.parametrize(
    "target, weights",
    [(rs.Best(), [np.sqrt(1 + 1 / 4 + 1 / 256), 1, 1, 1 / 16]), (rs.Top(2), [9 / 16, 9, 9, 9 / 64])],
)
def test_ocba_reaches_the_published_ratios(target, weights):
    means = [4, 3, 2, 0]  # sd 1, 1, 2, 1; the top-2 line is at 8/3
    result = solve("ocba", 4, lambda x, seed: means[x], noise=[1, 1, 4, 1], budget=5000, target=target)
    assert result.counts / 5000 == pytest.approx(np.divide(weights, sum(weights)), abs=0.003)
