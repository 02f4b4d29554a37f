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


def allowed(slacks: Slacks, members: Ints, alpha: float) -> tuple[Ints, bool]:
    """The members that are shown to be feasible, or else those that look so, or else the nearest miss; and if shown."""
    if (shown := confirmed(slacks, members, alpha)[0][members]).any():
        return members[shown], True
    looks = ((slacks.means >= 0).all(axis=0) & (slacks.counts > 0))[members]
    return members[looks] if looks.any() else slacks.nearest_miss(members)[:1], False


def of_front(
    slacks: Slacks, members: Ints, front: Ints, unbeaten: Bools, alpha: float, *, feasible: bool
) -> tuple[Constrained, Bools]:
    """How its first stands, and why those that it leaves `unbeaten` are not on it; and who clearly breaks a limit."""
    others = unbeaten & ~np.isin(np.arange(len(unbeaten)), front) & ~confirmed(slacks, members, alpha)[0]
    judged = judge(
        slacks, members, int(front[0]), others.astype(float), alpha, np.zeros(slacks.means.shape, dtype=bool)
    )
    return judged.verdict._replace(feasible=feasible), judged.infeasible


def shown_feasible(slacks: Slacks, members: Ints, alpha: float, rare: float | None) -> Bools:
    """Which of some that were chosen beforehand clearly meet every limit. Any error has a chance of alpha / 2.

    Runs that were all equal show nothing until there are enough to have met a loss that strikes `rare` of the time.
    """
    from scipy.special import ndtri

    tail, scores = alpha / 2 / len(members), slacks.scores(0.0, slacks.guard(None))
    unvaried = (
        (slacks.variances == 0) & ~slacks.binary & (slacks.counts < (np.log(tail) / np.log1p(-rare) if rare else 0))
    )
    return np.asarray(((scores >= -ndtri(tail)) & ~unvaried).all(axis=0))[members]


def estimates(slacks: Slacks, choice: int, alpha: float, margins: Floats) -> tuple[ConstraintEstimate, ...]:
    values = slacks.values(slacks.means)[:, choice] if slacks.counts[choice] else np.full(len(margins), np.nan)
    return tuple(
        ConstraintEstimate(c.text, c.expression.name, float(value), (float(low), float(high)), c.limit, float(margin))
        for c, value, (low, high), margin in zip(slacks.constraints, values, slacks.intervals(choice, alpha), margins)
    )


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
    found = estimates(slacks, choice, each_alpha, np.maximum(relied, margins[:, choice]))
    return Standing(order, infeasible, Constrained(bool(sure[choice]), found, reasons))
