"""Inside the real pymoo, DEAP and libEnsemble."""

import importlib
import math
import random
import sys

import numpy as np
import pytest
from deap import algorithms, base, tools
from gest_api.vocs import VOCS
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.soo.nonconvex.es import ES
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.problem import ElementwiseProblem
from pymoo.optimize import minimize
from pymoo.problems.functional import FunctionalProblem
from pymoo.termination import get_termination
from pymoo.termination.collection import TerminationCollection

from rs_adapters.deap import NoisySelection
from rs_adapters.gest import Generator
from rs_adapters.pymoo import NoisySurvival
from support import Counted, bowl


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
    result = minimize(Sphere(None if separate else simulate), algorithm, ("n_eval", 1200), seed=1)
    assert 1200 <= result.algorithm.evaluator.n_eval == len(simulate.runs) < 1400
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


BOX = VOCS(variables={"a": [0, 99], "b": [0, 99]}, objectives={"f": "MINIMIZE"}, constants={"c": 3})


def evaluated(point):
    return {**point, "f": bowl((point["a"], point["b"]), int(point["seed"]))}


@pytest.mark.parametrize("size", [None, 1, 7])
def test_a_generator_fills_every_batch_within_its_budget(size):
    generator, runs = Generator(BOX, budget=140, seed=1), []
    generator.ingest([{"a": 1.0, "b": 2.0, "f": 1500.0}])
    while not generator.done:
        points = generator.suggest(size)
        assert len(points) == (size or len(points)) and points[0]["c"] == 3
        results = [evaluated(point) for point in reversed(points)]
        with pytest.raises(ValueError, match="NaN"):
            generator.ingest([*results[1:], {**results[0], "f": math.nan}])
        generator.ingest(results)
        runs += [tuple(point.values()) for point in points]
    assert generator.result().n_runs == len(set(runs)) == 140 and math.dist(generator.result().best, (40, 7)) < 1.5
    with pytest.raises(ValueError, match="0 runs left"):
        generator.suggest(1)
    with pytest.raises(ValueError, match="already has one"):
        generator.ingest(results)


def test_a_generator_on_names():
    generator = Generator(
        VOCS(variables={"plan": {"x", "yy", "zzz"}}, objectives={"f": "MAXIMIZE"}), "kn", delta=0.5, seed=1
    )
    while points := generator.suggest():
        generator.ingest([{**point, "f": len(point["plan"]) + point["seed"] % 5} for point in points])
    assert (generator.result().best, generator.result().promise) == (("zzz",), "guarantee")


def test_libensemble_drives_a_generator(tmp_path, monkeypatch):
    from libensemble import Ensemble
    from libensemble.alloc_funcs.start_only_persistent import only_persistent_gens
    from libensemble.specs import AllocSpecs, ExitCriteria, GenSpecs, LibeSpecs, SimSpecs

    monkeypatch.chdir(tmp_path)
    vocs = VOCS(variables={**BOX.variables, "seed": [1, 2**31]}, objectives={"f": "MINIMIZE"})
    generator = Generator(vocs, budget=120, seed=1)
    ensemble = Ensemble(
        libE_specs=LibeSpecs(comms="threads", nworkers=4, final_gen_send=True),
        sim_specs=SimSpecs(simulator=lambda point: {"f": evaluated(point)["f"]}, vocs=vocs),
        gen_specs=GenSpecs(generator=generator, vocs=vocs, batch_size=4),
        alloc_specs=AllocSpecs(alloc_f=only_persistent_gens),
        exit_criteria=ExitCriteria(sim_max=120),
    )
    history = ensemble.run()[0]
    assert history["sim_ended"].sum() == 120 > len(set(history["seed"])) and generator.result().n_runs == 120
    assert math.dist(generator.result().best, (40, 7)) < 1.5


@pytest.mark.parametrize("name, library", [("pymoo", "pymoo"), ("deap", "deap"), ("gest", "gest_api")])
def test_without_its_library_an_adapter_names_its_extra(name, library, monkeypatch):
    monkeypatch.setitem(sys.modules, library, None)
    monkeypatch.delitem(sys.modules, f"rs_adapters.{name}")
    with pytest.raises(ImportError, match=rf"rs-solvers\[{name}\]"):
        importlib.import_module(f"rs_adapters.{name}")
