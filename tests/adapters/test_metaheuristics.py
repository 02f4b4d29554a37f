"""Each of pymoo's single-objective algorithms works or is refused, and DEAP's genetic programs can be selected."""

import copy
import functools
import importlib
import math
import operator
import pickle
import random

import numpy as np
import pytest
from deap import algorithms, base, gp, tools
from gest_api.vocs import VOCS
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.soo.nonconvex.brkga import BRKGA
from pymoo.algorithms.soo.nonconvex.es import ES
from pymoo.algorithms.soo.nonconvex.ga import BGA, GA
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.algorithms.soo.nonconvex.sres import SRES
from pymoo.core.mixed import MixedVariableGA
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Integer, Real
from pymoo.optimize import minimize
from pymoo.problems.functional import FunctionalProblem
from pymoo.termination import get_termination
from pymoo.termination.collection import TerminationCollection

import rs_solvers as rs
from rs_adapters.deap import NoisySelection
from rs_adapters.gest import Generator
from rs_adapters.pymoo import NoisySurvival
from support import Counted


def sphere(x, seed):
    return float(np.dot(x, x)) + seed % 50 + hash((*x, seed)) % 100 / 100


class Sphere(ElementwiseProblem):
    def __init__(self, simulate=None, n_obj=1):
        super().__init__(n_var=2, n_obj=n_obj, n_ieq_constr=1, xl=-9, xu=9, requires_kwargs=True)
        self.simulate = simulate

    def _evaluate(self, x, out, *args, seed=0, **kwargs):
        out["F"], out["G"] = [self.simulate(x, seed) if self.simulate else np.inf] * self.n_obj, 2 - x[0]


@pytest.mark.parametrize("kind", [GA, ES])
@pytest.mark.parametrize("separate", [True, False])
def test_pymoo_keeps_constraints_and_counts_the_runs(kind, separate):
    simulate = Counted(sphere)
    survival = NoisySurvival(simulate if separate else None, seed=1)
    algorithm = kind(
        pop_size=6, n_offsprings=30, survival=survival, **({"evaluator": survival.evaluator} if kind is ES else {})
    )
    result = minimize(Sphere(None if separate else simulate), algorithm, ("n_eval", 800), seed=1)
    assert 800 <= result.algorithm.evaluator.n_eval == len(simulate.runs) < 1000
    best = result.algorithm.survival.selector.winner().individual
    assert best[0] >= 2 and math.dist(best, (2, 0)) < 0.6 and (not separate or all(x[0] >= 2 for x, _ in simulate.runs))


def test_pymoo_ends_if_nothing_is_feasible():
    problem = FunctionalProblem(2, lambda x: math.inf, constr_ieq=[lambda x: 1 + x[0] ** 2], xl=-5, xu=5)
    termination = TerminationCollection(get_termination("n_eval", 100), get_termination("n_gen", 50))
    result = minimize(problem, GA(pop_size=10, survival=NoisySurvival(sphere)), termination, seed=1)
    assert result.X is None and result.algorithm.n_gen < 15


def test_a_pymoo_ga_is_refused_several_objectives():
    algorithm = GA(pop_size=10, survival=NoisySurvival(), advance_after_initial_infill=True)
    with pytest.raises(ValueError, match="one objective"):
        minimize(FunctionalProblem(2, [sum, max], xl=-5, xu=5), algorithm, ("n_gen", 3), seed=1)


def toolbox_and_population(weights, simulate):
    class Individual(list):
        def __init__(self, genes):
            super().__init__(genes)
            self.fitness = type("Fitness", (base.Fitness,), {"weights": weights})()

    selection, toolbox = NoisySelection(simulate, seed=1), base.Toolbox()
    toolbox.register("mate", tools.cxBlend, alpha=0.5)
    toolbox.register("mutate", tools.mutGaussian, mu=0, sigma=0.5, indpb=0.5)
    toolbox.register("select", selection)
    toolbox.register("evaluate", selection.evaluate)
    random.seed(1)
    return selection, toolbox, [Individual(random.uniform(-9, 9) for _ in range(2)) for _ in range(16)]


@pytest.mark.parametrize("weight", [-1.0, 2.5])
@pytest.mark.parametrize("algorithm, sizes", [(algorithms.eaMuPlusLambda, (16, 16)), (algorithms.eaSimple, ())])
def test_deap_follows_the_weight(weight, algorithm, sizes):
    simulate = Counted(lambda x, seed: (-weight * sphere(x, seed),))
    selection, toolbox, population = toolbox_and_population((weight,), simulate)
    algorithm(population, toolbox, *sizes, 0.6, 0.3, 20, verbose=False)
    chosen = toolbox.select(population, 5)
    distinct = chosen[: len(set(map(tuple, population)))]  # copies come last
    assert len(distinct) > 2 and distinct == sorted(distinct, key=lambda x: x.fitness, reverse=True)
    assert selection.selector.n_runs == len(simulate.runs)
    assert math.hypot(*selection.selector.winner().individual) < 0.6


def test_objectives_that_an_adapter_cannot_serve_are_refused():
    with pytest.raises(ValueError, match="one objective"):
        minimize(Sphere(n_obj=2), NSGA2(survival=NoisySurvival(sphere)), ("n_gen", 2))
    _, toolbox, population = toolbox_and_population((1.0, -1.0), sphere)
    with pytest.raises(ValueError, match="one objective"):
        toolbox.select(population, 3)
    with pytest.raises(ValueError, match="objectives to minimise or maximise"):
        Generator(VOCS(variables={"a": [0, 1]}, objectives={"f": "MINIMIZE", "g": "EXPLORE"}), budget=9)


UNSERVED = """
    nonconvex.pso.PSO nonconvex.pso_ep.EPPSO nonconvex.g3pcx.G3PCX nonconvex.nelder.NelderMead nonconvex.de.DE
    nonconvex.pattern.PatternSearch nonconvex.nrbo.NRBO nonconvex.random_search.RandomSearch nonconvex.direct.DIRECT
    nonconvex.ga_niching.NicheGA nonconvex.sres.SRES nonconvex.isres.ISRES nonconvex.cmaes.CMAES
    nonconvex.cmaes.SimpleCMAES nonconvex.cmaes.BIPOPCMAES univariate.wolfe.WolfeSearch univariate.exp.ExponentialSearch
    univariate.golden.GoldenSectionSearch univariate.quadr_interp.QuadraticInterpolationSearch
""".split()  # noqa: SIM905


def problem():
    return FunctionalProblem(2, lambda x: math.inf, constr_ieq=[lambda x: 2 - x[0]], xl=-9, xu=9)


@pytest.mark.parametrize("path", UNSERVED)
def test_an_algorithm_that_cannot_use_the_survival_is_refused_by_name(path):
    module, _, name = path.rpartition(".")
    kind = getattr(importlib.import_module(f"pymoo.algorithms.soo.{module}"), name)
    with pytest.raises(ValueError, match=f"cannot serve {name},"):
        minimize(problem(), kind(survival=NoisySurvival(sphere)), ("n_gen", 3), seed=1)


def test_the_other_ways_to_give_a_survival_are_checked_too():
    class Mine(PSO):
        pass

    assigned = PSO()
    assigned.survival = NoisySurvival(sphere)
    for algorithm, options in [
        (assigned, {}),
        (PSO(), {"survival": NoisySurvival(sphere)}),
        (Mine(survival=NoisySurvival(sphere)), {}),
    ]:
        with pytest.raises(ValueError, match=f"cannot serve {type(algorithm).__name__},"):
            minimize(problem(), algorithm, ("n_gen", 3), seed=1, **options)


def test_the_check_leaves_other_uses_of_pymoo_alone():
    class Keeps(PSO):
        def __init__(self, **options):
            super().__init__(**options)
            self.judge = options["survival"]

    plain = FunctionalProblem(2, lambda x: x @ x, xl=-9, xu=9)
    for algorithm in (pickle.loads(pickle.dumps(PSO())), Keeps(survival=NoisySurvival(sphere))):
        assert minimize(plain, algorithm, ("n_gen", 20), seed=1).F[0] < 0.1
    assigned = SRES(n_offsprings=14)
    assigned.survival = NoisySurvival(sphere, seed=1)
    assert minimize(problem(), assigned, ("n_gen", 3), seed=1).algorithm.survival.selector.n_runs


@pytest.mark.parametrize(
    "kind, sizes",
    [(BRKGA, {"n_elites": 5, "n_offsprings": 14, "n_mutants": 10}), (ES, {"pop_size": 6, "n_offsprings": 30})],
)
def test_a_served_algorithm_finds_the_optimum_and_counts_its_runs(kind, sizes):
    simulate = Counted(sphere)
    outcome = minimize(problem(), kind(survival=NoisySurvival(simulate, seed=1), **sizes), ("n_eval", 1200), seed=1)
    assert 1200 <= outcome.algorithm.evaluator.n_eval == len(simulate.runs) < 1500
    assert all(x[0] >= 2 for x, _ in simulate.runs)
    assert math.dist(outcome.algorithm.survival.selector.winner().individual, (2, 0)) < 0.8
    if kind is BRKGA:
        assert list(outcome.pop.get("type")) == ["elite"] * 5 + ["non_elite"] * (len(outcome.pop) - 5)
        assert len(outcome.pop) > 20


def test_the_binary_and_mixed_genetic_algorithms_are_served():
    class Blank(ElementwiseProblem):
        def _evaluate(self, x, out, *args, **kwargs):
            out["F"] = math.inf

    def winner(kind, problem, simulate):
        algorithm = kind(survival=NoisySurvival(simulate, seed=1))
        return minimize(problem, algorithm, ("n_gen", 8), seed=1).algorithm.survival.selector.winner().individual

    assert not winner(BGA, Blank(n_var=8, xl=0, xu=1), lambda x, seed: x.sum() + seed % 5).any()
    mixed = Blank(vars={"a": Integer(bounds=(0, 9)), "b": Real(bounds=(0, 1))})
    assert winner(MixedVariableGA, mixed, lambda x, seed: abs(x["a"] - 4) + x["b"] + seed % 5)["a"] == 4
    assert not winner(GA, Blank(n_var=1, xl=0, xu=1), lambda x, seed: x[0] + seed % 5).round().any()


PRIMITIVES = gp.PrimitiveSet("main", 1)


PRIMITIVES.addPrimitive(operator.add, 2)


PRIMITIVES.addPrimitive(operator.mul, 2)


PRIMITIVES.addEphemeralConstant("digit", functools.partial(random.randint, 0, 3))


class Error(base.Fitness):
    weights = (-1.0,)


class Tree(gp.PrimitiveTree):
    def __init__(self, nodes):
        super().__init__(nodes)
        self.fitness = Error()


def misfit(tree, seed):
    program = gp.compile(tree, PRIMITIVES)
    return sum(abs(program(x) - x * x - x) for x in (-1, 2, 3)) + seed % 7


def test_deap_evolves_a_program():
    random.seed(1)
    selection, toolbox = NoisySelection(misfit, seed=1), base.Toolbox()
    toolbox.register("mate", gp.cxOnePoint)
    toolbox.register("mutate", gp.mutUniform, expr=functools.partial(gp.genFull, min_=0, max_=1), pset=PRIMITIVES)
    toolbox.register("select", selection)
    toolbox.register("evaluate", selection.evaluate)
    population = [Tree(gp.genFull(PRIMITIVES, 1, 2)) for _ in range(20)]
    algorithms.eaMuPlusLambda(population, toolbox, 20, 20, 0.5, 0.5, 10, verbose=False)
    assert misfit(selection.selector.winner().individual, 0) == 0


@pytest.mark.parametrize("wrap", [lambda tree: tree, lambda tree: [tree, tree]], ids=["tree", "several trees"])
def test_programs_are_one_individual_only_if_they_are_equal(wrap):
    digit, add, x = PRIMITIVES.mapping["digit"], PRIMITIVES.mapping["add"], PRIMITIVES.mapping["ARG0"]
    trees = [Tree([add, x, digit()]), Tree([add, x, digit()]), Tree([PRIMITIVES.mapping["mul"], x, digit()])]
    for tree, value in zip(trees, (1, 2, 1)):
        tree[-1].value = value
    population = [wrap(tree) for tree in (trees[0], Tree(map(copy.copy, trees[0])), *trees[1:])]
    selector = rs.PopulationSelector(
        lambda one, seed: gp.compile(one if isinstance(one, Tree) else one[0], PRIMITIVES)(5),
        direction="maximize",
        seed=1,
    )
    assert selector.select(population, 4, budget=30) == [2, 0, 3, 1]
