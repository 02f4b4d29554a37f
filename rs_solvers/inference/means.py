"""How far a mean may be flattered by its runs, and what follows: verdicts, intervals and standard errors.

A lead L on n runs with variance V is shown if n L² is above both of these:

- t² (V + L D), where D is the depth of the losses that were seen. This is Student's test, with the variance that the
  runs would have if the lead were false, as in Wilson's interval for a share.
- t² V / 2 + ln(1 / tail) L U, where U is the depth of a loss that has not come at all. For V = 0, this is the exact
  chance of n runs without it.

Nothing limits U before there are enough runs for a loss as common as `rare` to have come. Until then nothing is shown.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from rs_solvers.base import Floats
from rs_solvers.inference import losses
from rs_solvers.inference.losses import Allowance
from rs_solvers.inference.sample import Sample

_USUAL_TAIL, _USUAL_DEVIATE = 0.025, 1.959963984540054
HOPELESS = 1e6  # times its runs, for a lead that is none


class Evidence(NamedTuple):
    """On how far a mean may be too high. Its error variance is `variances / counts`, with `df` degrees of freedom.

    `seen` is the depth of the losses among these runs, and `unseen` that of any which other runs give reason to fear.
    `witnesses` are the scenarios, these and others, on which such a loss would have shown. A design may have `known`
    losses of some depth that another nearly always shares. In their difference, those can be rarer than `rare`.
    """

    counts: Any
    variances: Any
    df: Any
    seen: Any
    unseen: Any
    witnesses: Any
    known: Any = 0.0


class Bar(NamedTuple):
    """The chances with which a claim may fail: by noise, and by a loss that has not come."""

    tail: Any
    loss_tail: float


def bar_for_one_mean(tail: float) -> Bar:
    """Losses vary in size, and the first one or two may be small enough to pass for noise.

    So a claim that rests on one design's runs alone waits longer for them. Against losses of exponential size, a test
    at 2.5% errs 10% of the time after the 36 runs that show one loss, and 6% after the 49 that this asks for.
    """
    return Bar(tail, tail / 4)


def evidence_of(sample: Sample, allowance: Allowance) -> Evidence:
    """For each design, from its own runs and the losses that those along the last axis have shown.

    Even where outputs are taken to be near normal, a skew that clearly says otherwise counts.
    """
    seen, unseen = losses.depth_seen(sample.squares, sample.cubes), 0.0
    if allowance.rare:
        unseen = losses.depth_shown(seen, sample.counts)
        seen = losses.depth_feared(sample.squares, sample.cubes, sample.fourths)
    else:
        seen = seen * losses.is_skewed(sample)
    return Evidence(sample.counts, sample.variances, sample.counts - 1, seen, unseen, sample.counts)


def for_many_looks(alpha: Any, counts: Any) -> Any:
    """The tail for runs that stopped at a moment which their outputs chose. The chances to stop grow as log n."""
    return alpha / np.maximum(np.log(np.maximum(counts, 1)), 2)


def squared_quantiles(df: Any, tail: Any) -> Floats:
    from scipy import special

    if np.size(df) > 1000 and not np.ndim(tail):  # they then repeat, and each takes microseconds
        distinct, at = np.unique(df, return_inverse=True)
        return (special.stdtrit(np.maximum(distinct, 1), tail) ** 2)[at].reshape(np.shape(df))
    return special.stdtrit(np.maximum(df, 1), tail) ** 2


def _needed(evidence: Evidence, lead: Any, t_squared: Any, bar: Bar, allowance: Allowance) -> Floats:
    """What n L² must reach, for a `lead` of at least 0."""
    unseen = allowance.width
    if allowance.rare:
        rate = -math.log1p(-allowance.rare)
        common = np.minimum(evidence.unseen, losses.deepest(lead, evidence.variances, rate))
        unseen = np.maximum(np.maximum(unseen, evidence.known), common)
    return np.maximum(
        t_squared * (evidence.variances + lead * evidence.seen),
        t_squared * evidence.variances / 2 - math.log(bar.loss_tail) * lead * unseen,
    )


def _fewest(evidence: Evidence, bar: Bar, allowance: Allowance) -> Any:
    """The witnesses without which nothing is shown."""
    unvaried = (evidence.variances == 0) & np.isfinite(evidence.df) & (not allowance.width)
    return np.maximum(allowance.fewest(bar.loss_tail), np.where(unvaried, losses.FEWEST_EQUAL, 0))


def shortfalls(evidence: Evidence, leads: Any, bar: Bar, allowance: Allowance) -> Floats:
    """How many times its runs each lead needs. At 1 or less it is shown. One of 0 that never varied can be."""
    positive, counts = np.maximum(leads, 0), np.maximum(evidence.counts, 1)
    needed = _needed(evidence, positive, squared_quantiles(evidence.df, bar.tail), bar, allowance)
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        found = np.where(leads < 0, np.inf, np.where(needed > 0, needed / (counts * positive**2), 0.0))
    floor = _fewest(evidence, bar, allowance) / np.maximum(evidence.witnesses, 1)
    return np.minimum(np.maximum(found, np.maximum(floor, 2.0 * (evidence.df < 1))), HOPELESS)


def margins(evidence: Evidence, bar: Bar, allowance: Allowance) -> Floats:
    """The least lead that would be shown, which is how far each mean may be too high. Infinite if there is none."""
    t_squared, counts = squared_quantiles(evidence.df, bar.tail), np.maximum(evidence.counts, 1)
    unseen = np.maximum(np.maximum(evidence.unseen, evidence.known), allowance.width)
    depths = np.maximum(t_squared * evidence.seen, -math.log(bar.loss_tail) * unseen)
    least = np.sqrt(t_squared * evidence.variances / counts)
    low, high = least, least + depths / counts
    for _ in range(50 if np.any(depths) else 0):
        middle = (low + high) / 2
        enough = counts * middle**2 >= _needed(evidence, middle, t_squared, bar, allowance)
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    found = np.where(high - least < 1e-12 * depths, least, high)
    return np.where((evidence.witnesses < _fewest(evidence, bar, allowance)) | (evidence.df < 1), np.inf, found)


def deviates(leads: Any, variances: Any, counts: Any, df: Any) -> Floats:
    """Student's t as a normal deviate, by Wallace's approximation. They rank and steer, and allow for no loss.

    A lead of 0 that never varied is on the right side.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        squared = (df - 0.5) * np.log1p(counts * leads**2 / variances / df)
    return np.where(np.isnan(squared), np.inf, np.sqrt(np.abs(squared))) * np.where(leads >= 0, 1, -1)


def runs_to_trust(rare: float | None) -> int:
    """The scenarios after which outputs that were all equal are taken to be exact."""
    return max(losses.runs_to_show(rare, _USUAL_TAIL), losses.FEWEST_EQUAL)


def is_exact(squares: Floats, scenarios: int, rare: float | None) -> bool:
    """Whether an output has varied for no design, although some were run again on so many `scenarios`."""
    return not squares.any() and scenarios >= runs_to_trust(rare)


def clear_depths(sample: Sample) -> Floats:
    """The depths of the losses that are beyond doubt."""
    return losses.depth_seen(sample.squares, sample.cubes) * losses.is_skewed(sample)


def standard_errors(
    sample: Sample, rare: float | None, plain: Floats | None = None, field: Sample | None = None
) -> Floats:
    """Such that 1.96 of them reach as far as a 95% interval must, on the side of any clear losses or windfalls.

    Where there are none, they are the `plain` ones, by default the textbook's. Losses also count that are clear in the
    `field`, by default these same designs. A few equal runs get the others' variance, or NaN if there is none.
    """
    plain, counts = sample.plain_errors if plain is None else plain, np.maximum(sample.counts, 1)
    if is_exact(sample.squares, int(sample.counts.max()), rare) and field is None:
        return plain
    field = sample if field is None else field
    pooled = field.squares.sum() / max(np.maximum(field.counts - 1, 0).sum(), 1) or np.nan
    errors = np.where((plain == 0) & (sample.counts < runs_to_trust(rare)), np.sqrt(pooled / counts), plain)
    if not rare or not sample.counts.any():
        return errors
    found, bar = errors, Bar(_USUAL_TAIL, _USUAL_TAIL)
    for own, others in ((sample, field), (sample.mirrored(), field.mirrored())):
        seen = losses.depth_feared(own.squares, own.cubes, own.fourths) * losses.is_skewed(own)
        unseen = losses.depth_shown(clear_depths(others), others.counts)
        if seen.any() or unseen.any():
            evidence = Evidence(counts, counts * errors**2, math.inf, seen, unseen, math.inf)
            widest = np.maximum(np.nan_to_num(own.highest - own.lowest), unseen)  # no mean is off by more than a loss
            reach = np.minimum(margins(evidence, bar, Allowance(rare)), widest)
            found = np.maximum(found, reach / _USUAL_DEVIATE)
    return found


def students_factor(runs: int) -> float:
    """What widens the standard error of a mean of so few runs, so that 1.96 of them give Student's interval."""
    return math.sqrt(squared_quantiles(runs - 1, _USUAL_TAIL)) / _USUAL_DEVIATE


def is_clear(lead: float, error: float) -> bool:
    """Whether the 95% interval of a lead, with an `error` from `standard_errors`, lies above 0."""
    return bool(lead > _USUAL_DEVIATE * error)
