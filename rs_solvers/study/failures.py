"""What becomes of a run that fails."""

import math
import numbers
import reprlib
from collections import Counter
from typing import Any

import numpy as np

from rs_solvers.base import checks
from rs_solvers.base.named import as_named
from rs_solvers.engine.core import Engine
from rs_solvers.goal import GoalError
from rs_solvers.lattice import Interval
from rs_solvers.result import Result
from rs_solvers.study.chunks import Chunk
from rs_solvers.study.ledger import Ledger
from rs_solvers.study.store import Run
from rs_solvers.study.task import Raised

_MOST_EXCLUDED = 100  # on a searched lattice, unless more runs than that succeeded


class SimulationError(RuntimeError):
    """A run failed on every try. The original error is its `__cause__`, and `result` has all the finished runs."""

    alternative: Any
    seed: int
    result: Result


class Judge:
    """`on_failure` is "raise", "exclude" or the output to give. `error` is set once the study must end."""

    def __init__(
        self,
        retries: int = 2,
        on_failure: Any = "raise",
        timeout: float | None = None,
        *,
        excludes: bool = True,
    ) -> None:
        self._advice = (
            "To go on without it, pass on_failure='exclude' or a value."
            if excludes
            else "To go on, give on_failure a value."
        )
        self._retries, self._on_failure = checks.whole("retries", retries), on_failure
        self.timeout = math.inf if timeout is None else checks.positive("timeout", timeout)
        number = isinstance(on_failure, numbers.Real) and not isinstance(on_failure, bool) and math.isfinite(on_failure)
        if (
            not number
            and as_named(on_failure) is None
            and not (isinstance(on_failure, str) and on_failure in ("raise", "exclude"))
        ):
            raise ValueError(f"on_failure must be 'raise', 'exclude' or a finite output; got {on_failure!r}")
        self.error: SimulationError | None = None
        self._tries: Counter[tuple[int, int, int]] = Counter()
        self._goal_fits = False
        self._doomed: set[int] = set()  # to be excluded
        self._last_excluded: tuple[Chunk, BaseException] | None = None

    def check(self, engine: Engine) -> None:
        if not isinstance(self._on_failure, str) and as_named(self._on_failure) is None:
            engine.view.goal.number(self._on_failure, "as on_failure")
            if engine.view.goal.is_plural:
                raise ValueError(
                    "the goal uses several outputs, so on_failure must be 'raise', 'exclude' or a mapping of outputs"
                )
        elif as_named(self._on_failure) is not None and len(engine.view.space):
            try:
                engine.view.goal.read(self._on_failure, "in on_failure", engine.view.space.items[0])
            except GoalError as error:
                raise ValueError(f"on_failure must give every output that the goal uses: {error}") from None

    def run_of(self, ledger: Ledger, chunk: Chunk, outcome: Any) -> Run | None:
        """The run to record, or None if it is to be tried again or ends the study."""
        (row, column), view = chunk.cells[0], ledger.engine.view
        if not isinstance(outcome, Raised):
            try:
                value, named = view.goal.read(outcome, "from the simulator", chunk.plan.alternatives[row])
                self._goal_fits = True
                return Run(row, column, value, None, named)
            except ValueError as error:
                # Once the goal has fitted a run, a name that is missing from another is that run's failure.
                if isinstance(error, GoalError) and not (self._goal_fits or view.tally.counts.any()):
                    raise
                outcome = Raised(error)
        self._tries[chunk.number, row, column] += 1
        if self._tries[chunk.number, row, column] <= self._retries:
            return None
        if not isinstance(self._on_failure, str):
            if as_named(self._on_failure) is None:
                return Run(row, column, float(self._on_failure), _summary(outcome.error))
            value, named = view.goal.read(self._on_failure, "in on_failure", chunk.plan.alternatives[row])
            return Run(row, column, value, _summary(outcome.error), named)
        if self._on_failure == "raise":
            self.fail(ledger, chunk, outcome.error, self._advice)
        elif self._can_spare(ledger, chunk.plan.indices[row]):
            self._last_excluded = chunk, outcome.error
            return Run(row, column, math.nan, _summary(outcome.error))
        else:
            self.fail(ledger, chunk, outcome.error, "Too many alternatives have failed to exclude another.")
        return None

    def finish(self, ledger: Ledger) -> None:
        """An alternative must not win only because it was the last to be tried."""
        if self._last_excluded and not ledger.engine.view.tally.counts.any():
            self.fail(ledger, *self._last_excluded, "Too many alternatives have failed, and no run has succeeded.")

    def fail(self, ledger: Ledger, chunk: Chunk, cause: BaseException, advice: str) -> None:
        (row, column), plan = chunk.cells[0], chunk.plan
        label, tries = ledger.engine.view.space.label(plan.indices[row]), self._tries[chunk.number, row, column]
        if not ledger.engine.view.tally.counts.any() and isinstance(cause, TypeError | KeyError | AttributeError):
            given, hint = plan.alternatives[row], "To combine the values of variables, give rs.Lattice(name=values). "
            called = f"It was called as simulate({reprlib.repr(given)}, {plan.seeds[column]}). "
            advice = called + hint * isinstance(given, range | list | Interval) + advice
        failed = f"failed {tries} times" if tries > 1 else "failed"
        error = SimulationError(
            f"the run of {label} on seed {plan.seeds[column]} {failed}. {advice}\n{_summary(cause)}"
        )
        error.alternative, error.seed, error.__cause__ = plan.alternatives[row], plan.seeds[column], cause
        self.error = self.error or error

    def _can_spare(self, ledger: Ledger, position: int) -> bool:
        engine = ledger.engine
        self._doomed.add(position)
        for entry in ledger.open.values():
            self._doomed.update(np.compress(entry.ends < entry.plan.beta, entry.plan.indices).tolist())
        gone = len(self._doomed.union(np.flatnonzero(~engine.view.active).tolist()))
        if engine.view.space.open:
            return gone <= max(_MOST_EXCLUDED, engine.view.n_runs)
        return len(engine.view.space) - gone >= engine.view.settings.target.fewest()


def _summary(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}".strip().removesuffix(":").encode(errors="replace").decode()
