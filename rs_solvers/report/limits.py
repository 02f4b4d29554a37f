"""Constraints and the gain over a baseline, in words."""

import math

from rs_solvers.base.formatting import with_interval
from rs_solvers.engine.constraints import ConstraintEstimate
from rs_solvers.engine.findings import Findings


def level(result: Findings) -> str:
    return f"{100 * (1 - result.alpha):.10g}%"


def is_search(result: Findings) -> bool:
    """Whether the finalists are those of a search, and not all that an exclusion has left."""
    return result.finalist_indices is not None and not (
        len(result.finalist_indices) == len(result.order) < len(result.alternatives)
    )


def constraint(result: Findings, found: ConstraintEstimate, whose: str) -> str:
    estimate, ends = with_interval(found.estimate, *found.interval)
    said = f"{found.text}: {whose} has {estimate} ({level(result)} interval {ends})."
    return said + f" Designs within a margin of {found.margin:.2g} of the limit may be passed over." * (
        found.margin > 0
    )


def feasibility(result: Findings, name: str) -> str | None:
    """What must be said first if the choice, called `name`, is not shown to be feasible."""
    if result.feasible or not result.selected_indices:
        return None
    looks = all(c.estimate <= c.limit if c.is_upper else c.estimate >= c.limit for c in result.constraints)
    if result.stop_reason == "infeasible":
        advice = ", which looks just within the limits. A smaller margin might show that, in more runs" * looks
        said = "Nothing is feasible: no alternative meets every constraint with its margin."
        said = said if result.finalist_indices is None else "Nothing was found to be feasible."
        return f"{said} The nearest miss is {name}{advice}."
    if looks:
        return f"The choice is not shown to be feasible: {name} looks so, but the runs are too few to be sure."
    return f"Nothing was found to be feasible. The nearest miss is {name}."


def gain(result: Findings, choice: str, baseline: str) -> str:
    if result.gain is None:
        return f"The baseline, {baseline}, could not be compared."
    if result.baseline_index == result.best_index:
        return f"The choice is the baseline, {baseline}, so no gain over it was shown."
    (estimate, ends), who = (
        with_interval(*result.gain),
        "The first of the front" if len(result.objectives) > 1 else "The choice",
    )
    what = f" in {result.objective}" if result.objective else ""
    if result.gain.low > 0:
        said = f"{who}, {choice}, gains {estimate}{what} over the baseline, {baseline}"
    elif result.gain.high < 0:
        estimate, ends = with_interval(-result.gain.estimate, -result.gain.high, -result.gain.low)
        said = f"{who}, {choice}, is worse{what} than the baseline, {baseline}, by {estimate}"
    else:
        said = f"No gain was shown over the baseline, {baseline}: the gain is put at {estimate}"
    said += "." if math.isclose(result.gain.low, result.gain.high) else f" ({level(result)} interval {ends})."
    if not result.feasible:
        return f"{said} But the choice is not shown to be feasible."
    if result.baseline_index is not None and result.baseline_index in result.passed_over:
        return f"{said} The baseline was passed over: {result.passed_over[result.baseline_index]}."
    return said
