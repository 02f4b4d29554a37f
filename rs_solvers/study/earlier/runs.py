"""Earlier runs as any source gives them, before they are matched to a study."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from rs_solvers.engine.requests import Purpose


class EarlierRun(NamedTuple):
    """`design` is a place in its source's designs, and `output` is a number or named outputs.

    A `scenario` is a seed, or else text that begins with the mark of the source that knows it. Runs that were made
    together have one `batch`, which is None where that is not known. A run that cannot serve has a `flaw`.
    """

    design: int
    scenario: int | str
    output: Any
    batch: tuple[int, int] | None = None
    purpose: Purpose = Purpose.CHOOSE
    flaw: str | None = None
    is_price: bool = False  # whether it failed, and its number stands for the source's objective


@dataclass
class Source:
    """`objective` is what a study's plain numbers stand for, and `seeds` are further ones that it has used up.

    `unlisted` counts the designs that it left out of its own earlier runs.
    """

    name: str
    designs: list[Any]
    runs: list[EarlierRun]
    objective: str | None = None
    seeds: list[int] = field(default_factory=list)
    unlisted: int = 0
    notes: list[str] = field(default_factory=list)
