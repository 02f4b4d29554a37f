"""Every design's estimates, as an HTML table."""

import math
from collections.abc import Sequence

from rs_solvers.base.formatting import with_error
from rs_solvers.engine.findings import Findings
from rs_solvers.engine.record import Estimates
from rs_solvers.report import columns, fronts, markup, names, text

_LONGEST_NAME = 300


def _behind(low: float, high: float) -> str:
    least, most = (f"{x:,.0f}" if abs(x) >= 100 else f"{x:.2g}" for x in (low, high))
    if low == high == 0 or (math.isinf(low) and math.isinf(high)):
        return "-"
    if math.isinf(high):
        return f"{least} or more"
    return f"{most} or less" if math.isinf(low) else f"{least} to {most}"


def _with_error(own: Estimates, index: int) -> str:
    mean, error = with_error(own.means[index], own.stderr[index])
    return mean if error in ("0", "-") else f"{mean} ± {error}"


def table(result: Findings, shown: Sequence[int], most_outputs: int, longest_name: int = _LONGEST_NAME) -> str:
    """Of the outputs besides the objectives, the first `most_outputs` have a column."""
    chosen, plausible = set(result.selected_indices), set(result.plausible_indices)
    ranks = {i: rank for rank, i in enumerate(result.order, 1)}
    marked = text.flattered(result).intersection(shown)
    first = names.objective(result).removeprefix("the ") or "Mean", Estimates(result.means, result.stderr)
    figures = [first, *(columns.of_goal(result) | columns.others(result)).items()]
    n_objectives = max(len(result.objectives), 1)
    objectives, outputs = figures[:n_objectives], figures[n_objectives:][:most_outputs]
    header = ["#", "Alternative", *(heading for heading, _ in objectives + outputs), "Runs"]
    if not fronts.is_front(result):
        header.append(f"Behind {text.behind_whom(result)}")
    rows = []
    for i in shown:
        name = names.brief(result, i, longest_name)
        row = [
            ranks[i],
            f"{name} *" if i in marked else name,
            *(_with_error(own, i) for _, own in objectives),
            *(with_error(own.means[i], own.stderr[i])[0] for _, own in outputs),
            f"{result.counts[i]:,}",
            _behind(*result.behind[i]),
        ]
        rows.append(row[: len(header)])
    kinds = ["chosen" if i in chosen else "plausible" if i in plausible else "out" for i in shown]
    said = []
    if any("±" in str(cell) for row in rows for cell in row[2:]):
        said.append("After ± stands a standard error.")
    if marked:
        said.append(text.why_marked(result))
    said += text.how_named(result)
    return markup.table(header, rows, kinds, "numbers") + markup.small_print(said)
