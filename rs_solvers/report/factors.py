"""How the output of a sweep moves with each of its factors."""

from typing import Any

import numpy as np

from rs_solvers.base.formatting import first_few, with_error
from rs_solvers.engine.findings import Analysed, Findings
from rs_solvers.lattice import Point

_MOST_SHOWN = 8  # values of a factor, in a sentence


def effects(result: Findings) -> dict[str, dict[Any, list[int]]]:
    """By factor and value, the designs that have it. Empty unless there are several factors, and values recur."""
    if not isinstance(result, Analysed) or not isinstance(result.best, Point) or len(result.best) < 2:
        return {}
    found: dict[str, dict[Any, list[int]]] = {}
    for name, values in zip(result.best.keys(), zip(*result.alternatives)):
        if len(levels := dict.fromkeys(values)) < len(values):
            ordered = levels if isinstance(values[0], str) else sorted(levels)
            found[name] = {level: [i for i, value in enumerate(values) if value == level] for level in ordered}
    return found


def sentences(result: Findings) -> list[str]:
    said = []
    for name, levels in effects(result).items():
        each = (
            f"{with_error(result.means[own].mean(), np.linalg.norm(result.stderr[own]) / len(own))[0]} at {level}"
            for level, own in levels.items()
        )
        said.append(f"By {name}, the designs average {first_few(each, _MOST_SHOWN)}.")
    return said
