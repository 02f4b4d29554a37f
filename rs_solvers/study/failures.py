"""What becomes of a run that fails."""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass
from typing import Any

from rs_solvers import checks
from rs_solvers.result import Result
from rs_solvers.tickets import Allowed


class SimulationError(RuntimeError):
    """A run failed on every try. The original error is its `__cause__`, and `result` has all the finished runs."""

    alternative: Any
    seed: int
    result: Result


def one_line(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}".strip().removesuffix(":")


@dataclass(frozen=True)
class Handling:
    """`on_failure` is "raise", "exclude" or the output to give."""

    retries: int
    on_failure: str | float
    timeout: float | None

    def __post_init__(self) -> None:
        checks.whole("retries", self.retries)
        if self.timeout is not None:
            checks.positive("timeout", self.timeout)
        choice = self.on_failure
        number = isinstance(choice, numbers.Real) and not isinstance(choice, bool) and math.isfinite(choice)
        if not number and not (isinstance(choice, str) and choice in ("raise", "exclude")):
            raise ValueError(
                f"on_failure must be 'raise', 'exclude' or a finite number to use as output; got {choice!r}"
            )

    def check(self, allowed: Allowed) -> None:
        if not isinstance(self.on_failure, str):
            allowed.one(self.on_failure, "as on_failure")
