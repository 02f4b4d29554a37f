import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rs_solvers as rs
from rs_solvers.population.unrelated import _two_way
from rs_solvers.problems import Routing
from support import Counted, outputs

POPULATION = [(value, 0) for value in (5, 1, 9, 3, 7, 0, 8, 2)]


def noisy(x, seed):
    """The mean is x[0]. A scenario shifts all by much more than they differ."""
    return x[0] + seed % 101 - 50 + (hash((*x, seed)) % 1001 - 500) / 300


def make(simulate=noisy, **options):
    return rs.PopulationSelector(simulate, **{"direction": "minimize", "seed": 1, **options})


@pytest.mark.parametrize("shape", [(6, 3), (3, 9)])
def test_the_fit_against_plain_least_squares(shape):
    rng = np.random.default_rng(0)
    made = np.arange(shape[1]) < rng.integers(1, shape[1] + 1, (shape[0], 1))
    values, old, weight = rng.standard_normal(shape) * made, rng.standard_normal(shape[0]), np.arange(shape[0]) % 3
    rows, columns = np.nonzero(made)
    unit, roots = np.eye(sum(shape)), np.sqrt([*weight, *[0.5] * shape[1]])
    design = np.vstack([unit[rows] + unit[shape[0] + columns], np.diag(roots)])
    exact = np.linalg.lstsq(design, np.concatenate([values[made], roots * np.pad(old, (0, shape[1]))]))[0]
    assert np.concatenate(_two_way(values, made, old, weight, 0.5)) == pytest.approx(exact)


@pytest.mark.parametrize("limits", [{"budget": 80}, {"delta": 0.5}, {"delta": 0.5, "budget": 150}])
@pytest.mark.parametrize("container", [tuple, list, np.array])
def test_the_best_come_first_in_either_direction(limits, container):
    population = list(map(container, POPULATION))
    assert make().select(population, 3, **limits) == [5, 1, 7]
    assert make(direction="maximize").select(population, 2, **limits) == [2, 6]


@settings(max_examples=20)
@given(
    st.lists(
        st.tuples(
            st.lists(st.integers(0, 9), min_size=1, max_size=12),
            st.integers(0, 99),
            st.integers(0, 30),
            st.sampled_from([None, None, 3.0]),
        ),
        min_size=1,
        max_size=4,
    ),
    st.sampled_from([None, False]),
)
def test_any_generations_keep_the_books(generations, crn):
    selector = make(simulate := Counted(noisy), crn=crn)
    for values, m, extra, delta in generations:
        before, m, budget = len(simulate.runs), 1 + m % len(values), len(set(values)) + extra
        chosen = selector.select([(value,) for value in values], m, budget=budget, delta=delta)
        assert len(set(chosen)) == m and len({values[i] for i in chosen}) == min(m, len(set(values)))
        assert len(simulate.runs) - before <= budget and selector.n_runs == len(simulate.runs) == len(
            set(simulate.runs)
        )
    assert selector.winner(20).individual[0] in [values[i] for i in chosen]


def test_luck_wears_off_on_fresh_scenarios():
    calls = itertools.count()
    selector, survivors, seeds = (
        make(simulate := Counted(lambda x, seed: noisy(x, seed) - 9 * (next(calls) == 0))),
        [],
        [],
    )
    for generation in range(12):
        before, population = len(simulate.runs), survivors + [(7.5 - i / 2, generation) for i in range(6)]
        survivors = [population[i] for i in selector.select(population, 3, budget=12 if generation else 6)]
        seeds.append({seed for _, seed in simulate.runs[before:]})
        assert generation or survivors[0] == (7.5, 0)
    assert (7.5, 0) not in survivors and sum(map(len, seeds)) == len(set().union(*seeds))


@pytest.mark.parametrize("limits", [{"budget": 100}, {"delta": 0.5}])
def test_survivors_runs_are_remembered(limits):
    selector = make()
    chosen, first = selector.select(POPULATION, 3, **limits), selector.n_runs
    again = selector.select([list(x) for x in POPULATION], 3, **({"budget": 1} if "budget" in limits else limits))
    assert again == chosen and selector.n_runs - first < 0.7 * first


def test_ask_and_tell_and_an_executor_do_as_select():
    plain, own = make(), make(None)
    with ThreadPoolExecutor(3) as threads:
        parallel = make(executor=threads)
        for population in (POPULATION, [*POPULATION[:4], (4, 1)]):
            own.start(population, 3, budget=40)
            while plan := own.ask():
                own.tell(plan, outputs(plan, noisy))
            assert own.selected == plain.select(population, 3, budget=40) == parallel.select(population, 3, budget=40)
        own.start_final()
        while plan := own.ask():
            own.tell(plan, outputs(plan, noisy))
        assert own.winner() == plain.winner() == parallel.winner()


def test_runs_before_a_failure_are_kept():
    selector = make(simulate := Counted(noisy, 8, OSError))
    with pytest.raises(rs.SimulationError):
        selector.select(POPULATION, 3, budget=40)
    simulate.most = None
    assert selector.n_runs == 8 and len(selector.select(POPULATION, 3, budget=2)) == 3


def test_a_failed_run_may_be_given_an_output():
    selector = make(lambda x, seed: noisy(x, seed) if x[0] else np.nan, on_failure=1000)
    assert selector.select(POPULATION, 2, budget=80) == [1, 7] and selector.winner() and selector.selected == [1, 7]


def test_rare_successes_are_waited_for():
    def coin(x, seed):
        return np.random.default_rng([seed, x]).random() < (0.01, 0.02, 0.03, 0.05, 0.2)[x]

    assert sum(make(coin, direction="maximize", seed=s).select(range(5), 1, budget=600) == [4] for s in range(20)) >= 18


def test_exact_outputs_need_few_runs():
    selector = make(lambda x, seed: x[0] + seed % 1000)
    assert selector.select(POPULATION, 8, budget=10_000) == np.argsort([x[0] for x in POPULATION]).tolist()
    assert selector.n_runs < 2500


@pytest.mark.parametrize(
    "call, cause",
    [
        (lambda: make(direction=None), "direction"),
        (lambda: make().select([], 1), "one or more"),
        (lambda: make().select(POPULATION, 9), "m must"),
        (lambda: make().select(POPULATION, 2, budget=7), "8 new individuals"),
        (lambda: make().select([bytearray(1)], 1), "hashable"),
        (lambda: make(None).select(POPULATION, 2), "start"),
        (lambda: make(on_failure="exclude"), "cannot exclude"),
        (lambda: make().winner(), "first selection"),
        (lambda: make().selected, "nothing is selected"),
    ],
)
def test_mistakes(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def test_routing_against_brute_force():
    town = Routing(7)
    best, mean = town.optimum()
    assert mean == pytest.approx(min(town.mean((0, *rest)) for rest in itertools.permutations(range(1, 7))))
    assert np.mean([town(best, seed) for seed in range(3000)]) == pytest.approx(mean, rel=0.02)
    assert town(best, 1) == pytest.approx(town(best[::-1], 1))
