"""Runs that fail now and then, retries, and runs that lack the output."""

import contextlib
import itertools
import math
import shutil
import sqlite3
import types
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from gest_api.vocs import VOCS
from hypothesis import given, settings
from hypothesis import strategies as st

import rs_solvers as rs
from rs_adapters.gest import Generator
from rs_solvers.evidence import paired
from rs_solvers.evidence.ladder import GAP, Ladder
from rs_solvers.inference.pairs import error_variances
from rs_solvers.study import journal, pace
from support import ROOT, Counted, bowl, digest, drive, gone, normal_simulator

NORMAL = normal_simulator([0, 0.2, 1.5, 0.4, 0.1], correlation=0.9)
LIST = {"alternatives": 5, "direction": "maximize", "budget": 150, "seed": 3}
GRID = {**LIST, "alternatives": rs.Lattice(a=range(99), b=range(99)), "direction": "minimize", "budget": 200}
SKIP = {"on_failure": "skip", "retries": 0}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "study.db"


def crashes(x, seed, share=0.1, together=False):
    return np.random.default_rng([seed, 9, *([] if together else np.ravel(x))]).random() < share


def crashing(simulate, share=0.1, together=False):
    return lambda x, seed: 1 / 0 if crashes(x, seed, share, together) else simulate(x, seed)


def needs(name):
    wanted = rs.SOLVERS[name].can.needs.options()
    return {"solver": name} | {key: value for key, value in {"delta": 0.3, "cost": 1e-4}.items() if key in wanted}


@pytest.mark.parametrize(
    "name, together",
    [(name, False) for name, cls in rs.SOLVERS.items() if not cls.can.binary_only]
    + [(name, True) for name in ("auto", "equal", "pair-kg", "ll", "kn", "bayesrs")],
)
def test_every_solver_skips_and_resumes(path, name, together):
    call, simulate = {**LIST, **needs(name), **SKIP}, Counted(crashing(NORMAL, 0.15, together), 40)
    with pytest.raises(KeyboardInterrupt):
        rs.optimize(simulate, **call, store=path)
    simulate.most = None
    result, whole = rs.optimize(simulate, **call, store=path), rs.optimize(simulate.simulate, **call)
    failed = [run for run in simulate.runs if crashes(*run, 0.15, together)]
    assert digest(result) == digest(whole) and result.failures == whole.failures and result.notes == whole.notes
    assert sorted(each[:2] for each in result.failures) == sorted(failed) and failed
    assert result.n_runs == len(set(simulate.runs)) - len(failed) == len(simulate.runs) - len(failed) <= 150
    assert result.best == 2 and len(result.order) == 5 and "unrelated to the outputs" in str(result)


def named(x, seed):
    return {"cost": np.sum(x), "wait": 8 - np.sum(x) + np.random.default_rng(seed).normal()}


@pytest.mark.parametrize("together", [False, True], ids=["by run", "by scenario"])
@pytest.mark.parametrize("alternatives", [6, rs.Lattice(a=range(40), b=range(40))], ids=["list", "lattice"])
@pytest.mark.parametrize(
    "goal",
    [
        {"minimize": "cost", "subject_to": "wait <= 4.5", "budget": 180},
        {"minimize": "cost", "subject_to": "wait <= 4.5", "delta": 0.5},
        {"minimize": ["cost", "wait"], "budget": 120},
    ],
    ids=["limit", "guarantee", "front"],
)
def test_limits_and_fronts_skip(goal, alternatives, together):
    result = rs.optimize(crashing(named, 0.15, together), alternatives, **goal, **SKIP, seed=1)
    assert result.failures and result.feasible and len(result.order) == len(result.alternatives)
    assert 4 <= np.sum(result.best) <= 5 if "subject_to" in goal else len(result.selected) > 4


def test_a_baseline_a_ranking_and_a_population_skip():
    result = rs.optimize(crashing(NORMAL), **LIST, **SKIP, baseline=0)
    assert result.gain.low < 1.5 < result.gain.high < 3
    ranked = rs.optimize(crashing(NORMAL), 5, direction="maximize", delta=0.1, target=rs.Top(2), seed=1, **SKIP)
    assert ranked.selected == (2, 3) and ranked.promise == "guarantee"
    selector = rs.PopulationSelector(
        crashing(lambda x, seed: sum(x) + seed % 3), direction="minimize", seed=1, on_failure="skip"
    )
    assert selector.select([(a, 5 * b) for a in range(5) for b in range(5)], 2, budget=100) == [0, 5]


@settings(max_examples=40)
@given(st.lists(st.lists(st.just(GAP) | st.integers(-9, 9).map(float), max_size=9), min_size=2, max_size=2))
def test_a_pair_is_compared_on_the_scenarios_that_both_have(rows):
    ladder = Ladder(2)
    for position, row in enumerate(rows):
        for rung in reversed(range(len(row))):
            ladder.put(np.array([position]), rung, np.array([[row[rung]]]))
    differences = [a - b for a, b in zip(*rows) if GAP not in (a, b)]
    n, mean, squares = (each[0] for each in ladder.differences(np.array([0]), np.array([1])))
    assert ladder.filled.tolist() == ladder.claimed.tolist() == [len(row) - row.count(GAP) for row in rows]
    assert n == len(differences) and ladder.requests(ladder.claimed + np.array([2, 0]))[0][1:3] == (2, len(rows[0]))
    if n:
        assert (mean, squares) == pytest.approx((np.mean(differences), n * np.var(differences)))


def test_the_error_of_a_lead_with_gaps_is_its_real_scatter():
    rng, leads, variances, pair = np.random.default_rng(1), [], [], (np.array([0]), np.array([1]))
    for _ in range(600):
        ladder, outputs = Ladder(2), 3 * rng.normal(size=60) + rng.normal(size=(2, 60))
        ladder.put(np.arange(2), 0, np.where(rng.random((2, 60)) < 0.3, GAP, outputs))
        gaps = paired.gaps(ladder, paired.moments(ladder), *pair, None, common=True)
        leads.append(gaps.lead[0])
        variances.append(error_variances(gaps)[0])
    assert np.mean(variances) == pytest.approx(np.mean(np.square(leads)), rel=0.15)


@pytest.mark.parametrize("name", ["auto", "kn", "kg", "ocba", "bayesrs"])
def test_a_design_that_always_fails_is_given_up(path, name):
    simulate = Counted(lambda x, seed: None if x == 0 else NORMAL(x, seed))
    result = rs.optimize(simulate, **{**LIST, "budget": 400}, **needs(name), **SKIP, store=path)
    assert 10 <= len(result.failures) <= 20 and result.best == 2 and sorted(result.finalists) == [1, 2, 3, 4]
    with rs.Study(path) as study:
        assert str(study.journal.result()) == str(result)


def test_a_design_that_fails_half_the_time_stays():
    result = rs.optimize(lambda x, seed: crashing(NORMAL, 0.5 * (x == 2))(x, seed), **LIST, **SKIP)
    assert result.best == 2 and f"Skipped {len(result.failures)} failed runs: {len(result.failures)} of 2" in str(
        result
    )


def test_a_note_names_few_designs_where_their_names_are_long():
    names = [f"{'a long name ' * 5}{at}" for at in range(8)]
    simulate = crashing(lambda x, seed: NORMAL(x % 5, seed), 0.3)
    call = {"direction": "maximize", "budget": 200, "seed": 1, "solver": "equal"}
    result = rs.optimize(lambda name, seed: simulate(names.index(name), seed), names, **call, **SKIP)
    (note,) = (note for note in result.notes if note.startswith("Skipped"))
    assert note.count("a long name " * 5) == 2
    assert "and those of 6 more" in note


def test_a_search_skips_and_gives_up_on_a_region_that_fails():
    assert math.dist(rs.optimize(crashing(bowl), **GRID, **SKIP).best, (40, 7)) < 2
    result = rs.optimize(lambda x, seed: bowl(x, seed) if x.a <= 38 else None, **GRID, **SKIP)
    assert math.dist(result.best, (38, 7)) < 3 and result.n_runs == 200


@pytest.mark.parametrize("call", [LIST, GRID, {**LIST, "solver": "kg"}])
def test_a_simulator_that_never_works_is_not_skipped_for_ever(call):
    with pytest.raises(rs.SimulationError, match="too many to skip") as caught:
        rs.optimize(lambda x, seed: 1 / 0, **call, **SKIP)
    assert isinstance(caught.value.__cause__, ZeroDivisionError)


def test_a_simulator_that_stops_working_ends_the_study_which_then_resumes(path):
    with pytest.raises(rs.SimulationError, match="too many to skip"):
        rs.optimize(Counted(NORMAL, 60, OSError), **LIST, **SKIP, store=path)
    result = rs.optimize(NORMAL, **LIST, **SKIP, store=path)
    assert (result.n_runs, result.best, len(result.order)) == (150, 2, 5)


def test_skipping_on_workers_repeats():
    with ThreadPoolExecutor(2) as threads:
        result = rs.optimize(crashing(NORMAL), **LIST, on_failure="skip", executor=threads)
    apart = rs.optimize(crashing(NORMAL), **LIST, on_failure="skip", workers=2)
    assert digest(apart) == digest(result) and apart.failures == result.failures and not result.retries


@pytest.mark.parametrize("stored", [False, True])
def test_a_loop_of_ones_own_skips(path, stored):
    def make(file):
        return (
            rs.Study(file, **LIST, on_failure="skip") if stored else rs.make_solver("auto", **LIST, on_failure="skip")
        )

    drive(solver := make(path), lambda x, seed: None if crashes(x, seed) else NORMAL(x, seed))
    assert digest(solver.result()) == digest(rs.optimize(crashing(NORMAL), **LIST, **SKIP))
    with pytest.raises(rs.SimulationError, match="too many to skip"):
        drive(make(path.with_name("other.db")), lambda x, seed: math.nan)


def test_a_generator_skips_and_counts_its_retries():
    vocs, calls = VOCS(variables={"a": set(range(5))}, objectives={"f": "MAXIMIZE"}), itertools.count()
    generator = Generator(vocs, budget=120, seed=1, on_failure="skip")
    while not generator.done:
        for point in generator.suggest():
            run = point["a"], point["seed"]
            failed = run[0] == 0 or crashes(*run) or next(calls) == 7
            generator.ingest([{**point, "f": math.nan if failed else NORMAL(*run)}])
    result = generator.result()
    assert result.best == (2,) and len(result.finalists) == 4 and len(result.retries) == 1 and result.n_runs == 120


def test_a_guarantee_after_an_exclusion_is_among_the_others():
    call = {"direction": "maximize", "delta": 0.3, "seed": 1, "on_failure": "exclude"}
    result = rs.optimize(lambda x, seed: None if x == 2 else NORMAL(x, seed), 5, **call)
    assert sorted(result.finalists) == [0, 1, 3, 4] and "Guarantee, among the finalists only" in str(result)
    assert "may be better" in result.to_html() and rs.optimize(NORMAL, 5, **call).finalists is None


def test_retries_are_counted_and_kept_also_through_an_error(path):
    calls = itertools.count()

    def flaky(x, seed):
        return 1 / 0 if next(calls) in (7, 20, 21, 22, 50) else NORMAL(x, seed)

    with pytest.raises(rs.SimulationError, match="on_failure='skip'"):
        rs.optimize(flaky, **LIST, store=path)
    result = rs.optimize(flaky, **LIST, store=path)
    assert len(result.retries) == 5 and all(each.output == NORMAL(*each[:2]) for each in result.retries)
    assert "Needed 5 retries" in str(result) and "a retry hides the bad day" in str(result)
    with rs.Study(path) as study:
        assert study.result().retries == study.journal.result().retries == result.retries


def test_a_group_that_fails_only_once_counts_as_a_retry():
    calls = itertools.count()

    def at_once(xs, seeds):
        return 1 / 0 if next(calls) == 0 else [[NORMAL(x, seed) for seed in seeds] for x in xs]

    assert len(rs.optimize(at_once, **LIST, vectorized=True).retries) == 1


@pytest.mark.parametrize(
    "good, bad", [({"cost": 100}, {"error_code": 3}), (100, {"error_code": 3}), ({"cost": 100}, 3)]
)
def test_the_first_run_settles_the_output(path, good, bad):
    call = {"direction": "minimize", "budget": 40, "seed": 1, "store": path}
    with pytest.raises(KeyboardInterrupt):
        rs.optimize(Counted(lambda x, seed: good, 1), 2, **call)
    with pytest.raises(rs.SimulationError, match="as the first run gave"):
        rs.optimize(lambda x, seed: bad, 2, **call)
    solver = rs.make_solver("equal", 2, direction="minimize", budget=2)
    plan = solver.ask()
    with pytest.raises(ValueError, match="as the first run gave"):
        solver.tell(plan, [[good], [bad]])
    solver.tell(plan, [[bad], [bad]])  # the refused call has settled nothing


def test_a_variable_does_not_stand_in_for_a_missing_output():
    def simulate(x, seed):
        return {"stock": x.stock + 10} if x.stock < 2 else {"error_code": 3}

    with pytest.raises(rs.SimulationError, match="expected the output 'stock'"):
        rs.optimize(simulate, rs.Lattice(stock=range(3)), minimize="stock", solver="equal", budget=9)


@pytest.mark.parametrize("name", ["auto", "kg", "ocba", "equal"])
@pytest.mark.parametrize("output", [7.5, 0.0])
def test_equal_outputs_are_said_first(name, output):
    result = rs.optimize(lambda x, seed: output, **LIST, solver=name)
    assert str(result).startswith(f"Every run gave {output:g}") and "Every run gave" in result.to_html()


def test_equal_outputs_of_a_search_are_said_first():
    assert str(rs.optimize(lambda x, seed: 1.1, **{**GRID, "budget": 60})).startswith("Every run gave 1.1")
    assert "Every run gave" not in str(rs.optimize(lambda x, seed: seed % 5, **LIST))


def test_a_worker_that_is_replaced_gets_a_large_simulator(tmp_path):
    class Model:
        history = np.zeros(10_000)

        def __call__(self, x, seed):
            from loky import process_executor

            (tmp_path / str(process_executor.os.getpid())).touch()
            if len(list(tmp_path.iterdir())) == 1:  # the first worker takes itself to have grown
                process_executor._MEMORY_LEAK_CHECK_DELAY, process_executor._MAX_MEMORY_LEAK_SIZE = 0, -1e12
            return x + self.history[0]

    with pytest.warns(UserWarning, match="worker"):
        result = rs.optimize(Model(), 3, direction="minimize", budget=12, timeout=20, time_limit=30, seed=1)
    workers = [int(file.name) for file in tmp_path.iterdir()]
    assert result.n_runs == 12 and len(workers) == 2 and gone(workers)


def test_another_question_on_the_same_file_is_not_answered_in_place_of_ours(path):
    call = {"minimize": "cost", "budget": 200, "seed": 1, "store": path}

    def meddling(change):
        calls = itertools.count()

        def simulate(x, seed):
            if next(calls) == 20:
                rs.optimize(named, 10, **{**call, "subject_to": "wait <= 3.5", **change})
            return named(x, seed)

        return simulate

    with pytest.raises(rs.StoreError, match=r"now has subject_to='wait <= 6\.5', not 'wait <= 3\.5'"):
        rs.optimize(meddling({"subject_to": "wait <= 6.5"}), 10, subject_to="wait <= 3.5", **call)
    result = rs.optimize(meddling({"budget": 450}), 10, subject_to="wait <= 3.5", **{**call, "budget": 400})
    assert result.best == 5 and "Another call has set the study's budget to 450" in str(result)
    with rs.Study(path, 10, minimize="cost", subject_to="wait <= 3.5", budget=450) as study:
        rs.optimize(named, 10, subject_to="wait <= 6.5", **call)
        with pytest.raises(rs.StoreError, match="another call"):
            study.result()


def test_a_replay_takes_none_of_the_time_limit(path, monkeypatch):
    now, rebuild = [0.0], journal.Journal._rebuild

    def simulate(x, seed):
        now[0] += 1
        return NORMAL(x, seed)

    def slowly(*arguments, **options):
        now[0] += 500
        return rebuild(*arguments, **options)

    monkeypatch.setattr(pace, "time", types.SimpleNamespace(monotonic=lambda: now[0]))
    call = {**LIST, "budget": None, "time_limit": 100, "store": path}
    with pytest.raises(KeyboardInterrupt):
        rs.optimize(Counted(simulate, 40), **call)
    monkeypatch.setattr(journal.Journal, "_rebuild", slowly)
    assert rs.optimize(simulate, **call).n_runs == pytest.approx(100, abs=3)


def test_a_call_that_makes_no_run_says_so(path):
    first, again = (rs.optimize(NORMAL, **LIST, store=path) for _ in range(2))
    smaller = rs.optimize(NORMAL, **{**LIST, "budget": 100}, store=path)
    assert ["made no new run" in str(each) for each in (first, again, smaller)] == [False, True, True]


def test_a_finished_study_of_format_2_has_its_guarantee_qualified_and_goes_on(path):
    """Alternative 2 of five was excluded there."""
    shutil.copy(ROOT / "tests" / "data" / "format2-excluded.db", path)
    with rs.Study(path) as study:
        result, before = study.result(), repr(study.runs())
    assert (result.best, result.n_runs, sorted(result.finalists)) == (3, 102, [0, 1, 3, 4])
    more = rs.optimize(crashing(NORMAL), 5, direction="maximize", delta=0.05, **SKIP, store=path)
    with rs.Study(path) as study, contextlib.closing(sqlite3.connect(path)) as db:
        assert repr(study.runs()).startswith(before[:-1]) and len(more.failures) > 1
        assert db.execute("PRAGMA user_version").fetchone() == (3,)


def test_a_search_of_format_2_opens_whole_and_goes_on(path):
    """It is finished, and has a limit, a baseline and an unordered axis."""
    shutil.copy(ROOT / "tests" / "data" / "format2-search.db", path)
    with rs.Study(path) as study:
        result, before = study.result(), {run.id for run in study.runs()}
    assert (result.n_runs, len(before), result.feasible, result.best) == (200, 200, True, (2, 2, "y"))
    goal = {"minimize": "cost", "subject_to": "wait <= 4.5", "baseline": (9, 9, "x")}
    more = rs.optimize(lambda x, seed: named(x[:2], seed), result.lattice, **goal, budget=400, store=path)
    with rs.Study(path) as study:
        assert before < {run.id for run in study.runs()} and more.feasible and more.best.a + more.best.b <= 5
