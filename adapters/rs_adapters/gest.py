"""Our solvers as generators of the gest-api standard, which libEnsemble and Xopt drive."""

from __future__ import annotations

import itertools
import numbers
from collections import deque
from typing import Any, NamedTuple

import numpy as np

import rs_solvers as rs
from rs_adapters.extras import require
from rs_solvers import checks

require("gest_api", "gest")

import gest_api
from gest_api import vocs as kinds

__all__ = ["Generator"]


class _Run(NamedTuple):
    """With no plan, it is an extra run that fills a batch."""

    alternative: Any
    seed: int
    plan: rs.Plan | None = None
    row: int = 0
    column: int = 0


class Generator(gest_api.Generator):
    """Each point has its scenario under `seed_name`, which the simulator must use. `options` are the solver's."""

    def __init__(
        self, vocs: Any, solver: str = "auto", *, seed_name: str = "seed", where: Any = None, **options: Any
    ) -> None:
        self._seed_name = seed_name
        super().__init__(vocs)
        self.vocs, ((self._objective, goal),) = vocs, vocs.objectives.items()
        self._variables = {name: variable for name, variable in vocs.variables.items() if name != seed_name}
        direction = "maximize" if isinstance(goal, kinds.MaximizeObjective) else "minimize"
        self.solver = rs.make_solver(solver, self._alternatives(where), direction=direction, **options)
        self._waiting: deque[_Run] = deque()
        self._out: list[_Run] = []

    def _validate_vocs(self, vocs: Any) -> None:
        goals = list(vocs.objectives.values())
        if len(goals) != 1 or not isinstance(goals[0], kinds.MinimizeObjective | kinds.MaximizeObjective):
            raise ValueError(f"rs-solvers takes one objective, to minimise or maximise; got {dict(vocs.objectives)}")
        if vocs.constraints:
            raise ValueError("rs-solvers takes no constraints on outputs. For one on the variables, pass where=")

    def _alternatives(self, where: Any) -> Any:
        """A lattice, or every combination where values are names."""
        axes: dict[str, Any] = {}
        for name, variable in self._variables.items():
            if isinstance(variable, kinds.DiscreteVariable):
                axes[name] = sorted(
                    variable.values, key=lambda v: (0, v) if isinstance(v, numbers.Real) else (1, str(v))
                )
            else:
                axes[name] = rs.Interval(
                    variable.domain[0], variable.domain[1], np.dtype(variable.dtype or float).kind in "iu"
                )
        named = [
            name for name, axis in axes.items() if isinstance(axis, list) and not isinstance(axis[-1], numbers.Real)
        ]
        if not named:
            return rs.Lattice(axes, where=where)
        if where is not None or not all(isinstance(axis, list) for axis in axes.values()):
            raise ValueError(
                f"{named[0]!r} has values that are not numbers, so all variables must be discrete, with no where="
            )
        return list(itertools.product(*axes.values()))

    @property
    def done(self) -> bool:
        return self.solver.done and not self._out

    def result(self) -> rs.Result:
        return self.solver.result()

    def suggest(self, num_points: int | None = None) -> list[dict[str, Any]]:
        """By default, what the solver wants now. A batch that it cannot fill yet gets extra runs of the leader."""
        solver, waiting = self.solver, self._waiting
        wanted = None if num_points is None else checks.whole("num_points", num_points)
        while len(waiting) < (1 if wanted is None else wanted) and (
            plan := solver.ask(wanted and wanted + solver._spent)
        ):
            cells = np.ndindex(len(plan.indices), plan.beta)
            waiting.extend(_Run(plan.alternatives[row], plan.seeds[column], plan, row, column) for row, column in cells)
        if (short := (wanted or 0) - len(waiting)) > 0:
            if solver.done or short > solver._remaining:
                raise ValueError(f"{wanted} points were asked for, but the study has only {len(waiting)} runs left")
            leader = solver._space.items[int(solver._keys().argmax())]
            waiting.extend(
                _Run(leader, solver._scenarios.seeds[scenario]) for scenario in solver._scenarios.fresh(short)
            )
            solver._spent += short
        runs = [waiting.popleft() for _ in range(len(waiting) if wanted is None else wanted)]
        self._out += runs
        constants = {name: constant.value for name, constant in self.vocs.constants.items()}
        return [{**constants, **dict(zip(self._variables, run.alternative)), self._seed_name: run.seed} for run in runs]

    def ingest(self, results: list[dict[str, Any]]) -> None:
        """Points that were not suggested count as earlier runs. If any result is refused, none is taken."""
        solver, out, checked = self.solver, list(self._out), []
        for result in results:
            for name in {*self._variables, self._objective} - set(result):
                raise ValueError(f"expected {name!r} in every result; got {result}")
            point, seed = tuple(result[name] for name in self._variables), result.get(self._seed_name)
            run = next((run for run in out if seed in (None, run.seed) and tuple(run.alternative) == point), None)
            if run is not None:
                out.remove(run)
            elif seed is not None:
                solver._refuse_repeats(solver._position(point, None), [int(seed)])
            checked.append(
                (run, solver._position(point, None), seed, solver._allowed.one(result[self._objective], f"at {point}"))
            )
        self._out = out
        for run, position, seed, output in checked:
            if run is not None and run.plan is not None:
                solver.tell_run(run.plan, run.row, run.column, output)
            else:
                solver._n_runs += run is not None
                solver.observe(outputs=[output], seeds=None if seed is None else [int(seed)], index=position)
