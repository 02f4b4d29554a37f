"""The interval for the difference between two designs' means."""

import math
from collections.abc import Mapping

import numpy as np

from rs_solvers.base import Floats
from rs_solvers.inference import losses, means
from rs_solvers.inference.losses import Allowance
from rs_solvers.inference.sample import Sample

Runs = Mapping[int, float]  # outputs by scenario


def interval(
    first: Runs, second: Runs, alpha: float, allowance: Allowance, whole: Sample | None = None, shown: float = 0.0
) -> tuple[float, float, float]:
    """(estimate, low, high) of the first's lead: paired on the shared scenarios, or Welch's if those are few.

    The first's losses bear on the low end, and the second's on the high one. `whole` has all the runs of the two, if
    they have further ones, and other designs have `shown` losses of that depth.
    """
    own = [np.array(list(runs.values()), dtype=float) for runs in (first, second)]
    shared = [scenario for scenario in first if scenario in second]
    if len(shared) > 1 and 2 * len(shared) >= min(len(first), len(second)):
        parts = Sample.of([np.array([first[scenario] - second[scenario] for scenario in shared])])
    else:
        parts = Sample.of([own[0], -own[1]])
    estimate = float(parts.means.sum())
    if parts.counts.min() < 2:
        return estimate, -math.inf, math.inf
    whole = Sample.of(own) if whole is None else whole
    # Shared noise can hide a loss among a design's own runs, but not one that is deeper than the worst of them.
    unseen = np.maximum(whole.means - whole.lowest, shown)
    known, bar, reaches = means.clear_depths(whole), means.Bar(alpha / 2, alpha / 2), []
    for at, side in enumerate((parts, parts.mirrored())):
        evidence = _evidence(side, allowance)._replace(unseen=unseen[at], witnesses=whole.counts[at], known=known[at])
        reaches.append(float(means.margins(evidence, bar, allowance)))
    return estimate, estimate - reaches[0], estimate + reaches[1]


def _evidence(parts: Sample, allowance: Allowance) -> means.Evidence:
    """On the sum of the means of independent parts."""
    errors: Floats = parts.variances / parts.counts
    n, error = int(parts.counts.min()), errors.sum()
    df = 1 / ((errors / error) ** 2 / (parts.counts - 1)).sum() if error else n - 1
    seen = losses.depth_feared(parts.squares, parts.cubes, parts.fourths) * n / parts.counts
    return means.Evidence(n, n * error, df, seen.max() if allowance.rare else 0.0, 0.0, n)
