"""A result in sentences."""

import math

import numpy as np

from rs_solvers.base.formatting import counted, first_few, printable
from rs_solvers.engine.findings import Analysed, Findings
from rs_solvers.engine.record import Estimates
from rs_solvers.inference.losses import commonest_unseen
from rs_solvers.report import binding, fronts, limits, names
from rs_solvers.report.names import name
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
_NEEDS = 6  # designs whose further runs are given
_NAMED = 8  # of the selected
_PASSED_LINES = 4
_PASSED = "* Its mean looks better than the first one's, but it was passed over."
_FLATTERED = (
    "* Its mean looks better than the first one's, but is less certain or from other scenarios, and may be luck."
)


def all_equal(result: Findings) -> list[str]:
    """That the goal's outputs were the same in every run, which mostly means that the wrong number was read."""
    ran = result.counts > 0
    in_goal = [*result.objectives, *(each.expression for each in result.constraints)]
    if np.count_nonzero(ran) < 2:
        return []
    for each in [Estimates(result.means, result.stderr), *(result.outputs[key] for key in in_goal)]:
        means = set(each.means[ran].tolist())
        if len(means) > 1 or ((each.stderr[ran] > 0).any() and not means <= {0, 1}):  # 0 or 1 always has an error
            return []
    return [
        f"Every run gave {result.means[ran][0]:g}, whatever the alternative and the seed, so none was seen to be "
        "better than another. Is that the output that was meant?"
    ]


def warning(result: Findings) -> list[str]:
    """That nothing feasible was found, which comes before all else."""
    said = limits.feasibility(result, name(result, result.order[0], 1000))
    return [] if said is None else [said]


def headlines(result: Findings) -> list[str]:
    """The choice, unless the warning has named it, and its gain."""
    said = [] if warning(result) else [choice(result)]
    if result.baseline_index is not None and result.selected_indices:
        said.append(" ".join([limits.gain(result), *limits.why_not_baseline(result)]))
        said += fronts.against_baseline(result)
    return said


def on_goal(result: Findings) -> list[str]:
    """The constraints, and why the nearest better-looking ones were passed over."""
    if not result.selected_indices:
        return []
    whose = "the first of the front" if fronts.is_front(result) else "the choice"
    said = [limits.constraint(result, text, group, whose) for text, group in binding.groups(result).items()]
    passed = [i for i in binding.nearest_passed(result) if i != result.baseline_index]
    for i in passed[:_PASSED_LINES]:
        design = names.brief(result, i)
        design = f"the design {design}" if design != name(result, i) and design.startswith("with ") else design
        said.append(f"Passed over {design}: {names.plain(result.passed_over[i])}.")
    if len(passed) > _PASSED_LINES:
        said.append(f"{len(passed) - _PASSED_LINES:,} more that look better were passed over.")
    return said


def how_named(result: Findings) -> list[str]:
    """What a table's brief names mean, where that is not plain."""
    first = result.order[0]
    if names.is_short(result, first) or not fronts.is_front(result):
        return []
    return [f"The variables are {', '.join(result.alternatives[first].keys())}."]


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


def choice(result: Findings) -> str:
    if not result.selected_indices:
        return "Nothing has been run yet, so there is no choice to report."
    if fronts.is_front(result):
        return fronts.choice(result)
    if isinstance(result.target, Best):
        extreme = "lowest" if result.direction == "minimize" else "highest"
        goal = f"{extreme} {names.objective(result).removeprefix('the ')}".rstrip()
        if result.constraints:
            goal += " that is feasible"
        return f"Best ({goal}): {name(result, result.best_index, 1000)}."
    chosen = (name(result, i) for i in result.selected_indices)
    return f"Selected for {result.target}: {first_few(chosen, _NAMED)}."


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
        runs=counted(result.n_runs, "run")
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
    claims = ["the ranking"]
    if result.constraints:
        claims.append("feasibility")
    if result.gain is not None:
        claims.append("the gain")
    said = (
        f"What is said of {' and '.join(claims)} rests on as few as {counted(fewest, 'run')}, which could have missed "
        f"a loss on up to {100 * commonest_unseen(fewest, result.alpha):.2g}% of scenarios."
    )
    if result.rare is None:
        return f"{said} If a design may have such occasional bad runs, give their share as the option rare."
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
    rivals = f"; {counted(others, 'other')} cannot be ruled out as the best at {level}" if others else ""
    if result.constraints and result.feasible:
        return f"It meets the limits, with {level} confidence. It is not promised to be the best that does{rivals}."
    return f"This is an estimate and nothing is promised{rivals}."


def _analysed_promise(result: Analysed) -> str:
    level, most = limits.level(result), result.behind[result.best_index, 1]
    rivals = [name(result, i) for i in result.plausible_indices if i != result.best_index]
    between = "; " if any("," in rival for rival in rivals) else ", "
    if not result.feasible:
        return "Nothing is promised."
    if result.counts.max() < 2:
        return "Each alternative has one run, so the noise is unknown and nothing is promised."
    if not rivals:
        return f"With {level} confidence it is the best{'' if result.rare else ', if averages are roughly normal'}."
    listed = between.join(rivals[:5]) + (f" and {len(rivals) - 5:,} more" if len(rivals) > 5 else "")
    bound = f" {name(result, result.best_index)} is at most {most:.3g} behind the best." if np.isfinite(most) else ""
    said = f"At {level} confidence, these cannot be ruled out as the best: {listed}.{bound}"
    if result.delta is None or not result.more_runs:
        enough = result.delta and not result.constraints
        return said + (f" That is within {result.delta:g}, so no more runs are needed." if enough else "")
    needs = (f"{runs:,} of {name(result, result.labels.index(label))}" for label, runs in result.more_runs.items())
    return (
        f"{said} About {sum(result.more_runs.values()):,} more runs would settle it to within {result.delta:g}: "
        f"{first_few(needs, _NEEDS)}."
    )
