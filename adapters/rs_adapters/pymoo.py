"""Our selection as the survival of pymoo's single-objective algorithms: `GA(survival=NoisySurvival(simulate))`.

Importing this module adds a check to pymoo's `Algorithm`, which refuses a `NoisySurvival` that it would not use.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

import rs_solvers as rs
from rs_adapters.extras import require

require("pymoo", "pymoo")

from pymoo.algorithms.base.genetic import GeneticAlgorithm
from pymoo.algorithms.soo.nonconvex.brkga import BRKGA
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.ga_niching import NicheGA, comp_by_cv_and_clearing_fitness
from pymoo.algorithms.soo.nonconvex.pso_ep import EPPSO
from pymoo.algorithms.soo.nonconvex.sres import SRES
from pymoo.core.algorithm import Algorithm
from pymoo.core.evaluator import Evaluator
from pymoo.core.survival import Survival

__all__ = ["NoisySurvival"]


class NoisySurvival(Survival):
    """Minimises `simulate(x, seed)`, or else the problem's own objective. Infeasible individuals are not run.

    `budget` and `delta` are for each generation, and `options` are the `selector`'s. It serves GA, BGA,
    MixedVariableGA, BRKGA and ES. pymoo's other single-objective algorithms are refused.
    """

    def __init__(
        self,
        simulate: Callable[[Any, int], float] | None = None,
        *,
        budget: int | None = None,
        delta: float | None = None,
        **options: Any,
    ) -> None:
        super().__init__(filter_infeasible=True)
        self._own = _OwnObjective() if simulate is None else None
        self.selector = rs.PopulationSelector(simulate or self._own, direction="minimize", **options)
        self.evaluator, self._limits = Evaluator(), {"budget": budget, "delta": delta}

    def do(self, problem: Any, pop: Any, *args: Any, **kwargs: Any) -> Any:
        """The survivors of `pop`. pymoo calls this in each generation."""
        if problem.n_obj != 1:
            raise ValueError(
                f"NoisySurvival takes one objective, but the problem has {problem.n_obj}. "
                "Combine them into one, or make the others constraints"
            )
        if self._own is not None:
            self._own.problem = problem
        before, algorithm = self.selector.n_runs, kwargs.get("algorithm")
        self.evaluator = getattr(algorithm, "evaluator", self.evaluator)  # ES passes itself only the first time
        survivors = super().do(problem, pop, *args, **kwargs)
        if isinstance(algorithm, BRKGA):
            survivors.set("type", ["elite" if i < algorithm.n_elites else "non_elite" for i in range(len(survivors))])
        if not self.selector.n_runs:  # nothing is feasible yet, and pymoo's own count must be able to end the search
            return survivors
        # Beside a separate simulator, pymoo's own evaluations only check constraints, and are no runs.
        self.evaluator.n_eval = (
            self.selector.n_runs if self._own is None else self.evaluator.n_eval + self.selector.n_runs - before
        )
        return survivors

    def _do(self, problem: Any, pop: Any, *args: Any, n_survive: int | None = None, **kwargs: Any) -> Any:
        points = [individual.X for individual in pop]
        n_survive, algorithm = n_survive or len(pop), kwargs.get("algorithm")
        # BRKGA keeps everyone for mating, so the choice that deserves the runs is that of its elites.
        cut = min(algorithm.n_elites, n_survive) if isinstance(algorithm, BRKGA) else n_survive
        chosen = self.selector.select(points, cut, **self._limits)  # type: ignore[arg-type]
        estimates, taken = self.selector.estimates(points), set(chosen)
        chosen += [i for i in np.argsort(estimates, kind="stable").tolist() if i not in taken][: n_survive - cut]
        pop.set("F", estimates[:, None])
        pop[chosen].set("rank", np.arange(len(chosen)))
        return pop[chosen]


class _OwnObjective:
    problem: Any = None

    def __call__(self, x: Any, seed: int) -> float:
        rows = np.array([x]) if isinstance(x, dict) else np.asarray(x)[None]
        return self.problem.evaluate(rows, return_values_of=["F"], seed=seed).item()


_GIVEN = "rs_solvers_survival"  # a key of an algorithm's `data`, from its construction to its setup
_UNUSED = "never calls a survival, so no run would be made"


def _refusal(kind: type, cause: str) -> ValueError:
    return ValueError(
        f"NoisySurvival cannot serve {kind.__name__}, which {cause}. Use GA, BGA, MixedVariableGA, BRKGA or ES"
    )


def _ignores_survival(kind: type) -> bool:
    """Only pymoo's own classes are judged, since a user's subclass may call the survival itself."""
    own = kind.__module__.startswith("pymoo.")
    return own and (not issubclass(kind, GeneticAlgorithm) or issubclass(kind, DE | EPPSO))


def _needs_niches(algorithm: Any) -> bool:
    return isinstance(algorithm, NicheGA) and (
        algorithm.return_all_opt
        or getattr(algorithm.mating.selection, "func_comp", None) is comp_by_cv_and_clearing_fitness
    )


def _add_checks() -> None:
    """pymoo drops unknown keywords in silence, so a survival that is never called has no way to object by itself."""
    initialize, setup = Algorithm.__init__, Algorithm.setup

    def checked_new(kind: type, /, *args: Any, **kwargs: Any) -> Any:
        if isinstance(kwargs.get("survival"), NoisySurvival):
            if _ignores_survival(kind):
                raise _refusal(kind, _UNUSED)
            if issubclass(kind, SRES) and kind.__module__.startswith("pymoo."):
                raise _refusal(kind, "has its own survival, stochastic ranking")
        return object.__new__(kind)

    @functools.wraps(initialize)
    def checked_initialize(self: Any, *args: Any, **kwargs: Any) -> None:
        initialize(self, *args, **kwargs)
        if isinstance(kwargs.get("survival"), NoisySurvival):  # it is dropped, unless a user's subclass keeps it
            self.data[_GIVEN] = kwargs["survival"]

    @functools.wraps(setup)
    def checked_setup(self: Any, *args: Any, **kwargs: Any) -> Any:
        given = getattr(self, "data", {}).pop(_GIVEN, None)
        if given is not None and not any(value is given for value in vars(self).values()):
            raise _refusal(type(self), _UNUSED)
        if isinstance(kwargs.get("survival", getattr(self, "survival", None)), NoisySurvival):
            if _ignores_survival(type(self)):
                raise _refusal(type(self), _UNUSED)
            if _needs_niches(self):
                raise _refusal(type(self), "finds its niches in its own survival")
        return setup(self, *args, **kwargs)

    Algorithm.__new__ = staticmethod(checked_new)
    Algorithm.__init__, Algorithm.setup = checked_initialize, checked_setup


_add_checks()
