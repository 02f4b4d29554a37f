import contextlib
import math
import shutil
import sqlite3

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import stats

import rs_solvers as rs
from rs_adapters.cli import main
from rs_solvers.base.formatting import with_error, with_interval
from rs_solvers.inference import losses, means
from rs_solvers.inference.sample import Sample
from support import ROOT, bowl


def test_a_few_equal_runs_are_not_exact():
    few, many = (Sample.of([np.full(n, 2.5), np.full(3, 4.0)]) for n in (35, 36))
    assert np.isnan(means.standard_errors(few, 0.1)).all() and not means.standard_errors(many, 0.1).any()
    assert losses.FEWEST_EQUAL < 35 and not means.standard_errors(few, None).any()


def test_no_more_digits_are_printed_than_are_known():
    assert with_error(11.6294, math.nan) == ("11.6", "-") and with_error(11.6294, 0) == ("11.6294", "0")
    assert with_interval(11.6294, 9.1, math.inf) == ("11.6", "9.1 or more")
    assert with_interval(11.6294, -math.inf, math.inf) == ("11.6", "not known")


def outage(seed):
    return np.random.default_rng(seed).random() < 0.1


def test_too_few_runs_show_nothing_and_say_why():
    result = rs.optimize(
        lambda x, seed: {"cost": x, "wait": 0}, 3, minimize="cost", subject_to="wait <= 0.5", budget=30
    )
    assert not result.feasible and "not shown to be feasible" in str(result) and "rare=None" in str(result)


def test_a_front_is_not_taken_for_exact_before_a_loss_could_have_come():
    def simulate(stock, seed):
        return {"cost": stock, "days": 2 + (200 - stock) * outage(seed)}

    call = {"minimize": ["cost", "days"], "delta": {"cost": 5, "days": 1}}
    assert all(len(rs.optimize(simulate, [100, 150, 200], **call, seed=seed).selected) == 3 for seed in range(8))


def test_a_guarantee_is_withdrawn_if_the_baseline_proves_better():
    solver = rs.make_solver("auto", 2, direction="minimize", delta=1, baseline=1, seed=1)
    while plan := solver.ask():
        late = len(plan.seeds) == 42
        solver.tell(plan, [[seed % 7 / 7 + 9 * (x != late) for seed in plan.seeds] for x in plan.alternatives])
    assert solver.result().promise is None and "Guarantee" not in str(solver.result())
    assert "is reached" not in str(solver.result())


def test_a_few_fresh_runs_get_students_error():
    assert 1.959964 * means.students_factor(12) == pytest.approx(2.201, abs=1e-3)


@pytest.mark.parametrize("alternatives, today", [(6, 0), (rs.Lattice(n=range(60), m=range(60)), (0, 0))], ids=str)
@pytest.mark.parametrize("objective", ["cost", "n + m"])
def test_the_baseline_gets_runs_for_its_outputs_where_the_objective_is_exact(alternatives, today, objective):
    def simulate(x, seed):
        return {"cost": np.sum(x), "wait": 12 / (1 + np.sum(x)) + 50 * outage(seed) * (np.sum(x) == 0)}

    objective = "cost" if alternatives == 6 else objective
    result = rs.optimize(
        simulate, alternatives, minimize=objective, subject_to="wait <= 4.5", baseline=today, budget=420, seed=1
    )
    at, waits = result.baseline_index, result.outputs["wait"]
    assert result.counts[at] >= 42 and abs(waits.means[at] - 17) <= 1.96 * waits.stderr[at]
    assert f"with {with_error(waits.means[at], waits.stderr[at])[0]}" in result.passed_over[at]


def test_the_journal_says_what_runs_are_for(tmp_path):
    grid, path = rs.Lattice(a=range(99), b=range(99)), tmp_path / "s.db"
    rs.optimize(bowl, grid, direction="minimize", baseline=(45, 7), budget=120, seed=1, store=path)
    with contextlib.closing(sqlite3.connect(path, isolation_level=None)) as db:
        purposes = [row[0] for row in db.execute("SELECT detail ->> 'purpose' FROM events WHERE kind = 'ask'")]
    assert list(dict.fromkeys(purposes)) == ["choose", "fresh", "baseline"]


def test_the_ending_of_a_format_2_search_is_told_from_its_shape(tmp_path):
    shutil.copy(ROOT / "tests" / "data" / "format2-search.db", path := tmp_path / "s.db")
    with contextlib.closing(sqlite3.connect(path, isolation_level=None)) as db:
        db.execute("DELETE FROM study WHERE key = 'result'")
    with rs.Study(path) as study:
        assert (study.result().best, study.result().feasible) == ((2, 2, "y"), True)


def test_analyze_takes_rare_and_says_what_it_could_have_missed(tmp_path):
    def runs(n):
        waits = stats.norm.ppf(np.linspace(0.1, 0.9, n))
        return [
            {"design": name, "cost": cost, "wait": cost + wait} for name, cost in (("a", 1), ("b", 5)) for wait in waits
        ]

    goal = {"minimize": "cost", "subject_to": "wait <= 7.5"}
    plain, few, many = rs.analyze(runs(10), **goal), *(rs.analyze(runs(n), **goal, rare=0.1) for n in (10, 50))
    assert [each.feasible for each in (plain, few, many)] == [True, False, True]
    assert "feasibility rests on as few as 10 runs, which could have missed a loss on up to 26%" in str(plain)
    ranked = [rs.analyze(runs(n), minimize="wait", rare=0.1, delta=0.1) for n in (10, 40)]
    assert [each.plausible for each in ranked] == [("a", "b"), ("a",)] and ranked[0].more_runs["a"] >= 26
    (sheet := tmp_path / "a.csv").write_text("a,b\n" + "".join(f"{i % 3},{9 + i % 2}\n" for i in range(10)))
    assert "cannot be ruled out" in CliRunner().invoke(main, f"analyze {sheet} --direction minimize --rare 0.1").output
