"""One SimOpt solver class for each of our policies that can work to a budget."""

import contextlib
import logging
import math
from typing import Any, ClassVar

import numpy as np
from pydantic import ConfigDict, Field, create_model
from simopt.base import ConstraintType, ObjectiveType, Problem, Solver, SolverConfig, VariableType

import rs_solvers as rs
from rs_adapters.simopt.macroreplication import Macroreplication
from rs_adapters.simopt.totals import with_total
from rs_solvers.engine.protocol import Stop
from rs_solvers.engine.sampler import Sampler

_MOST_FAILURES = 25
_DECADES = 1000  # the ratio of a positive variable's bounds from which it is searched on a log scale
_MOST_LISTED = 32  # points that are checked one by one under constraints, with no need of a start
_MOST_RECOMMENDATIONS = 25  # SimOpt post-replicates every one, which soon costs more than the search


class _Config(SolverConfig):
    model_config = ConfigDict(extra="forbid")


class _Adapter(Solver):
    policy: ClassVar[Any]
    objective_type = ObjectiveType.SINGLE
    variable_type = VariableType.MIXED
    gradient_needed = False

    def solve(self, problem: Problem) -> None:
        if problem.n_objectives != 1:
            raise ValueError(f"{self.name} takes one objective, but {problem.name} has {problem.n_objectives}")
        if problem.n_stochastic_constraints and not self.policy.can.constraints:
            raise ValueError(
                f"{self.name} takes no stochastic constraints, but {problem.name} has "
                f"{problem.n_stochastic_constraints}. Use RS-AUTO"
            )
        run = Macroreplication(self, problem)
        run.recommend(tuple(problem.factors["initial_solution"]))  # SimOpt's curves start from it
        solver, failures, due = self._make_policy(problem, run), 0, run.remaining
        while plan := solver.ask():
            for row, x in enumerate(plan.alternatives):
                for column, scenario in enumerate(plan.scenarios):
                    if not run.remaining:  # failed runs count for SimOpt, but not for the policy
                        return
                    try:
                        solver.tell_run(plan, row, column, run.simulate(tuple(x), scenario))
                    except (ArithmeticError, ValueError, IndexError) as error:
                        # Some models break on their own bounds, as with a rate of 0.
                        failures += 1
                        if failures > _MOST_FAILURES:
                            raise
                        logging.warning("%s skips %s on %s: %r", self.name, tuple(x), problem.name, error)
                        solver.exclude(index=plan.indices[row])
                        break
            if (
                run.remaining <= due
                and solver.engine.history
                and solver.engine.view.active[best := solver.engine.history[-1][1]]
            ):
                run.recommend(tuple(solver.engine.view.space.items[best]))
                due = run.remaining - problem.factors["budget"] / _MOST_RECOMMENDATIONS
        run.recommend(tuple(solver.result().best))

    def _make_policy(self, problem: Problem, run: Macroreplication) -> rs.Solver:
        options = {name: value for name, value in self.factors.items() if value not in (0, "") or value is False}
        crn, size = options.pop("crn_across_solns"), options.pop("n_alternatives", None)
        lattice, seed = _lattice(problem), run.seed()
        start = _start(lattice, problem, run)
        if start is not None:
            lattice = with_total(lattice, start)
        alternatives: Any = lattice
        if self.policy.can.searches:
            few = problem.n_stochastic_constraints and lattice.size <= _MOST_LISTED
            options["start"] = None if few else start
        elif lattice.size > (size := size or min(max(run.remaining // max(2 * options.get("n0", 0), 25), 2), 100)):
            sampler = Sampler(lattice, lattice.geometry.locate(start) if start else None, np.random.default_rng(seed))
            alternatives = [lattice.geometry.point(row) for row in sampler.design(size)]
        return self.policy(
            alternatives,
            **run.goal,
            budget=run.remaining,
            crn=None if crn else False,
            seed=seed,
            **options,
        )


def _lattice(problem: Problem) -> rs.Lattice:
    ends = zip(problem.lower_bounds, problem.upper_bounds, _integers(problem))
    return rs.Lattice(
        {
            f"x{i}": rs.Interval(low, high, integer, log=0 < _DECADES * low <= high)
            for i, (low, high, integer) in enumerate(ends)
        },
        where=lambda x: problem.check_deterministic_constraints(tuple(x)),
    )


def _integers(problem: Problem) -> list[bool]:
    if problem.variable_type != VariableType.MIXED:
        return [problem.variable_type == VariableType.DISCRETE] * problem.dim
    # SimOpt does not say which variables of a mixed problem are whole, but the model's factors have types.
    integers = [isinstance(value, int) for value in problem.factors["initial_solution"]]
    for name, position in problem.vector_to_factor_dict(tuple(range(problem.dim))).items():
        if isinstance(position, int) and name in problem.model.specifications:
            integers[position] = problem.model.specifications[name]["datatype"] is int
    return integers


def _start(lattice: rs.Lattice, problem: Problem, run: Macroreplication) -> tuple[Any, ...] | None:
    """The initial solution, or else a feasible random one. Either may break the problem's own rules."""
    x = tuple(problem.factors["initial_solution"])
    for _ in range(20):
        if len(x) == problem.dim and all(map(math.isfinite, x)):
            geometry, inside = lattice.geometry, np.clip(x, problem.lower_bounds, problem.upper_bounds)
            point = geometry.point(geometry.snap(np.log(inside, out=inside.astype(float), where=geometry.log)))
            if point in lattice:
                return point
        with contextlib.suppress(NotImplementedError):
            x = run.random_solution()
    return None


def _adapt(policy: type[rs.Solver]) -> type[_Adapter]:
    """The policy's plain options become factors. SimOpt's have no None, so 0 stands for "choose for me"."""
    options = vars(policy.can.options())
    factors: dict[str, Any] = {
        name: (type(default), Field(default, description=f"the option {name} of rs-solvers' {policy.name}"))
        for name, default in options.items()
        if isinstance(default, int | float | str)
    }
    if options.get("n0", 0) is None:
        factors["n0"] = (int, Field(0, ge=0, description="pilot runs of each solution; 0 fits them to the budget"))
    if "step" in options:
        factors["step"] = (int, Field(0, ge=0, description="runs in a stage; 0 for the default"))
    if Stop.DELTA in policy.can.needs:
        factors["delta"] = (float, Field(1.0, gt=0, description="the indifference zone, in the objective's units"))
    if not policy.can.searches:
        factors["n_alternatives"] = (int, Field(0, ge=0, description="solutions compared; 0 fits them to the budget"))
    name = "RS" + policy.__name__
    short = f"RS-{policy.name.upper()}"
    config = create_model(f"{name}Config", __base__=_Config, __module__=__name__, **factors)
    names: dict[str, Any] = {"name": short, "class_name_abbr": short, "class_name": f"rs-solvers {policy.name}"}
    names["constraint_type"] = ConstraintType.STOCHASTIC if policy.can.constraints else ConstraintType.DETERMINISTIC
    cls = type(name, (_Adapter,), {"policy": policy, "config_class": config, "__module__": __name__, **names})
    globals().update({name: cls, config.__name__: config})  # so that pickle finds them in a worker
    return cls


SOLVERS = [_adapt(policy) for policy in rs.SOLVERS.values() if Stop.BUDGET in policy.can.stops]
