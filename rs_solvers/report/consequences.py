"""What the choice costs and gains, and what a better-looking design would break, as HTML."""

import functools
import math
from typing import Any

import numpy as np

from rs_solvers.base.formatting import capital, counted, listed, with_error, with_interval
from rs_solvers.engine.constraints import ConstraintEstimate
from rs_solvers.engine.findings import Findings
from rs_solvers.engine.record import Estimates
from rs_solvers.report import binding, charts, choice, columns, limits, markup, names

_CHEAPER = 3  # designs that are shown
_LONGEST_NAME = 50


def _row(result: Findings, own: Estimates, limit: ConstraintEstimate | None = None) -> list[Any]:
    """The baseline's mean if there is one, the choice's with its error, and the change between them as shown."""
    *before, at = choice.compared(result)
    mean = own.means[at] if limit is None else limit.estimate
    remark = _error_of(mean, own.stderr[at]) if limit is None else _interval_of(limit)
    if not before:
        return [(with_error(mean, own.stderr[at])[0], remark)]
    errors = [error for error in own.stderr[[*before, at]] if math.isfinite(error)]
    error = max(errors, default=math.nan)  # which sets the digits of all three, so long as the choice keeps some
    error = max(min(error, abs(mean) or error), np.nan_to_num(own.stderr[at]))
    old, new = (with_error(each, error)[0] for each in (own.means[before[0]], mean))
    if "-" in (old, new):
        return [old, (new, remark), "-"]
    change = float(new) - float(old)
    sign = "+" if change > 0 else ""
    return [old, (new, remark), sign + with_error(change, error)[0]]


def _error_of(mean: float, error: float) -> str:
    if error <= 1e-6 * abs(mean):
        return ""
    return f"± {with_error(mean, error)[1]}" if math.isfinite(error) else "error not known"


def _interval_of(limit: ConstraintEstimate) -> str:
    return "" if limit.interval[0] == limit.interval[1] else with_interval(limit.estimate, *limit.interval)[1]


def _header(result: Findings) -> list[str]:
    return ["Output", *(["Baseline", "Choice", "Change"] if len(choice.compared(result)) > 1 else ["Choice"])]


def of_goal(result: Findings) -> str:
    """The objective and each limit."""
    aim = "to be low" if result.direction == "minimize" else "to be high"
    of_objective = _row(result, Estimates(result.means, result.stderr))
    rows = [[(names.objective(result) or "the mean", aim), *of_objective]]
    tight = binding.binding(result)
    for group in binding.groups(result).values():
        limit = binding.tightest(group)
        heading, own = columns.of_limit(result, group)
        bound = f"at {'most' if limit.is_upper else 'least'} {limit.limit:g}"
        if any(each in tight for each in group):
            bound += ", which binds"
        rows.append([(heading, bound), *_row(result, own, limit)])
    said = names.definition(result)
    if of_objective[-1 if len(of_objective) == 1 else 1][1]:
        said.append("After ± stands a standard error.")
    if any(map(_interval_of, result.constraints)):
        said.append(f"A range is a {limits.level(result)} interval.")
    if result.gain and len(of_objective) > 1 and of_objective[2] != "-":
        said += _on_gain(abs(result.gain.estimate), abs(float(of_objective[2])))
    return markup.table(_header(result), rows) + markup.small_print(said)


def _on_gain(gain: float, change: float) -> list[str]:
    if math.isclose(gain, change, rel_tol=0.005):
        return []
    return [
        "The change at the top of the page is from runs of both designs on the same scenarios, and is the one to rely "
        "on. Here each design has its own estimate, so the change differs."
    ]


def of_others(result: Findings) -> str:
    """The outputs that are no part of the goal."""
    rows = [[name, *_row(result, own)] for name, own in columns.others(result).items()]
    if not rows:
        return ""
    said = "Not all outputs are estimated from the same runs, so parts may not quite add up to their total."
    return markup.table(_header(result), rows) + markup.small_print([said])


def figures(result: Findings) -> list[str]:
    """Each list against its limit, and the runs behind a tail."""
    found = []
    for text, group in binding.groups(result).items():
        if len(group) > 1:
            caption = f"The choice, with {limits.level(result)} intervals. The shaded side breaks the limit."
            draw = functools.partial(charts.elements, result, group, binding.for_whole(group[0].expression))
            found.append(markup.figure(names.plain(text), caption, draw, 2.7))
    if result.tail_runs is not None:
        title = f"The runs' {names.plain(result.tail_runs.expression)}"
        caption = f"Each run is one scenario. {charts.what_is_marked(result.tail_runs)}"
        found.append(markup.figure(title, caption, functools.partial(charts.tails, result, result.tail_runs), 3.2))
    return found


def cheaper(result: Findings) -> str:
    """The nearest designs that look better in the objective, and why each was not chosen."""
    nearest = [i for i in binding.nearest_passed(result) if i != result.baseline_index][:_CHEAPER]
    leads = {i: abs(result.means[i] - result.means[result.best_index]) for i in nearest}
    rows = []
    for i in sorted(nearest, key=leads.__getitem__):
        error = min(max(result.stderr[i], result.stderr[result.best_index]), leads[i])
        design = names.brief(result, i, _LONGEST_NAME), counted(int(result.counts[i]), "run")
        rows.append([design, with_error(leads[i], error)[0], _why(result, i)])
    return markup.table(["Design", "Saves" if result.direction == "minimize" else "Gains", "Why not"], rows)


def _why(result: Findings, index: int) -> str:
    reason = names.plain(result.passed_over[index])
    others = [each for each in binding.broken(result, index) if names.plain(each.text) not in reason]
    said = f"{capital(reason)}."
    if others:
        said += f" It also seems to break the limit on {listed(binding.named(result, others))}."
    return said
