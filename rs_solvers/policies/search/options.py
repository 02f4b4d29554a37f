"""What the user may tell a search."""

from dataclasses import dataclass
from typing import Any

from rs_solvers.engine.view import View
from rs_solvers.lattice import Lattice

MOST_AXES = 500


@dataclass(frozen=True)
class Options:
    fitter: Any = None
    start: Any = None
    approximation: Any = None


def lattice_to_search(view: View) -> Lattice:
    if (lattice := view.space.lattice) is None:
        raise ValueError("only a Lattice can be searched")
    if len(lattice.geometry.low) > MOST_AXES:
        raise ValueError(
            f"a search takes at most {MOST_AXES} axes, and this lattice has {len(lattice.geometry.low):,}. "
            "Let one variable stand for a group of them"
        )
    view.require_budget(4, "a first design")
    return lattice
