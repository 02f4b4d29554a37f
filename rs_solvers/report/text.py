"""A result in words, and as JSON."""

import math
from typing import Any

import numpy as np

from rs_solvers.base.formatting import aligned, counted, printable, printable_lines, with_error
from rs_solvers.engine.findings import Analysed, Findings
from rs_solvers.engine.record import Estimates
from rs_solvers.inference.losses import commonest_unseen
from rs_solvers.lattice import Point, lengths_of, rounded, shown
from rs_solvers.report import factors, fronts, limits
from rs_solvers.targets import Best

_STOPS = {
    "running": "Still running after {runs}.",
    "budget": "Stopped after {runs}: the budget is spent.",
    "time": "Stopped after {runs}: the time is up.",
    "confidence": "Stopped after {runs}: the confidence asked for is reached.",
    "cost": "Stopped after {runs}: more would cost more than they are worth.",
    "complete": "Stopped after {runs}: there is nothing left to learn.",
    "infeasible": "Stopped after {runs}: every alternative falls short of a constraint or its margin.",
    "failed": "Stopped after {runs}: a run failed.",
    "interrupted": "Interrupted after {runs}.",
}
_TABLE_ROWS = 8
_PASSED_LINES = 4
_FRONT_ROWS = 12
_COLUMNS = 4  # of further outputs
_PASSED = "* Its mean looks better than the first one's, but it was passed over."
_FLATTERED = (
    "* Its mean looks better than the first one's, but is less certain or from other scenarios, and may be luck."
)


def printed(result: Findings) -> str:
    sentences = (
        *headlines(result),
        *on_goal(result),
        stop(result),
        promise(result),
        *map(printable, factors.sentences(result)),
        *result.notes,
        *failed(result),
    )
    return printable_lines("\n".join([*all_equal(result), *warning(result), *_table(result), "", *sentences]))


def all_equal(result: Findings) -> list[str]:
    """That the goal's outputs were the same in every run, which mostly means that the wrong number was read."""
    ran = result.counts > 0
    names = [*result.objectives, *(each.expression for each in result.constraints)]
    if np.count_nonzero(ran) < 2:
        return []
    for each in [Estimates(result.means, result.stderr), *(result.outputs[name] for name in names)]:
        means = set(each.means[ran].tolist())
        if len(means) > 1 or ((each.stderr[ran] > 0).any() and not means <= {0, 1}):  # 0 or 1 always has an error
            return []
    return [
        f"Every run gave {result.means[ran][0]:g}, whatever the alternative and the seed, so none was seen to be "
        "better than another. Is that the output that was meant?"
    ]


def warning(result: Findings) -> list[str]:
    """That nothing feasible was found, which comes before all else."""
    said = limits.feasibility(result, name(result, result.order[0]))
    return [] if said is None else [said]


def headlines(result: Findings) -> list[str]:
    """The choice, unless the warning has named it, and its gain."""
    said = [] if warning(result) else [choice(result)]
    if result.baseline_index is not None and result.selected_indices:
        said.append(limits.gain(result, name(result, result.best_index), name(result, result.baseline_index)))
    return said


def on_goal(result: Findings, most: int = _PASSED_LINES, *, rest: bool = True) -> list[str]:
    """The constraints, why the nearest better-looking ones were passed over, and the outputs that no column shows."""
    if not result.selected_indices:
        return []
    whose = "the first of the front" if fronts.is_front(result) else "the choice"
    said, passed = [limits.constraint(result, each, whose) for each in result.constraints], nearest_passed(result)
    said += [f"Passed over {name(result, i)}: {result.passed_over[i]}." for i in passed[:most]]
    said += [f"{len(passed) - most:,} more that look better were passed over."] * (len(passed) > most)
    if rest and (others := list(other_outputs(result).items())[_COLUMNS:]):
        each = (f"{key} {with_error(e.means[result.best_index], e.stderr[result.best_index])[0]}" for key, e in others)
        said.append(f"The choice's other outputs: {', '.join(each)}.")
    return said


def nearest_passed(result: Findings) -> list[int]:
    """The one with most runs, which was the closest call, and then those whose means are nearest to the choice's."""
    passed = list(result.passed_over if result.feasible else ())
    passed.sort(key=lambda i: abs(result.means[i] - result.means[result.order[0]]))
    closest = max(passed, key=lambda i: result.counts[i], default=None)
    return sorted(passed, key=lambda i: i != closest)


def other_outputs(result: Findings, *, printed: bool = True) -> dict[str, Estimates]:
    """Those with numbers, besides the objective, by a name that fits a line if it is to be `printed`.

    The goal's come first."""
    limited = {each.expression for each in result.constraints}
    names = sorted(result.outputs, key=lambda key: (key not in result.objectives, key not in limited))
    shown = (key for key in names if key != result.objective and np.isfinite(result.outputs[key].means).any())
    return {printable(key) if printed else key: result.outputs[key] for key in shown}


def value(x: Any) -> str:
    """A variable's value, in brief."""
    if type(x) is tuple:
        return f"({', '.join(map(value, x))})"
    return (
        f"{x:.4g}"
        if isinstance(x, float) and abs(x) < 1e4
        else f"{x:.0f}"
        if isinstance(x, float)
        else printable(x if isinstance(x, str) else shown(x))
    )


def flattered(result: Findings) -> set[int]:
    """Those whose mean is better than the best one's, and which need a word on why they did not win."""
    if fronts.is_front(result):
        return set()
    means = result.means if result.direction == "maximize" else -result.means
    return set(np.flatnonzero(means > means[result.order[0]]).tolist())


def why_marked(result: Findings) -> str:
    return _PASSED if result.constraints else _FLATTERED


def behind_whom(result: Findings) -> str:
    return "the best" if isinstance(result, Analysed) else "the leader"


def _table(result: Findings) -> list[str]:
    chosen, others = result.selected_indices[:_TABLE_ROWS], list(other_outputs(result).items())[:_COLUMNS]
    chosen = tuple(fronts.sample(result, _FRONT_ROWS)) if fronts.is_front(result) else chosen
    also = {*nearest_passed(result)[:3], result.baseline_index}.intersection(result.order)
    shown = also.union(chosen, result.order[: max(_TABLE_ROWS - len(chosen), 1)])
    marked = flattered(result) & shown
    header = "rank", "alternative", printable(result.objective or "mean"), "std. error", "runs", *dict(others)
    rows = [header] + [
        (
            str(rank),
            name(result, i) + " *" * (i in marked),
            *with_error(result.means[i], result.stderr[i]),
            f"{result.counts[i]:,}",
            *(with_error(each.means[i], each.stderr[i])[0] for _, each in others),
        )
        for rank, i in enumerate(result.order, 1)
        if i in shown
    ]
    hidden = len(result.order) - len(shown)
    footer = [f"      and {hidden:,} more"] * (hidden > 0) + [why_marked(result)] * bool(marked)
    return aligned(rows, "><" + ">" * (len(header) - 2)) + footer


def name(result: Findings, index: int, longest: int = 100) -> str:
    label, item = printable(result.labels[index]), result.alternatives[index]
    if isinstance(item, Point) and label == str(item):
        label = rounded(item)
    return label if len(label) <= longest else label[: longest - 3] + "..."


def choice(result: Findings) -> str:
    if not result.selected_indices:
        return "Nothing has been run yet, so there is no choice to report."
    if fronts.is_front(result):
        return fronts.choice(result)
    if isinstance(result.target, Best):
        extreme = "lowest" if result.direction == "minimize" else "highest"
        goal = (
            extreme + f" {printable(result.objective or '')}".rstrip() + " that is feasible" * bool(result.constraints)
        )
        return f"Best ({goal}): {name(result, result.best_index, 1000)}."
    names = [name(result, i) for i in result.selected_indices[:_TABLE_ROWS]]
    return f"Selected for {result.target}: {', '.join(names)}{', ...' * (len(result.selected_indices) > len(names))}."


def stop(result: Findings) -> str:
    if isinstance(result, Analysed):
        how = (
            "common scenarios, and compared in pairs"
            if result.common_scenarios
            else "independent, not as common scenarios"
        )
        return f"{result.n_runs:,} runs of {len(result.labels):,} alternatives. Rows were treated as {how}."
    said = _STOPS[result.stop_reason]
    if result.stop_reason == "confidence" and result.promise is None:  # later runs have refuted it
        said = "Stopped after {runs}."
    return (said if result.finalist_indices is None else said.replace("alternative", "finalist")).format(
        runs=f"{result.n_runs:,} run{'s' * (result.n_runs != 1)}"
    )


def failed(result: Findings) -> list[str]:
    if not result.failures:
        return []
    first, n = result.failures[0], len(result.failures)
    given = sum(failure.output is not None for failure in result.failures)
    stated = f" {given:,} got the stated value, which is in the means." if given else ""
    which = f"{printable(str(first.alternative))} on seed {first.seed}"
    return [f"{counted(n, 'run')} failed, first {which}: {first.error}.{stated}"]


def promise(result: Findings) -> str:
    """With what it rests on where runs have failed."""
    said = _promise(result)
    if not result.selected_indices:
        return said
    if result.finalist_indices is not None and not limits.is_search(result):
        said = said.replace("Guarantee:", "Guarantee, among the finalists only:")
        excluded = counted(len(result.alternatives) - len(result.order), "alternative")
        said += f" That leaves out what was excluded ({excluded}), which may be better."
    if isinstance(result, Analysed) and result.counts.max() > 1:
        said += f" {_missed(result)}"
    kept = {id(result.alternatives[i]) for i in result.order}
    if result.retries or any(each.output is None and id(each.alternative) in kept for each in result.failures):
        said += " This assumes that the failures are unrelated to the outputs."
    return said


def _missed(result: Analysed) -> str:
    """What the runs behind an analysis's claims could have missed."""
    compared = [] if result.baseline_index is None else [result.baseline_index]
    fewest = int(result.counts[[*result.selected_indices, *compared]].min())
    claims = ["the ranking", *["feasibility"] * bool(result.constraints), *["the gain"] * (result.gain is not None)]
    said = (
        f"What is said of {' and '.join(claims)} rests on as few as {counted(fewest, 'run')}, which could have missed "
        f"a loss on up to {100 * commonest_unseen(fewest, result.alpha):.2g}% of scenarios."
    )
    if result.rare is None:
        return f"{said} To allow for such losses, give the option rare."
    return f"{said} Losses on {100 * result.rare:.3g}% of scenarios or more are allowed for."


def _promise(result: Findings) -> str:
    if fronts.is_front(result) and result.selected_indices and result.stop_reason != "infeasible":
        return fronts.promise(result)
    if isinstance(result, Analysed):
        return _analysed_promise(result)
    if not result.selected_indices:
        return "Nothing is promised."
    level = limits.level(result)
    if result.constraints and result.promise == "guarantee":
        among = " That best is of the finalists; that no other point is better is a belief under the model."
        return (
            f"Guarantee: over repeated use, at least {level} of such choices meet every constraint, and are within "
            f"{result.delta:g} of the best that meets them with the margins to spare."
        ) + among * limits.is_search(result)
    if result.stop_reason == "infeasible":
        if limits.is_search(result):
            return "Nothing is promised: a feasible point may lie where the search did not look."
        return f"Where one meets them with the margins to spare, it is found at least {level} of the time."
    if isinstance(result.target, Best):
        good = f"within {result.delta:g} of the best" if result.delta else "the best"
    else:
        good = f"right to within {result.delta:g}" if result.delta else "right"
    if result.promise == "guarantee" and limits.is_search(result):
        return (
            f"Guarantee, among the finalists only: over repeated use, such a choice is {good} of them at least "
            f"{level} of the time. That no other point is better by as much is a belief under the model."
        )
    if result.promise == "guarantee":
        return f"Guarantee: over repeated use, such a choice is {good} at least {level} of the time."
    if result.promise == "posterior" and result.pcs is not None:
        chance = f"{math.floor(result.pcs * 1000) / 10:g}%"
        return f"The model puts the chance that this choice is {good} at {chance}: a belief, not a guarantee."
    others = len(set(result.plausible_indices) - {result.best_index})
    rivals = f"; {others:,} other{'s' * (others != 1)} cannot be ruled out as the best at {level}" if others else ""
    if result.constraints and result.feasible:
        return f"It meets the limits, with {level} confidence. That it is the best that does is not promised{rivals}."
    return f"This is an estimate and nothing is promised{rivals}."


def _analysed_promise(result: Analysed) -> str:
    level, most = limits.level(result), result.behind[result.best_index, 1]
    rivals = [name(result, i) for i in result.plausible_indices if i != result.best_index]
    if not result.feasible:
        return "Nothing is promised."
    if result.counts.max() < 2:
        return "Each alternative has one run, so the noise is unknown and nothing is promised."
    if not rivals:
        return f"With {level} confidence it is the best{'' if result.rare else ', if averages are roughly normal'}."
    listed = ", ".join(rivals[:5]) + (f" and {len(rivals) - 5:,} more" if len(rivals) > 5 else "")
    bound = f" {name(result, result.best_index)} is at most {most:.3g} behind the best." if np.isfinite(most) else ""
    said = f"At {level} confidence, these cannot be ruled out as the best: {listed}.{bound}"
    if result.delta is None or not result.more_runs:
        enough = result.delta and not result.constraints
        return said + (f" That is within {result.delta:g}, so no more runs are needed." if enough else "")
    needs = [
        f"{runs:,} of {name(result, result.labels.index(label))}" for label, runs in list(result.more_runs.items())[:6]
    ]
    return (
        f"{said} About {sum(result.more_runs.values()):,} more runs would settle it to within {result.delta:g}: "
        f"{', '.join(needs)}{', ...' * (len(result.more_runs) > 6)}."
    )


def as_json(result: Findings) -> dict[str, Any]:
    """Alternatives by label, and None for what is not known."""
    labels, chosen = result.labels, bool(result.selected_indices)

    def by_label(values: Any) -> dict[str, Any]:
        return dict(zip(labels, np.ma.masked_invalid(values).tolist()))

    plain = ("promise", "pcs", "stop_reason", "n_runs", "seed", "solver", "direction", "delta", "alpha")
    return {
        "best": labels[result.best_index] if chosen else None,
        "variables": _variables(result.best) if chosen and hasattr(result.best, "_asdict") else None,
        "selected": [labels[i] for i in result.selected_indices],
        "plausible": [labels[i] for i in result.plausible_indices],
        "finalists": result.finalist_indices and [labels[i] for i in result.finalist_indices],
        **{key: by_label(getattr(result, key)) for key in ("means", "stderr", "counts", "behind")},
        **{key: getattr(result, key) for key in plain},
        **{
            key: [{**each._asdict(), "alternative": str(each.alternative)} for each in getattr(result, key)]
            for key in ("failures", "retries")
        },
        **{key: getattr(result, key) for key in ("common_scenarios", "more_runs") if isinstance(result, Analysed)},
        "objective": result.objective,
        "objectives": dict(result.objectives),
        "outputs": {
            key: {"means": by_label(e.means), "stderr": by_label(e.stderr)} for key, e in result.outputs.items()
        },
        "feasible": result.feasible,
        "constraints": [{key: _finite(x) for key, x in vars(each).items()} for each in result.constraints],
        "passed_over": {labels[i]: reason for i, reason in result.passed_over.items()},
        "gain": result.gain and _finite(result.gain),
        "notes": [*all_equal(result), *warning(result), stop(result), promise(result), *result.notes],
    }


def _variables(best: Any) -> dict[str, Any]:
    def plain(x: Any) -> Any:
        return x if isinstance(x, str | int | float | None) else shown(x)

    lists = lengths_of(best)
    return {name: list(map(plain, x)) if name in lists and x else plain(x) for name, x in best._asdict().items()}


def _finite(x: Any) -> Any:
    if isinstance(x, tuple):
        return list(map(_finite, x))
    return x if isinstance(x, str) or math.isfinite(x) else None
