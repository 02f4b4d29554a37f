"""The ask/tell solver."""

from typing import Any, ClassVar

from rs_solvers.base import checks
from rs_solvers.base.formatting import printable
from rs_solvers.engine.core import UNSET, Engine
from rs_solvers.engine.protocol import Capabilities
from rs_solvers.plan import Plan
from rs_solvers.result import Result


class SimulationError(RuntimeError):
    """A run failed on every try. The original error is its `__cause__`, and `result` has all the finished runs."""

    alternative: Any
    seed: int
    result: Result


def stall(engine: Engine) -> SimulationError | None:
    """The error to end a study with, if skipping would go on for ever."""
    if (stalled := engine.view.failures.stalled()) is None:
        return None
    position, streak = stalled
    error = SimulationError(
        f"the last {len(streak):,} runs of {printable(engine.view.space.label(position))} all failed, the latest on "
        f"seed {streak[-1].seed}. That is too many to skip: mend the simulator.\n{streak[-1].error}"
    )
    error.alternative, error.seed = streak[-1].alternative, streak[-1].seed
    return error


def skips(on_failure: Any) -> bool:
    """For a loop of the user's own, where an alternative is excluded and a value is given by hand."""
    return checks.one_of("on_failure", on_failure, ("raise", "skip")) == "skip"


class Solver:
    """Chooses among alternatives by asking for runs and being told their outputs. `rs.make_solver` makes one.

    A call that is refused raises `ValueError`, and leaves the solver as it was.
    """

    name: ClassVar[str]
    can: ClassVar[Capabilities]

    def __init__(self, engine: Engine) -> None:
        self.engine = engine

    @property
    def done(self) -> bool:
        """Whether the solver has stopped, with no plan pending."""
        return self.engine.done

    def ask(self, ahead: int | None = None) -> Plan | None:
        """The next runs, or None if the solver is done or needs a pending plan's outputs first.

        It plans a new stage while fewer than `ahead` runs are pending. By default the policy chooses how far to go.
        """
        if error := stall(self.engine):
            error.result = self.result()
            raise error
        return self.engine.ask(ahead)

    def tell(self, plan: Plan | str, outputs: Any) -> None:
        """Give a plan's outputs, a row for each alternative and a column for each seed.

        A cell is a number or named outputs. Named outputs may also come as a mapping from names to such rectangles.
        """
        self.engine.tell(plan, outputs)

    def tell_run(self, plan: Plan | str, row: int, column: int, output: Any) -> None:
        """Give the output of `plan.alternatives[row]` on `plan.seeds[column]`."""
        self.engine.tell_run(plan, row, column, output)

    def cancel(self, plan: Plan | str) -> None:
        """Give back the budget of a plan's untold runs. Its told runs are kept."""
        self.engine.close(self.engine.ticket(plan))

    def exclude(self, alternative: Any = UNSET, *, index: int | None = None) -> None:
        """Drop an alternative that cannot be simulated. Pending plans no longer need its outputs."""
        self.engine.exclude(self.engine.position(alternative, index))

    def observe(
        self, alternative: Any = UNSET, outputs: Any = None, seeds: Any = None, *, index: int | None = None
    ) -> None:
        """Add runs that were made earlier. Equal seeds mark common scenarios. They do not use up the budget."""
        position = self.engine.position(alternative, index)
        self.engine.observe(position, *self.engine.checked_observed(position, outputs, seeds))

    def result(self) -> Result:
        """The choice and the estimates as they stand."""
        return Result(**vars(self.engine.findings()))
