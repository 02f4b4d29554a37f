"""Our selection as the survival of pymoo's single-objective algorithms: `GA(survival=NoisySurvival(simulate))`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

import rs_solvers as rs
from rs_adapters.extras import require

require("pymoo", "pymoo")

from pymoo.core.evaluator import Evaluator
from pymoo.core.survival import Survival

__all__ = ["NoisySurvival"]


class NoisySurvival(Survival):
    """Minimises `simulate(x, seed)`, or else the problem's own objective. Infeasible individuals are not run.

    `budget` and `delta` are for each generation, and `options` are the `selector`'s. An algorithm that does not pass
    itself to its survival, such as ES, counts the runs if it is given this one's `evaluator`.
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
        if problem.n_obj != 1:
            raise ValueError(
                f"NoisySurvival takes one objective, but the problem has {problem.n_obj}. "
                "Combine them into one, or make the others constraints"
            )
        if self._own is not None:
            self._own.problem = problem
            self.selector._simulate = self._own  # pymoo has copied us, and a selector's copy keeps the old one
        before = self.selector.n_runs
        survivors = super().do(problem, pop, *args, **kwargs)
        if not self.selector.n_runs:  # nothing is feasible yet, and pymoo's own count must be able to end the search
            return survivors
        # Beside a separate simulator, pymoo's own evaluations only check constraints, and are no runs.
        evaluator = getattr(kwargs.get("algorithm"), "evaluator", self.evaluator)
        evaluator.n_eval = (
            self.selector.n_runs if self._own is None else evaluator.n_eval + self.selector.n_runs - before
        )
        return survivors

    def _do(self, problem: Any, pop: Any, *args: Any, n_survive: int | None = None, **kwargs: Any) -> Any:
        points = [individual.X for individual in pop]
        chosen = self.selector.select(points, n_survive or len(pop), **self._limits)  # type: ignore[arg-type]
        pop.set("F", self.selector.estimates(points)[:, None])
        pop[chosen].set("rank", np.arange(len(chosen)))
        return pop[chosen]


class _OwnObjective:
    problem: Any = None

    def __call__(self, x: Any, seed: int) -> float:
        rows = np.array([x]) if isinstance(x, dict) else np.asarray(x)[None]
        return self.problem.evaluate(rows, return_values_of=["F"], seed=seed).item()
