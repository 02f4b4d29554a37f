import pickle
import sys

import pytest
from mrg32k3a.mrg32k3a import MRG32k3a
from simopt import experiment_base
from simopt.base import Model, Problem, Solution, Solver
from simopt.directory import model_directory, problem_directory, solver_directory
from simopt.experiment import single
from simopt.experiment.run_solver import run_solver

import rs_solvers as rs
from rs_adapters.simopt import register
from rs_adapters.simopt.solvers import SOLVERS, _integers
from rs_adapters.simopt.totals import with_total

register()


def traced(solver, problem, budget, monkeypatch, **factors):
    """One macroreplication: its recommendations, and (x, stream, substream, subsubstream) of each replication."""
    cls, runs = problem_directory[problem], []
    simulate = cls.simulate

    def record(self, solution, n=1):
        runs.append((solution.x, *solution.rng_list[0].s_ss_sss_index))
        simulate(self, solution, n)

    monkeypatch.setattr(cls, "simulate", record)
    instance = cls(fixed_factors={"budget": budget})
    return run_solver(solver_directory[solver](fixed_factors=factors), instance, 1, n_jobs=1)[0], runs, instance


@pytest.mark.parametrize("solver", [cls.class_name_abbr for cls in SOLVERS if not cls.policy.can.binary_only])
def test_every_solver_keeps_the_budget_and_improves(solver, monkeypatch):
    table, runs, problem = traced(solver, "RS-INVENTORY", 120, monkeypatch)
    assert len(set(runs)) == len(runs) <= 120 and {run[1:3] for run in runs} == {(3, 0)}
    assert table.budget.is_monotonic_increasing and table.solution[0] == (60, 90)
    assert problem.model.simulator.mean(table.solution.iloc[-1]) < problem.model.simulator.mean((60, 90)) - 15
    assert pickle.loads(pickle.dumps(solver_directory[solver]())) == solver_directory[solver]()


@pytest.mark.parametrize(
    "name", ["CNTNEWS-1", "EXAMPLE-1", "IRONORE-1", "MM1-1", "NETWORK-1", "RMITD-1", "RS-STAFFING", "RS-WIND"]
)
def test_auto_runs_only_feasible_points(name, monkeypatch):
    _, runs, problem = traced("RS-AUTO", name, 80, monkeypatch)
    assert len(runs) == 80 and len({run[0] for run in runs}) > 4
    for x, *_ in runs:
        assert problem.check_deterministic_constraints(x) and [type(v) is int for v in x] == _integers(problem)


def test_bernoulli_dp_serves_a_small_0_1_problem(monkeypatch):
    _, runs, _ = traced("RS-BERNOULLI-DP", "FACSIZE-2", 12, monkeypatch, n_alternatives=3)
    assert 0 < len(runs) <= 12


def test_a_mixed_problem_has_its_own_integers():
    assert _integers(problem_directory["IRONORE-1"]()) == [False, True, False, False]


@pytest.mark.parametrize("crn", [True, False])
def test_crn_across_solns(crn, monkeypatch):
    _, runs, _ = traced("RS-PAIR-KG", "EXAMPLE-2", 80, monkeypatch, crn_across_solns=crn, k1=2)
    assert (len({run[3] for run in runs}) < len(runs)) == crn


def test_only_auto_takes_stochastic_constraints(tmp_path, monkeypatch):
    monkeypatch.setattr(single, "EXPERIMENT_DIR", tmp_path)
    assert not single.ProblemSolver("RS-AUTO", "CHESS-1").check_compatibility()
    experiment = single.ProblemSolver("RS-OCBA", "CHESS-1")
    assert "stochastic" in experiment.check_compatibility()
    with pytest.raises(ValueError, match="no stochastic constraints"):
        experiment.run(1, n_jobs=1)


def test_simopts_feasibility_plots_on_our_constrained_problems(tmp_path, monkeypatch, one_core):
    from simopt.experiment_base import PlotType, plot_feasibility_progress, plot_terminal_feasibility, post_normalize

    from rs_solvers.problems import Inventory, Staffing

    monkeypatch.setattr(single, "EXPERIMENT_DIR", tmp_path)
    monkeypatch.chdir(tmp_path)
    ends = []
    for name in ("RS-STAFFING-SERVICE", "RS-INVENTORY-FILL"):
        experiment = single.ProblemSolver("RS-AUTO", name, problem_fixed_factors={"budget": 150})
        experiment.run(1, n_jobs=1)
        ends.append(experiment.all_recommended_xs[0][-1])
    assert 0.8 <= Staffing().mean_outputs(ends[0])["service_level"] < 0.95
    assert Inventory().mean_outputs(ends[1])["fill_rate"] >= 0.95
    experiment.post_replicate(3)
    post_normalize([experiment], 3)
    paths = plot_feasibility_progress(
        [[experiment]], PlotType.ALL_FEASIBILITY_PROGRESS, plot_conf_ints=False, print_max_hw=False
    )
    paths += plot_terminal_feasibility([[experiment]], PlotType.FEASIBILITY_SCATTER, plot_conf_ints=False)
    assert len(paths) == 2 and all(path.stat().st_size for path in paths)


def test_our_problems_serve_simopts_solvers():
    problem = problem_directory["RS-WIND"](fixed_factors={"budget": 100})
    table, _ = run_solver(solver_directory["RNDSRCH"](), problem, 1, n_jobs=1)
    solution = Solution(table.solution.iloc[-1], problem)
    solution.attach_rngs([MRG32k3a()])
    problem.simulate(solution, 2000)
    wind = problem.model.simulator
    assert solution.objectives_mean[0] == pytest.approx(wind.mean(wind.alternatives[solution.x[0]]), rel=0.05)
    assert {f"RS-{name.upper()}" for name in rs.SOLVERS} <= set(solver_directory)


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "simopt.directory", None)
    with pytest.raises(ImportError, match=r"rs-solvers\[simopt\]"):
        register()


@pytest.mark.parametrize(
    "owner, name, method",
    [
        (Solver, "solve", lambda self, problem, ctx: None),
        (Problem, "replicate", lambda self, model_factors, rngs, /: None),
        (Model, "replicate", lambda self, factors, rngs: None),
        (Model, "before_replicate", None),
    ],
)
def test_the_development_branchs_interface_is_refused(owner, name, method, monkeypatch):
    monkeypatch.setattr(owner, name, method) if method else monkeypatch.delattr(owner, name)
    monkeypatch.delitem(solver_directory, "RS-AUTO")
    with pytest.raises(ImportError, match=rf"{owner.__name__}\.{name} .*simoptlib==1\.2\.4"):
        register()
    assert "RS-AUTO" not in solver_directory


@pytest.mark.parametrize(
    "name", [name for name in solver_directory | problem_directory | model_directory if name.startswith("RS-")]
)
def test_every_default_survives_a_design(name, tmp_path, monkeypatch):
    monkeypatch.setattr(experiment_base, "EXPERIMENT_DIR", tmp_path)
    (factors,) = experiment_base.create_design(name, [], [])
    factors = {factor: tuple(value) if isinstance(value, list) else value for factor, value in factors.items()}
    if name in problem_directory:
        default = problem_directory[name]()
        assert factors == {**default.factors, **default.model.factors}
    else:
        assert factors == (solver_directory | model_directory)[name]().factors


def test_both_spellings_of_the_synthetic_wind_field_agree():
    default, empty = (model_directory["RS-WIND-MODEL"](factors).simulator for factors in ({}, {"data": ""}))
    assert default(default.alternatives[3], 1) == empty(empty.alternatives[3], 1)


@pytest.mark.parametrize(
    "name, ending", [("NETWORK-1", "x9 == 1"), ("AMUSEMENTPARK-1", "x6 <= 350"), ("TABLEALLOCATION-1", None)]
)
def test_a_total_is_understood_where_the_problems_answers_show_one(name, ending):
    problem = problem_directory[name]()
    axes = {
        f"x{i}": rs.Interval(low, high, integer=name != "NETWORK-1")
        for i, (low, high) in enumerate(zip(problem.lower_bounds, problem.upper_bounds))
    }
    tested = rs.Lattice(axes, where=lambda x: problem.check_deterministic_constraints(tuple(x)))
    found = with_total(tested, problem.factors["initial_solution"])
    assert found.where.text.endswith(ending) if ending else found is tested
