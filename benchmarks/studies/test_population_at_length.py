"""Over many seeds or generations, the selector keeps the better individuals."""

import pickle
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rs_solvers as rs
from population.test_selector import make


def test_the_winners_estimate_is_unbiased_though_its_record_is_not():
    errors = []
    for seed in range(40):
        selector = make(lambda x, seed: hash((*x, seed)) % 1001 / 500 - 1, seed=seed)
        population = [[i] for i in range(30)]
        best = population[selector.select(population, 5, budget=60)[0]]
        recorded = selector.estimates([best])[0]
        best[0] = "changed in place"
        winner = selector.winner(40)
        assert winner.individual != best and selector.winner() is winner
        errors.append((recorded, winner.mean, abs(winner.mean) < 2.2 * winner.stderr))
    recorded, fresh, covered = np.mean(errors, axis=0)
    assert recorded < -0.1 and abs(fresh) < 0.06 and covered > 0.85


def errors_of_estimates(mean, as_individual, seed):
    """After four generations of 30 with two runs each, and noise of deviation 1."""
    rng, points, population = np.random.default_rng(seed), {}, []
    selector = rs.PopulationSelector(
        lambda x, seed: mean(points[x]) + random.Random(hash((points[x], seed))).gauss(0, 1),
        direction="minimize",
        seed=seed,
    )
    for _ in range(4):
        population = population[:6]
        for point in map(tuple, rng.standard_normal((30 - len(population), 3)).tolist()):
            points[as_individual(point)] = point
            population.append(as_individual(point))
        chosen = selector.select(population, 6, budget=60)
        population = [population[i] for i in chosen] + [x for i, x in enumerate(population) if i not in chosen]
    return np.std(selector.estimates(population) - [mean(points[x]) for x in population])


@pytest.mark.parametrize(
    "mean, most",
    [(lambda x: x[0] ** 2 + x[1] * x[2] / 2, 0.5), (lambda x: random.Random(hash(x)).gauss(0, 1), 1.1)],
    ids=["smooth", "rugged"],
)
def test_nearness_helps_where_it_says_something_and_fades_elsewhere(mean, most):
    related, unrelated = (np.mean([errors_of_estimates(mean, form, s) for s in range(6)]) for form in (tuple, str))
    assert related < most * unrelated


def test_a_scenario_that_tilts_everyone_is_not_taken_for_many():
    def chosen(seed):
        selector = rs.PopulationSelector(
            lambda x, seed: (x - random.Random(seed).gauss(0, 1)) ** 2, direction="minimize", seed=seed
        )
        for generation in range(12):
            population = (np.linspace(-2, 2, 21) + generation / 1000).tolist()
            best = population[selector.select(population, 1, budget=40)[0]]
        return best

    assert np.sqrt(np.mean([chosen(seed) ** 2 for seed in range(8)])) < 0.35


@settings(max_examples=25)
@given(st.integers(-60, 60), st.integers(-60, 60), st.sampled_from([0, 1e-9, 1]), st.sampled_from([0, 1e6]))
def test_any_units_and_a_population_that_closes_in(x_power, y_power, noise, offset):
    def simulate(x, seed):
        size = (x[0] / 10.0**x_power) ** 2
        return 10.0**y_power * (offset + size * (1 + noise * random.Random(hash((x, seed))).uniform(-0.5, 0.5)))

    selector, rng, population = rs.PopulationSelector(simulate, direction="minimize", seed=1), random.Random(1), []
    for generation in range(10):
        population += [(rng.gauss(0, 10.0**x_power / 2**generation), 7) for _ in range(12)]
        population = [population[i] for i in selector.select(population, 3)]
        selector = selector if generation != 5 else copied(selector)
    assert np.isfinite(selector.estimates(population)).all() and abs(population[0][0]) < 10.0**x_power / 30


def copied(selector):
    simulate, selector._simulate = selector._simulate, None
    twin = pickle.loads(pickle.dumps(selector))
    twin._simulate = simulate
    return twin


def test_a_loss_is_remembered_through_the_generations_that_show_none():
    def simulate(x, seed):
        return (
            x**2 + 60 * max(1 - x, 0) * (random.Random(seed).random() < 0.1) + random.Random(hash((x, seed))).random()
        )

    def chosen(seed):
        selector, best = rs.PopulationSelector(simulate, direction="minimize", seed=seed), []
        for generation in range(25):
            population = (np.linspace(-1, 2, 13) + generation / 1000).tolist()
            best.append(population[selector.select(population, 2)[0]])
        return best[15:]

    assert np.mean(np.greater([chosen(seed) for seed in range(4)], 0.7)) > 0.9  # the optimum is 1, or 0 with no loss


def test_memory_is_bounded():
    selector, survivors, sizes = make(memory=30), [], []
    for generation in range(60):
        population = survivors + [(i, generation) for i in range(10)]
        survivors = [population[i] for i in selector.select(population, 5)]
        sizes.append(len(pickle.dumps(selector)))
    assert sizes[-1] < 1.05 * sizes[9] and np.isnan(selector.estimates([(9, 0), (9, 59)])).tolist() == [True, False]


def test_occasional_losses_get_more_runs_than_steady_noise_of_the_same_size():
    def runs(draw):
        def simulate(x, seed):
            scenario = random.Random(seed)
            return sum(v + draw(scenario) * max(3 - v, 0) ** 2 for v in x) + random.Random(hash((x, seed))).random()

        selector, rng = rs.PopulationSelector(simulate, direction="minimize", seed=1), np.random.default_rng(1)
        totals = []
        for _ in range(12):
            selector.select(list(map(tuple, rng.uniform(0, 4, (20, 3)))), 5)
            totals.append(selector.n_runs)
        return totals[-1] - totals[5]

    assert runs(lambda scenario: 20 * (scenario.random() < 0.05)) > 1.5 * runs(lambda scenario: scenario.gauss(1, 4.4))
