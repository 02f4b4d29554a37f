"""A reported standard error is the alternative's own, whatever its rivals do."""

import numpy as np
import pytest
from scipy import stats

import rs_solvers as rs
from support import drive, normal_simulator

SD = np.array([1.0, 1.0, 30.0])


@pytest.mark.parametrize("name", [name for name, cls in rs.SOLVERS.items() if not cls.can.binary_only])
@pytest.mark.parametrize("n", [2, 8])
def test_a_noisy_rival_changes_no_other_error(name, n):
    table = np.random.default_rng(0).standard_normal((3, n)) * SD[:, None]
    options = {"delta": 0.1} if "delta" in rs.SOLVERS[name].can.needs.options() else {}
    solver = rs.make_solver(name, 3, direction="maximize", budget=1000, seed=1, **options)
    for x, row in enumerate(table):
        solver.observe(x, row, range(n))
    result = solver.result()
    ratios = result.stderr / stats.sem(table, axis=1)
    assert np.delete(ratios, result.best) == pytest.approx(1)
    assert 1 < ratios[result.best] < 1.25 if name == "auto" else ratios[result.best] == pytest.approx(1)


@pytest.mark.parametrize("name", ["auto", "equal", "kg", "kg-star", "ckg", "kg-unknown", "esp", "ocba", "kn"])
def test_a_steady_loser_keeps_its_error_beside_a_noisy_winner(name):
    simulate = normal_simulator([-5, 0, 25], SD, 0)
    options = {"delta": 1.0} if name in ("auto", "kn") else {}
    solver = rs.make_solver(name, 3, direction="maximize", budget=300, seed=3, **options)
    own = [simulate(0, seed) for plan in drive(solver, simulate) if 0 in plan.indices for seed in plan.seeds]
    result = solver.result()
    assert (result.means[0], result.stderr[0]) == pytest.approx((np.mean(own), stats.sem(own)))


def test_auto_corrects_a_short_record_by_regression_on_the_longest():
    rng = np.random.default_rng(0)
    table = 5 * rng.standard_normal(40) + rng.standard_normal((3, 40)) * [[0.1], [0.1], [30]] + [[1], [0], [0]]
    solver = rs.make_solver("auto", 3, direction="maximize", budget=100, seed=1)
    for x, n in enumerate([40, 8, 8]):
        solver.observe(x, table[x, :n], range(n))
    line, result, shift = (
        stats.linregress(table[0, :8], table[1, :8]),
        solver.result(),
        table[0, 8:].mean() - table[0, :8].mean(),
    )
    residual = line.stderr**2 * 8 * table[0, :8].var()
    assert result.means[1] == pytest.approx(
        line.intercept + line.slope * table[0].mean(), abs=0.01
    )  # its slope leans to the pooled one
    expected = residual / 8 + (line.stderr * 0.8 * shift) ** 2 + line.slope**2 * table[0].var(ddof=1) / 40
    assert result.stderr[1] ** 2 == pytest.approx(expected, rel=0.01)


def test_a_searched_lattice_reports_a_points_own_error():
    table = np.random.default_rng(0).standard_normal((3, 8)) * SD[:, None]
    solver = rs.make_solver("auto", rs.Lattice(a=range(1000), b=range(1000)), direction="maximize", budget=500, seed=1)
    for x, row in enumerate(table):
        solver.observe((x, x), row)
    result = solver.result()
    assert result.stderr[result.counts > 0] == pytest.approx(stats.sem(table, axis=1))


def test_too_few_runs_borrow_from_the_others():
    solver = rs.make_solver("equal", 4, direction="maximize", budget=100)
    for x, outputs in enumerate([[7.0], [3.0] * 3, [3.0] * 10, [0.0, 5.0, 10.0]]):
        solver.observe(x, outputs)
    stderr = solver.result().stderr
    assert stderr[0] > stderr[1] > 0 and stderr[2] == 0 and stderr[3] == pytest.approx(5 / 3**0.5)
