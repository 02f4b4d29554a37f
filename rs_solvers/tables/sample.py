"""The runs of one output, by alternative."""

from dataclasses import dataclass, field
from typing import Any

from rs_solvers.base import Floats

MOST_ALTERNATIVES = 10_000
_MOST_PAIRED = 50_000_000  # alternatives times shared scenarios


@dataclass
class Runs:
    """`shared` has a row for each scenario that alternatives have in common, and NaN where one was not run on it.

    For an expression, `measures` has each alternative's runs with a column for each part. `outputs` are their scores.
    """

    alternatives: list[Any]
    outputs: list[Floats]
    shared: Floats | None
    notes: list[str] = field(default_factory=list)
    measures: list[Floats] = field(default_factory=list)


def limit(k: int, scenarios: int = 0) -> None:
    if k > MOST_ALTERNATIVES or k * scenarios > _MOST_PAIRED:
        where = f" on {scenarios:,} scenarios" if scenarios else ""
        raise ValueError(
            f"there are {k:,} or more alternatives{where}. The limits are "
            f"{MOST_ALTERNATIVES:,} alternatives and, unless common=False is passed, {_MOST_PAIRED:,} pairs of the two"
        )


def skipped(n: int) -> list[str]:
    return [f"{n:,} empty or missing output{'s were' if n > 1 else ' was'} skipped."] if n else []
