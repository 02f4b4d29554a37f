"""`rs.make_solver`, which may begin with the runs of other studies."""

from typing import Any, Unpack

from rs_solvers.options import Options, with_options
from rs_solvers.policies.registry import solver_named
from rs_solvers.solver import Solver
from rs_solvers.study.earlier import events
from rs_solvers.study.earlier.intake import Intake


@with_options
def make_solver(
    name: str, alternatives: Any, *, on_failure: str = "raise", earlier: Any = None, **options: Unpack[Options]
) -> Solver:
    """A solver for your own loop of `ask` and `tell`.

    Args:
        name: "auto", or another key of `rs.SOLVERS`.
        alternatives: a count, a sequence of any objects, a mapping from labels to them, or an `rs.Lattice`.
        on_failure: "raise" refuses an output such as NaN or None. "skip" takes it for a failed run, and leaves it out.
        earlier: a study file or a table of runs of the same simulator, or a list of those. Their runs are free.
    """
    solver = solver_named(name)(alternatives, on_failure=on_failure, **options)
    if earlier is not None:
        for event in Intake(earlier, solver.engine.view).events():
            events.apply(solver.engine, event)
    return solver
