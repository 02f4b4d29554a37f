"""What was found about the constraints."""

from dataclasses import dataclass
from typing import NamedTuple


@dataclass(frozen=True)
class ConstraintEstimate:
    """The choice's mean for one constraint, with its `interval` as (low, high).

    A design could be passed over for being within `margin` of the `limit`.
    """

    text: str
    expression: str  # its key in the result's `outputs`
    estimate: float
    interval: tuple[float, float]
    limit: float
    margin: float

    @property
    def is_upper(self) -> bool:
        """Whether the limit is the most that is allowed, and not the least."""
        return self.text[self.text.rfind("=") - 1] == "<"


class Constrained(NamedTuple):
    """`passed_over` says, by position, why one that looks better was not chosen."""

    feasible: bool
    constraints: tuple[ConstraintEstimate, ...]
    passed_over: dict[int, str]
