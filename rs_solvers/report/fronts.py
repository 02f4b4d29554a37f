"""A front in words."""

import numpy as np

from rs_solvers.base.formatting import counted
from rs_solvers.engine.findings import Analysed, Findings
from rs_solvers.report import limits, names


def is_front(result: Findings) -> bool:
    return len(result.objectives) > 1


def aims(result: Findings) -> str:
    each = [f"{'low' if way == 'minimize' else 'high'} {names.plain(name)}" for name, way in result.objectives.items()]
    return f"{', '.join(each[:-1])} and {each[-1]}"


def sample(result: Findings, n: int) -> list[int]:
    """Up to n of the front, at even steps from one end to the other."""
    front = result.selected_indices
    return [front[at] for at in np.unique(np.linspace(0, len(front) - 1, min(n, len(front))).round().astype(int))]


def choice(result: Findings) -> str:
    n = len(result.selected_indices)
    feasible = " feasible" if result.constraints and result.feasible else ""
    if n == 1:
        return f"There is no trade-off between {aims(result)}: one{feasible} design seems best in all."
    return f"The trade-off between {aims(result)} has {n:,}{feasible} designs on its front."


def beating_baseline(result: Findings) -> list[int]:
    """Those of the front whose estimates are at least as good as the baseline's in every objective."""
    if result.baseline_index is None or not result.counts.any():
        return []
    is_as_good = np.ones(len(result.means), dtype=bool)
    for name, way in result.objectives.items():
        gains = result.outputs[name].means * (1 if way == "maximize" else -1)
        is_as_good &= gains >= gains[result.baseline_index]
    return [i for i in result.selected_indices if is_as_good[i] and i != result.baseline_index]


def against_baseline(result: Findings) -> list[str]:
    if not is_front(result) or result.baseline_index is None:
        return []
    if result.baseline_index in result.selected_indices:
        return ["The baseline is itself on the front."]
    found = beating_baseline(result)
    if not found:
        return ["No design of the front looks as good as the baseline in every objective."]
    verb = "looks" if len(found) == 1 else "look"
    return [f"{counted(len(found), 'design')} of the front {verb} at least as good as the baseline in every objective."]


def promise(result: Findings) -> str:
    if result.promise == "guarantee":
        within = ", ".join(f"{delta:g} in {name}" for name, delta in result.delta.items())
        said = (
            f"Guarantee: over repeated use, at least {limits.level(result)} of such fronts match every design to "
            f"within {within}, and hold none that another beats by more in all."
        )
        if result.constraints:
            said += " All of it meets the constraints, and only designs with the margins to spare count against it."
        return said
    others = len(result.plausible_indices) - len(result.selected_indices)
    rivals = f" {counted(others, 'other')} cannot be ruled out from the front." if others else ""
    source = "the front of these runs' averages" if isinstance(result, Analysed) else "an estimate"
    return f"This is {source}, and nothing is promised.{rivals}"
