"""The ask/tell contract, for every entry of rs.SOLVERS, for the search, and for the policy in the manual."""

import copy
import pickle
import random
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rs_solvers as rs
from rs_solvers.options import Settings
from support import ROOT, blocks, bowl, digest, drive, normal_simulator, outputs

MEANS = [0.0, 1.0, 4.0, 2.0]


exec(blocks(ROOT / "docs" / "architecture.md", "python"), manual := globals())  # here, where pickle finds its classes


class ManualsPolicy(manual["Optimist"]):
    """Pickle finds a solver's class by its policy's name, and the test of the manual takes the name Optimist."""


SOLVERS = {**rs.SOLVERS, "optimist": manual["solver_for"]("optimist", ManualsPolicy)}
SEARCH, GRID = "auto on a lattice", rs.Lattice(a=range(99), b=range(99), where="a + b < 150")
every_solver = pytest.mark.parametrize("name", SOLVERS)
every_study = pytest.mark.parametrize("name", [*SOLVERS, SEARCH])


def is_binary(name):
    return name != SEARCH and SOLVERS[name].can.binary_only


def simulator(name, means=MEANS):
    if name == SEARCH:
        return lambda x, seed: -bowl(x, seed)
    normal = normal_simulator(means)
    return (lambda x, seed: float(normal(x, seed) > 3)) if is_binary(name) else normal


def make(name, alternatives=4, scale=1.0, **options):
    cls, alternatives = (SOLVERS["auto"], GRID) if name == SEARCH else (SOLVERS[name], alternatives)
    defaults = {"direction": "maximize", "seed": 1, "budget": 12 if is_binary(name) else 100}
    needs = {"delta": 0.3 * scale, "cost": 0.002 * scale}
    return cls(
        alternatives, **{**defaults, **{key: needs[key] for key in cls.can.needs.options() if key in needs}, **options}
    )


def best_of(name):
    return pytest.approx((40, 7), abs=1) if name == SEARCH else 2


def finish(solver, simulate):
    drive(solver, simulate)
    assert solver.done and solver.ask() is None
    return solver.result()


@every_solver
def test_finds_the_best_in_either_direction(name):
    simulate = simulator(name)
    high = finish(make(name), simulate)
    low = finish(make(name, direction="minimize"), lambda x, seed: 1 - simulate(x, seed))
    assert high.best == low.best == 2 and high.selected == (2,) and 2 in high.plausible
    assert low.means == pytest.approx(1 - high.means, abs=1e-6)
    assert high.counts.sum() == high.n_runs and high.history[-1][1] == 2
    assert high.stop_reason != "running" and "Best (highest): 2" in str(high)
    assert name not in rs.SOLVERS or isinstance(
        rs.make_solver(name, 1, direction="maximize", budget=5, **needed(name)), SOLVERS[name]
    )


def needed(name):
    return {key: 0.3 for key in SOLVERS[name].can.needs.options() if key != "budget"}


@every_study
@pytest.mark.parametrize("budget", [1, 4, 9, 13, 47, 101])
def test_budget_is_kept_or_refused_at_once(name, budget):
    try:
        solver = make(name, budget=budget)
    except ValueError as error:
        assert "budget" in str(error) and (budget < 101 or is_binary(name))
        return
    plans = drive(solver, simulator(name, [3, 3.1, 3, 3]))
    assert 0 < sum(plan.n_runs for plan in plans) == solver.result().n_runs <= budget and solver.done


@every_study
@pytest.mark.parametrize("crn", [None, False])
def test_seeds(name, crn):
    plans = drive(make(name, crn=crn), simulator(name))
    runs = [(i, seed) for plan in plans for i in plan.indices for seed in plan.seeds]
    pairs = {pair for plan in plans for pair in zip(plan.scenarios, plan.seeds)}
    assert len(set(runs)) == len(runs)
    assert len(pairs) == len(dict(pairs)) == len({seed for _, seed in pairs})
    assert all(type(seed) is int and 1 <= seed <= 2**31 - 2 for _, seed in runs)
    assert (len(pairs) == len(runs)) == (crn is False or not make(name).can.crn)


@every_study
def test_a_seed_repeats_a_study_and_global_state_is_untouched(name):
    before = random.getstate(), np.random.get_state()[1].tolist()
    first = finish(make(name, seed=None), simulator(name))
    watched = make(name, seed=first.seed)
    while watched.result() and not watched.done:  # looking must not change anything
        drive(watched, simulator(name), 1)
    assert digest(watched.result()) == digest(first)
    assert before == (random.getstate(), np.random.get_state()[1].tolist())


@every_study
def test_copies_go_on_as_the_original(name):
    solver, simulate = make(name), simulator(name, [3, 3.1, 3, 3])
    drive(solver, simulate, 1)
    plan = solver.ask()
    results = []
    for twin in [copy.deepcopy(solver), pickle.loads(pickle.dumps(solver)), solver]:
        twin.tell(pickle.loads(pickle.dumps(plan)), outputs(plan, simulate))
        results.append(digest(finish(twin, simulate)))
    assert results[0] == results[1] == results[2]


@every_study
def test_a_bad_tell_changes_nothing(name):
    solver, simulate = make(name), simulator(name)
    plan = solver.ask()
    good = outputs(plan, simulate)
    for value, cause in [(np.nan, "NaN"), (np.inf, "inf"), (None, "None"), ("1.0", "text"), (1j, "real")]:
        with pytest.raises(ValueError, match=cause):
            solver.tell(plan, [*good[:-1], [*good[-1][:-1], value]])
        with pytest.raises(ValueError, match=cause):
            solver.tell_run(plan, 0, 0, value)
    with pytest.raises(ValueError, match="shape"):
        solver.tell(plan, [*good, good[0]])
    with pytest.raises(ValueError, match="row"):
        solver.tell_run(plan, -1, 0, 1.0)
    with pytest.raises(ValueError, match="another solver"):
        solver.tell(make(name).ask(), good)
    solver.tell(plan.id, good)
    with pytest.raises(ValueError, match="already told"):
        solver.tell(plan, good)
    assert digest(finish(solver, simulate)) == digest(finish(make(name), simulate))


@every_study
def test_runs_told_one_by_one_count_at_once(name):
    solver, simulate, told = make(name), simulator(name), 0
    while plan := solver.ask():
        for row, column in reversed(list(np.ndindex(len(plan.indices), plan.beta))):
            solver.tell_run(plan, row, column, simulate(plan.alternatives[row], plan.seeds[column]))
            told += 1
            assert told > 3 or solver.result().n_runs == solver.result().counts.sum() == told
    assert digest(solver.result()) == digest(finish(make(name), simulate))


@every_study
@settings(max_examples=10)
@given(st.lists(st.tuples(st.sampled_from("aaatttrcxo"), st.integers(0, 99)), max_size=30))
def test_any_order_of_calls_keeps_the_books(name, calls):
    budget = 12 if is_binary(name) else 80
    solver, simulate = make(name, budget=budget), simulator(name)
    pending, counts, observed, excluded = {}, Counter(), 0, set()

    def tell_run(plan):
        row, column = pending[plan].pop()
        solver.tell_run(plan, row, column, simulate(plan.alternatives[row], plan.seeds[column]))
        counts[plan.alternatives[row]] += 1

    for call, number in calls:
        plan = list(pending)[number % len(pending)] if pending else None
        x = (known := solver.result().alternatives)[number % len(known)]
        if call == "a" and (plan := solver.ask()):
            assert not excluded & set(plan.alternatives)
            pending[plan] = list(np.ndindex(len(plan.indices), plan.beta))
        elif call in "tr" and plan:
            for _ in range(len(pending[plan]) if call == "t" else 1):
                tell_run(plan)
        elif call == "c" and plan:
            solver.cancel(plan)
            del pending[plan]
        elif call == "x" and len(excluded) < 2:
            solver.exclude(x)
            excluded.add(x)
            pending = {p: [c for c in cells if p.alternatives[c[0]] not in excluded] for p, cells in pending.items()}
        elif call == "o":
            observed += 1
            solver.observe(x, [simulate(x, observed)], [observed] if number % 3 else None)
            counts[x] += 1
        pending, result = {plan: cells for plan, cells in pending.items() if cells}, solver.result()
        assert Counter(dict(zip(result.alternatives, result.counts.tolist()))) == counts
    for plan in pending:
        solver.cancel(plan)
    result = finish(solver, simulate)
    assert result.n_runs == result.counts.sum() - observed <= budget
    assert result.best not in excluded and not excluded & set(result.plausible)


@every_study
def test_cancel_gives_the_budget_back(name):
    solver = make(name)
    for _ in range(200):
        solver.cancel(solver.ask())
    assert solver.result().n_runs == 0 and finish(solver, simulator(name)).best == best_of(name)


@every_solver
def test_an_excluded_alternative_is_neither_run_nor_chosen(name):
    solver, simulate = make(name), simulator(name, [0, 0, 9, 5])
    while plan := solver.ask():
        if 2 in plan.alternatives:
            solver.exclude(2)
            solver.cancel(plan)
        else:
            solver.tell(plan, outputs(plan, simulate))
    assert solver.done and solver.result().best == 3 and solver.result().counts[2] == 0


@every_solver
def test_observed_runs_inform_the_choice(name):
    solver, simulate = make(name), simulator(name)
    for x in range(4):
        solver.observe(x, [simulate(x, seed) for seed in range(30)], range(30))
    assert solver.result().best == 2 and solver.result().n_runs == 0
    with pytest.raises(ValueError, match="already has one on seed 3"):
        solver.observe(1, [1.0], [3])
    assert finish(solver, simulate).best == 2


@every_solver
def test_alternatives_may_be_any_objects(name):
    items = [{"a": np.arange(2)}, "twin", np.ones(3), "twin"]
    solver, simulate = make(name, items), simulator(name)
    with pytest.raises(ValueError, match="ambiguous"):
        solver.exclude("twin")
    solver.exclude({"a": np.arange(2)})
    while plan := solver.ask():
        solver.tell(plan, [[simulate(i, seed) for seed in plan.seeds] for i in plan.indices])
    assert solver.result().best is items[2] and solver.result().counts[0] == 0


@every_solver
def test_a_lattice(name):
    grid = rs.Lattice(a=range(2), b=[0.5, 2.5])
    simulate = simulator(name, [0, 0, 0, 5])
    assert finish(make(name, grid), lambda x, seed: simulate(2 * x.a + (x["b"] > 1), seed)).best == (1, 2.5)


@every_solver
@pytest.mark.parametrize(
    "simulate, good",
    [
        (lambda x, seed: float(x == 2), {2}),
        (lambda x, seed: 1.0, {0, 1, 2, 3}),
        (lambda x, seed: float(seed % 2), {0, 1, 2, 3}),
        (lambda x, seed: float(np.random.default_rng(seed).random() < (0.95 if x == 1 else 0.05)), {1}),
    ],
    ids=["constants", "tied constants", "exact ties", "0/1"],
)
def test_ordinary_awkward_outputs(name, simulate, good):
    result = finish(make(name), simulate)
    assert result.best in good and np.isfinite(result.means[result.best_index]) and str(result)


@pytest.mark.parametrize("name", [name for name in SOLVERS if "delta" in SOLVERS[name].can.stops.options()])
@pytest.mark.parametrize(
    "simulate",
    [lambda x, seed: 2.5 + (x == 2), lambda x, seed: 7.0, lambda x, seed: seed % 11 + (x == 2)],
    ids=["constants", "ties", "perfect correlation"],
)
def test_delta_alone_ends(name, simulate):
    result = finish(solver := make(name, budget=None, delta=0.5), simulate)
    assert simulate(result.best, 1) == simulate(2, 1) and result.promise == solver.can.promise


@pytest.mark.parametrize("name", [name for name in [*SOLVERS, SEARCH] if not is_binary(name)])
def test_units_change_no_decision(name):
    base = simulator(name, [0, 0.3, 0.5, 0.2])

    def simulate(x, seed):
        return round(base(x, seed) * 2**20) / 2**20  # so that adding 1e9 loses no digit

    plain = drive(make(name), simulate)
    for scale, shift in (1e-18, 0), (1e18, 0), (3.7, -20), (1, 1e9):
        assert drive(make(name, scale=scale), lambda x, seed, a=scale, b=shift: simulate(x, seed) * a + b) == plain


@every_solver
def test_one_alternative_needs_no_run(name):
    result = finish(make(name, ["only"]), None)
    assert (result.best, result.n_runs, result.stop_reason) == ("only", 0, "complete") and "only" in str(result)


@every_solver
@pytest.mark.parametrize(
    "options, cause",
    [
        ({"alternatives": []}, "no alternatives"),
        ({"alternatives": rs.Lattice(a=range(3), where=lambda x: False)}, "rules out every point"),
        ({"alternatives": "abc"}, "sequence"),
        ({"direction": None}, "direction"),
        ({"budget": None, "delta": None, "cost": None}, "at least one of"),
        ({"budget": 2.5}, "budget"),
        ({"delta": 0}, "delta"),
        ({"alpha": 1}, "alpha"),
        ({"budgte": 5}, "Did you mean 'budget'"),
        ({"labels": "abcd"}, "labels"),
        ({"bounds": (1, 0)}, "bounds"),
        ({"noise": [[1, 0.5], [0.1, 1]]}, "not symmetric"),
        ({"noise": [[1e-30, 2e-30], [2e-30, 1e-30]]}, "not positive semi-definite"),
    ],
)
def test_bad_options_are_refused(name, options, cause):
    with pytest.raises(ValueError, match=cause):
        make(name, **options)


@every_solver
@pytest.mark.parametrize(
    "feature, options",
    [
        ("cost", {"cost": 0.01}),
        ("delta", {"delta": 0.5}),
        ("noise", {"noise": 1.0}),
        ("crn", {"crn": True}),
        ("NormalPrior", {"prior": rs.NormalPrior(1, 9)}),
        *[(type(t).__name__, {"target": t}) for t in (rs.Top(2), rs.Ranking(), rs.Median(), rs.Span(), rs.Ranks([3]))],
    ],
)
def test_an_option_is_honoured_or_refused_with_names(name, feature, options):
    settings = Settings("maximize", 1, **options)
    if SOLVERS[name].can.lacks(settings):
        able = next(other for other, cls in SOLVERS.items() if not cls.can.lacks(settings))
        with pytest.raises(ValueError, match=f"cannot honour {feature}.*{able}"):
            make(name, **options)
        return
    expected = {"Top": (2, 3), "Ranking": (2, 3, 1, 0), "Median": (3,), "Span": (2, 0), "Ranks": (1,)}
    result = finish(make(name, **options), simulator(name, [-4, -1, 5, 2]))
    assert result.selected == expected.get(feature, (2,))


@every_study
def test_outputs_must_keep_their_bounds(name):
    solver = make(name, bounds=(0, 1))
    with pytest.raises(ValueError, match="bounds"):
        solver.tell_run(solver.ask(), 0, 0, 1.5)


@every_solver
def test_there_is_no_answer_before_the_first_run(name):
    takes_prior = rs.NormalPrior in SOLVERS[name].can.priors
    result = make(name, **{"prior": rs.NormalPrior(MEANS, 1), "noise": 1} if takes_prior else {}).result()
    assert (result.best, result.best_index, result.selected) == (None, None, ())
    assert "no choice to report" in str(result) and "no choice to report" in result.to_html()


def test_a_policy_cannot_write_the_books():
    solver = make("equal")
    drive(solver, simulator("equal"), 1)
    view = solver.engine.view
    for array in (view.active, view.asked, view.tally.counts, view.tally.means):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    for owner, name in ((view, "spent"), (view.settings, "budget"), (make("kn").engine.policy.options, "n0")):
        with pytest.raises(AttributeError):
            setattr(owner, name, 0)
