"""All that depends on how simoptlib 1.2 runs a solver: its budget, its streams and its record of recommendations."""

import copy
import inspect
from typing import Any

from simopt.base import Model, Problem, Solution, Solver

# The methods that we implement or call, with the arguments that they get after `self`.
_INTERFACE = [
    (Solver, "solve", ("problem",)),
    (Problem, "replicate", ("x",)),
    (Problem, "simulate", ("solution", "num_macroreps")),
    (Model, "before_replicate", ("rng_list",)),
    (Model, "replicate", ()),
    (Solution, "attach_rngs", ("rng_list", "copy")),
]


def check_interface() -> None:
    """SimOpt's development branch has other signatures under the same version number, so the number cannot tell."""
    changes = []
    for owner, name, expected in _INTERFACE:
        if not hasattr(owner, name):
            changes.append(f"{owner.__name__}.{name} is missing")
            continue
        found = list(inspect.signature(getattr(owner, name)).parameters)[1:]
        if len(found) != len(expected):
            changes.append(f"{owner.__name__}.{name} takes ({', '.join(found)}) and not ({', '.join(expected)})")
    if changes:
        raise ImportError(
            f"rs-solvers cannot serve the interface of this SimOpt, which may be a development version: "
            f"{'; '.join(changes)}. Install the release with: pip install --force-reinstall simoptlib==1.2.4"
        )


class Macroreplication:
    def __init__(self, solver: Solver, problem: Problem) -> None:
        self._solver, self._problem = solver, problem
        self._streams = [copy.deepcopy(solver.solution_progenitor_rngs)]

    @property
    def remaining(self) -> int:
        return int(self._solver.budget.remaining)

    @property
    def goal(self) -> dict[str, Any]:
        """A solver's options for it. The mean of each of SimOpt's stochastic constraints must be at most 0."""
        direction, n = "maximize" if self._problem.minmax[0] > 0 else "minimize", self._problem.n_stochastic_constraints
        if not n:
            return {"direction": direction}
        return {direction: "objective", "subject_to": [f"constraint{i + 1} <= 0" for i in range(n)]}

    def seed(self) -> int:
        return int(self._solver.rng_list[2].random() * 2**32)

    def random_solution(self) -> tuple[Any, ...]:
        return tuple(self._problem.get_random_solution(self._solver.rng_list[1]))

    def simulate(self, x: tuple[Any, ...], scenario: int) -> float | dict[str, float]:
        """One replication, on subsubstream `scenario` of this macroreplication's streams."""
        while len(self._streams) <= scenario:
            self._streams.append(copy.deepcopy(self._streams[-1]))
            for rng in self._streams[-1]:
                rng.advance_subsubstream()
        self._solver.budget.request(1)
        solution = Solution(x, self._problem)
        solution.attach_rngs(self._streams[scenario], copy=True)
        self._problem.simulate(solution, 1)
        if not self._problem.n_stochastic_constraints:
            return float(solution.objectives[0, 0])
        excesses = {f"constraint{i + 1}": float(x) for i, x in enumerate(solution.stoch_constraints[0])}
        return {"objective": float(solution.objectives[0, 0]), **excesses}

    def recommend(self, x: tuple[Any, ...]) -> None:
        solutions, budgets = self._solver.recommended_solns, self._solver.intermediate_budgets
        if solutions and solutions[-1].x == x:
            return
        if len(budgets) > 1 and budgets[-1] == self._solver.budget.used:
            del solutions[-1], budgets[-1]
        solutions.append(Solution(x, self._problem))
        budgets.append(self._solver.budget.used)
