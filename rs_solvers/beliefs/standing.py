"""How a choice stands against the constraints, and why those that look better were passed over."""

from typing import NamedTuple

import numpy as np

from rs_solvers.base import Bools, Floats, Ints
from rs_solvers.base.formatting import with_error
from rs_solvers.beliefs.slack import Slacks
from rs_solvers.engine.constraints import Constrained, ConstraintEstimate

_CLOSE = 8.0  # the squared standard errors within which a design might have looked feasible by luck


class Standing(NamedTuple):
    """`infeasible` marks those that clearly break a limit."""

    order: Ints
    infeasible: Bools
    verdict: Constrained


def confirmed(slacks: Slacks, members: Ints, alpha: float) -> tuple[Bools, float]:
    """Those that clearly meet every limit, and the alpha of each test, which allows for how many were close to it."""
    from scipy.special import ndtri

    scores = slacks.scores(0.0, slacks.guard(None)).min(axis=0)
    alpha /= max(np.exp(-(scores[members] ** 2) / _CLOSE).sum(), 1)
    return scores >= -ndtri(alpha / 2), alpha


def judge(slacks: Slacks, members: Ints, choice: int, means: Floats, alpha: float, passed: Bools) -> Standing:
    """`passed` marks each constraint for which an alternative was settled as short of its margin."""
    from scipy.special import ndtri

    values, margins, scores = slacks.values(slacks.means), slacks.margins, slacks.scores(0.0)
    broken = (scores <= ndtri(alpha / len(scores))) & (slacks.counts > 2)
    errors, infeasible = np.sqrt(slacks.variances / np.maximum(slacks.counts, 1)), np.asarray(broken.any(axis=0))
    doubtful = np.asarray(((slacks.means < 0) | passed).any(axis=0))
    order = members[np.lexsort((np.nan_to_num(-means[members], nan=np.inf), doubtful[members], members != choice))]
    if infeasible[choice] or (slacks.means[:, members] < 0).any(axis=0).all():
        order = np.r_[choice, np.delete(missed := slacks.nearest_miss(members), missed == choice)]

    reasons, (sure, each_alpha) = {}, confirmed(slacks, members, alpha)
    for i in members[means[members] > means[choice]].tolist():
        row = int(np.lexsort((scores[:, i], ~passed[:, i], ~broken[:, i]))[0])
        text, about = slacks.constraints[row].text, with_error(values[row, i], errors[row, i])[0]
        if broken[row, i]:
            reasons[i] = f"it breaks {text}, with {about}"
        elif passed[row, i]:
            reasons[i] = f"with {about}, it does not meet {text} with the margin to spare"
        elif not sure[i]:
            reasons[i] = f"with {about}, it was not shown to meet {text}"
        else:
            reasons[i] = "its lead is within delta or within the noise"

    # The margin that is stated is the largest that any verdict rested on.
    relied = np.where(passed & ~infeasible & (means > means[choice]), margins, 0).max(axis=1)
    stated, ran = np.maximum(relied, margins[:, choice]), slacks.counts[choice] > 0
    estimates = tuple(
        ConstraintEstimate(
            c.text,
            c.expression.name,
            float(value) if ran else np.nan,
            (float(low), float(high)),
            c.limit,
            float(margin),
        )
        for c, value, (low, high), margin in zip(
            slacks.constraints, values[:, choice], slacks.intervals(choice, each_alpha), stated
        )
    )
    return Standing(order, infeasible, Constrained(bool(sure[choice]), estimates, reasons))
