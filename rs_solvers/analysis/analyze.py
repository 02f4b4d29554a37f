"""What runs that exist already say about the best alternative."""

import contextlib
import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from rs_solvers.analysis import goals
from rs_solvers.analysis.intervals import Differences
from rs_solvers.base import checks
from rs_solvers.base.expressions import Expression
from rs_solvers.base.keywords import documented
from rs_solvers.engine.alternatives import Space
from rs_solvers.engine.findings import Analysed
from rs_solvers.options import Settings
from rs_solvers.result import Result
from rs_solvers.tables.runs import Reading, read_runs
from rs_solvers.targets import Best


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(Analysed, Result):
    """A `Result` from fixed data, with two more fields.

    Attributes:
        common_scenarios: whether runs were compared in pairs, on the scenarios that they share.
        more_runs: by label, about how many more runs would settle the choice to within `delta`.
    """


@documented(Reading)
def analyze(
    data: Any,
    *,
    direction: str = "",
    minimize: str | None = None,
    maximize: str | None = None,
    subject_to: str | Sequence[str] | None = None,
    baseline: Any = None,
    delta: float | None = None,
    alpha: float = 0.05,
    common: bool | None = None,
    **reading: Unpack[Reading],
) -> Analysis:
    """Analyse a CSV or xlsx file, a DataFrame, a mapping from alternatives to outputs, or an array.

    A table is long (alternative, seed, output) or wide (a column for each alternative, a row for each scenario).

    >>> analyze({"a": [3.1, 2.9, 3.4], "b": [5.0, 4.9, 5.2]}, direction="minimize").plausible
    ('a',)

    Args:
        data: the runs, or the path of their file.
        direction: "minimize" or "maximize", where a run has one output.
        minimize: the column of a long table, or an expression of its columns, whose mean is to be least.
        maximize: as `minimize`, for a mean that is to be greatest.
        subject_to: a limit on the mean of a column or an expression, or a list of them, such as "wait <= 5".
        baseline: the name of today's design. The result says how much the choice gains over it.
        delta: the smallest difference that matters. The result then says how many more runs would settle the choice.
        alpha: the accepted chance that an interval is wrong.
        common: False ignores seeds and rows, which are otherwise taken as common scenarios.
    """
    settings = Settings(
        direction, budget=1, delta=delta, alpha=alpha, minimize=minimize, maximize=maximize, subject_to=subject_to
    )
    for name in reading.keys() - Reading.__annotations__.keys():
        raise checks.OptionError(f"analyze has no option {name!r}")
    read = functools.partial(read_runs, data, common=checks.one_of("common", common, (None, True, False)), **reading)
    goal = settings.goal
    runs = read(expression=goal.objective)
    labels, kept = [str(x) for x in runs.alternatives], np.array([len(outputs) > 0 for outputs in runs.outputs])
    if kept.sum() < 2 or len(set(labels)) < len(labels):
        raise ValueError(
            f"expected runs of two or more alternatives with different names; "
            f"got {labels[:10]} with {[len(o) for o in runs.outputs[:10]]} runs"
        )
    if not kept.all():
        runs.notes.append(f"Left out, since they have no runs: {', '.join(np.compress(~kept, labels)[:10])}.")
    at, sign = np.flatnonzero(kept).tolist(), goal.signed(1.0)
    shared = runs.shared if runs.shared is None or kept.all() else runs.shared[:, at]
    names, differences = (
        [labels[i] for i in at],
        Differences([runs.outputs[i] for i in at], shared, sign, settings.alpha),
    )
    outputs = {}
    for column in runs.columns:
        with contextlib.suppress(ValueError):  # one that the goal does not use may hold anything
            outputs[column] = goals.aligned(read(expression=Expression(f"`{column}`", "a column")), names)
    for each in (each for each in goal.expressions if each.name not in outputs):
        outputs[each.name] = goals.aligned(read(expression=each), names)

    order, rivals, extra = np.argsort(-differences.means, kind="stable"), np.arange(len(at)), dict[str, Any]()
    unsure = np.zeros(len(at), dtype=bool)  # not shown to be feasible, so they can rule nothing out
    if goal.constraints:
        values = [outputs[each.expression.name] for each in goal.constraints]
        order, infeasible, verdict = goals.choose(goal, values, names, differences.means, settings.alpha)
        unsure = ~infeasible & ((differences.means > differences.means[order[0]]) | (not verdict.feasible))
        rivals, extra = np.union1d(np.flatnonzero(~infeasible & ~unsure), order[:1]), verdict._asdict()
    if baseline is not None:
        extra["baseline_index"] = today = Space([runs.alternatives[i] for i in at], names).find(baseline)
        extra["gain"] = goals.gain(runs, at[order[0]], at[today], goal.signed, settings.alpha)
    among = differences
    if len(rivals) < len(at):
        among = Differences(
            [runs.outputs[at[i]] for i in rivals], None if shared is None else shared[:, rivals], sign, settings.alpha
        )
    plausible, behind = np.zeros(len(at), dtype=bool), np.tile([-np.inf, np.inf], (len(at), 1))
    plausible[rivals], behind[rivals] = among.against_best()
    plausible |= unsure
    plausible[order[0]], more = True, np.zeros(len(at), dtype=int)
    if delta is not None and not goal.constraints:
        more = differences.more_runs(int(order[0]), plausible, delta)
    return Analysis(
        alternatives=tuple(runs.alternatives[i] for i in at),
        labels=tuple(labels[i] for i in at),
        means=sign * differences.means + 0.0,
        stderr=np.sqrt(np.where(differences.counts > 1, differences.variances, np.nan) / differences.counts),
        counts=differences.counts,
        behind=behind,
        order=tuple(order.tolist()),
        selected_indices=(int(order[0]),),
        plausible_indices=tuple(order[plausible[order]].tolist()),
        finalist_indices=None,
        promise=None,
        pcs=None,
        stop_reason="analyzed",
        n_runs=int(differences.counts.sum()),
        seed=None,
        history=(),
        solver="analyze",
        direction=goal.direction,
        target=Best(),
        delta=settings.delta,
        alpha=settings.alpha,
        crn_gain=None,
        notes=tuple(runs.notes),
        objective=goal.objective.name if goal.objective else None,
        outputs={name: goals.estimates(each) for name, each in outputs.items()},
        **extra,
        common_scenarios=shared is not None,
        more_runs={labels[at[i]]: int(more[i]) for i in order.tolist() if more[i]},
    )
