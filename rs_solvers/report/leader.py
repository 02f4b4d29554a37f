"""The leader of a running study, in a few short lines."""

import math

from rs_solvers.base.formatting import counted, with_error
from rs_solvers.engine.findings import Findings
from rs_solvers.report import binding, fronts, names, outlook


def lines(result: Findings) -> list[str]:
    if not result.selected_indices:
        return []
    if fronts.is_front(result):
        return [f"{counted(len(result.selected_indices), 'design')} on the front so far"]
    at = result.best_index
    mean, error = with_error(result.means[at], result.stderr[at])
    said = f"{names.objective(result).removeprefix('the ') or 'mean'} {mean}"
    if 0 < result.stderr[at] < math.inf:
        said += f" ± {error}"
    said += f" from {counted(int(result.counts[at]), 'run')}"
    if result.constraints:
        said += f"; {_feasibility(result)}"
    since = f" since run {result.history[-1][0]:,}" if result.history else ""
    return [f"leader{since}: {names.name(result, at, 160)}", said, *outlook.more_runs(result)]


def _feasibility(result: Findings) -> str:
    if result.feasible:
        return "shown to be feasible"
    broken = binding.broken(result, result.best_index)
    if not broken:
        return "looks feasible, but is not yet shown to be"
    more = f" and {len(broken) - 1} more" if len(broken) > 1 else ""
    return f"seems to break {names.plain(broken[0].text)}{more}"
