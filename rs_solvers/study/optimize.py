"""The whole loop in one call."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from rs_solvers.policies import make_solver
from rs_solvers.result import Result
from rs_solvers.study.progress import progress_bar


def optimize(
    simulate: Callable[[Any, int], float],
    alternatives: Any,
    *,
    solver: str = "auto",
    progress: bool | None = None,
    **options: Any,
) -> Result:
    """Choose among `alternatives` by calling `simulate(alternative, seed)`. `options` are the solver's.

    An error that ends the study is passed on, with the result of the finished runs as its `result` attribute.
    """
    if not callable(simulate):
        raise ValueError(f"simulate must be a function of an alternative and a seed; got {simulate!r}")
    policy = make_solver(solver, alternatives, **options)
    with progress_bar(progress, policy._settings.budget, "runs") as advance:
        while plan := policy.ask():
            for row, alternative in enumerate(plan.alternatives):
                for column, seed in enumerate(plan.seeds):
                    try:
                        policy.tell_run(plan, row, column, simulate(alternative, seed))
                    except BaseException as error:
                        error.add_note(f"While running {alternative!r} on seed {seed}.")
                        for pending in list(policy._tickets.pending):
                            policy.cancel(pending)
                        reason = "failed" if isinstance(error, Exception) else "interrupted"
                        vars(error).setdefault("result", policy._result(reason))
                        raise
                    advance(1)
    return policy.result()
