"""Judging pairs of alternatives that ran on different numbers of common scenarios."""

import math
from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from rs_solvers.base import Floats, Ints
from rs_solvers.base.compiled import kernel
from rs_solvers.inference.losses import deepest
from rs_solvers.inference.means import Evidence
from rs_solvers.inference.sequential import guarded_variance, squared_boundary, squared_score

# Student's t allows for an estimated variance at one look, but many looks give more chances to underestimate it. So it
# is raised by (3 + 4 level / df) / df. Both numbers were set by simulation, on normal outputs.
_CAUTION, _EARLY_CAUTION = 3.0, 4.0
_STEADIEST = 100.0  # the ratio of variances beyond which neither of a pair is trusted, so that both run on


class Gaps(NamedTuple):
    """For each pair, the runs of the upper and the lower one, how far the upper one leads, and what that rests on.

    The lead's variance is `upper / n_upper + lower / n_lower + extra`, with `df` degrees of freedom. `own` is the
    variance of the upper one's runs that the lower does not share. `early` is the lead's weight on the upper one's
    outputs on the shared scenarios alone, and `seen` the depth of the losses that have shown in the pair's skew.
    """

    n_upper: Ints
    n_lower: Ints
    lead: Floats
    upper: Floats
    lower: Floats
    extra: Floats
    df: Floats
    own: Floats
    early: Floats
    seen: Floats


class Risks(NamedTuple):
    """What a lead must be safe from, besides normal noise.

    For each pair, a loss of the upper one may be `depths` deep, if it strikes `rare` of scenarios or more, and a
    windfall of the lower one `windfalls` high. Losses as deep as `shown` have been seen in the field.
    Any output may lie anywhere in a range of `width`, if that is not 0.
    """

    depths: Floats
    windfalls: Floats
    shown: float
    rare: float
    width: float


def error_variances(gaps: Gaps) -> Floats:
    return gaps.upper / gaps.n_upper + gaps.lower / gaps.n_lower + gaps.extra


@kernel()
def _error_variance(gaps: Gaps, p: int) -> float:
    return gaps.upper[p] / gaps.n_upper[p] + gaps.lower[p] / gaps.n_lower[p] + gaps.extra[p]


@register_jitable
def _exposure(gaps: Gaps, p: Any) -> Any:
    """How much a loss of the upper one weighs in the lead, beside one in a plain average of the shared scenarios."""
    return gaps.early[p] + (1 - gaps.early[p]) * np.minimum(gaps.n_lower[p] / gaps.n_upper[p], 1.0)


@kernel()
def _with_loss(gaps: Gaps, risks: Risks, p: int, lead: float, variance: float) -> float:
    """A run's variance, as it would be if losses that came too seldom made up for `lead`.

    Testing with it comes close to the likelihood ratio for such losses. One that has not shown in this pair is no
    deeper than the upper one's own worst outputs, nor so deep that it would have to be rarer than `rare`.
    """
    most = deepest(lead, variance, risks.rare)
    unseen = guarded_variance(variance, lead, min(_exposure(gaps, p) * risks.depths[p], most))
    return max(variance + lead * max(gaps.seen[p], min(_exposure(gaps, p) * risks.shown, most) / 2), unseen)


@kernel()
def _level(levels: Floats, own: float, error: float) -> tuple[float, float]:
    """The level where `own` of the `error` variance is the upper one's luck, and its derivative in log(own)."""
    at = (len(levels) - 1) * math.sqrt(min(own / error, 1.0) if error > 0 else 0.0)
    below = min(int(at), len(levels) - 2)
    step = levels[below + 1] - levels[below]
    return levels[below] + (at - below) * step, at * step / 2


@kernel()
def far_behind(gaps: Gaps, delta: float, width: float) -> float:
    """About how many of the lower ones are clearly more than delta behind, and so had next to no chance of winning."""
    count = 0.0
    for p in range(len(gaps.lead)):
        excess, n = gaps.lead[p] - delta, min(gaps.n_upper[p], gaps.n_lower[p])
        if excess > 0:
            score = squared_score(excess, guarded_variance(n * _error_variance(gaps, p), excess, width), n, gaps.df[p])
            count += 1 - math.exp(min(1 - score, 0.0) / 2)
    return count


@kernel()
def judge(gaps: Gaps, risks: Risks, delta: float, levels: Floats, loss_level: float) -> tuple[Floats, Floats]:
    """For each pair, how many times its runs it needs, and the worth of a run of the upper one over one of the lower.

    A pair that needs 1 or less is settled: it has passed the sequential test at `levels`, and the test for a hidden
    loss.
    """
    shortfalls, worths = np.zeros(len(gaps.lead)), np.empty(len(gaps.lead))
    for p in range(len(gaps.lead)):
        n_upper, n_lower, df, upper, lower = gaps.n_upper[p], gaps.n_lower[p], gaps.df[p], gaps.upper[p], gaps.lower[p]
        lead, n, error = max(gaps.lead[p] + delta, 1e-3 * delta), min(n_upper, n_lower), _error_variance(gaps, p)
        level, rise = _level(levels, gaps.own[p] / n_upper, error)
        plain = n * error * (1 + (_CAUTION + _EARLY_CAUTION * level / df) / df)
        variance = guarded_variance(plain + lead * risks.windfalls[p], lead, risks.width)
        if variance > 0:
            shortfalls[p] = squared_boundary(n * delta**2 / variance, level) / squared_score(lead, variance, n, df)
        lower += (variance - plain) * (n_lower == n)
        upper += (variance - plain) * (n_upper == n) + error * n_upper * rise / level  # its runs also lower the level
        if risks.rare > 0 and shortfalls[p] <= 1:
            variance, exposure = _with_loss(gaps, risks, p, lead, n * error), _exposure(gaps, p)
            added, on_shared = variance - n * error, gaps.early[p] / exposure
            level, rise = _level(levels, (gaps.own[p] + added / exposure) / n_upper, variance / n)
            level += loss_level - levels[0]
            shortfalls[p] = max(shortfalls[p], level * variance / (n * lead**2))
            lower += added * on_shared * (n_lower == n)
            upper += added * (1.0 if n_upper == n else 1 - on_shared) + variance / n * n_upper * rise / level
        ratio = upper / lower if lower > 0 else np.inf if upper > 0 else 1.0
        worths[p] = min(max(ratio, 1 / _STEADIEST), _STEADIEST) * (n_lower / n_upper) ** 2
    return shortfalls, worths


def evidence_of(gaps: Gaps, risks: Risks, witnesses: Ints, known: Floats) -> Evidence:
    """On how far each lead may be too large. `witnesses` are the upper one's runs, and `known` its clear losses."""
    n, exposure = np.minimum(gaps.n_upper, gaps.n_lower), _exposure(gaps, slice(None))
    seen = gaps.seen * (risks.rare > 0)
    return Evidence(n, n * error_variances(gaps), gaps.df, seen, exposure * risks.depths, witnesses, exposure * known)
