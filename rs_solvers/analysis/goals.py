"""Named outputs, constraints and a baseline, on runs that exist already."""

from collections.abc import Callable
from typing import Any

import numpy as np

from rs_solvers.base import Bools, Floats
from rs_solvers.beliefs import standing
from rs_solvers.beliefs.slack import Slacks
from rs_solvers.engine.baseline import Gain, gain_of
from rs_solvers.engine.record import Estimates
from rs_solvers.goal import Goal
from rs_solvers.tables.runs import Runs


def aligned(runs: Runs, labels: list[str]) -> list[Floats]:
    """The outputs of each of `labels`, of which there may be none."""
    by_label = dict(zip(map(str, runs.alternatives), runs.outputs))
    return [by_label.get(label, np.empty(0)) for label in labels]


def estimates(outputs: list[Floats]) -> Estimates:
    means = [runs.mean() if len(runs) else np.nan for runs in outputs]
    errors = [runs.std(ddof=1) / len(runs) ** 0.5 if len(runs) > 1 else np.nan for runs in outputs]
    return Estimates(np.array(means), np.array(errors))


def choose(goal: Goal, values: list[list[Floats]], labels: list[str], means: Floats, alpha: float) -> standing.Standing:
    """The best of those that are shown to be feasible, or else of those that look so, or else the nearest miss.

    `values` has each constraint's outputs by alternative, and larger `means` are better.
    """
    slacks, everyone = Slacks(goal.constraints, len(means)), np.arange(len(means))
    for position, own in enumerate(zip(*values)):
        if len(set(map(len, own))) > 1:
            raise ValueError(
                f"some runs of {labels[position]!r} have a value for one constraint but not for another. "
                "Fill them in, or remove those rows"
            )
        if len(own[0]):
            slacks.add(position, np.array(own))
    looks: Bools = np.all(slacks.means >= 0, axis=0) & (slacks.counts > 0)
    allowed = next((mask for mask in (standing.confirmed(slacks, everyone, alpha)[0], looks) if mask.any()), None)
    choice = slacks.nearest_miss(everyone)[0] if allowed is None else np.where(allowed, means, -np.inf).argmax()
    return standing.judge(slacks, everyone, int(choice), means, alpha, np.zeros(slacks.means.shape, dtype=bool))


def gain(runs: Runs, choice: int, baseline: int, signed: Callable[[Any], Any], alpha: float) -> Gain:
    """Its interval holds for every alternative at once, and so for the choice."""
    if choice == baseline:
        return Gain(0.0, 0.0, 0.0)
    alpha /= len(runs.alternatives) - 1
    if runs.shared is not None:
        both = runs.shared[:, [choice, baseline]]
        both = signed(both[~np.isnan(both).any(axis=1)])
        if len(both) > 1 and 2 * len(both) >= min(len(runs.outputs[i]) for i in (choice, baseline)):
            return gain_of(*(dict(enumerate(column)) for column in both.T), alpha=alpha)
    own, other = (signed(runs.outputs[i]).tolist() for i in (choice, baseline))
    return gain_of(dict(enumerate(own)), dict(enumerate(other, len(own))), alpha=alpha)
