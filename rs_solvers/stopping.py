"""How sure a belief is: the probabilities behind stopping, `pcs` and `plausible`."""

from __future__ import annotations

import numpy as np
from scipy import special

from rs_solvers.checks import Bools, Floats, Ints

_DRAWS = 4000


def chance_wrong(lead: Floats, error: Floats, df: Floats | float) -> Floats:
    """The chance that a difference is negative, when it is `lead` plus `error` times Student's t."""
    with np.errstate(divide="ignore", invalid="ignore"):
        chance = special.stdtr(df, -lead / error)
    return np.where(error == 0, lead < 0, np.where(np.isnan(chance), 1.0, chance))


def not_ruled_out(behind: Floats, error: Floats, df: Floats | float, alpha: float) -> Bools:
    """Which rivals are not clearly `behind` the leader, with `alpha` shared among them by Bonferroni."""
    return (chance_wrong(behind, error, df) > alpha / max(len(behind), 1)) | (behind <= 0)


def chance_good(mean: Floats, cov: Floats, tiers: Ints, delta: float, seed: int) -> float:
    """The chance that normal values, listed best first, keep their `tiers` to within `delta`, by simulation."""
    spread, axes = np.linalg.eigh(cov)
    root = (axes * np.sqrt(np.maximum(spread, 0))) @ axes.T
    draws = (mean - mean[0]) + np.random.default_rng(seed).standard_normal((_DRAWS, len(mean))) @ root
    lowest_above = np.minimum.accumulate(draws, axis=1)[:, :-1]
    highest_below = np.maximum.accumulate(draws[:, ::-1], axis=1)[:, -2::-1]
    cuts = tiers[1:] != tiers[:-1]
    kept = (highest_below[:, cuts] <= lowest_above[:, cuts] + delta).all(axis=1)
    return float(kept.sum() / (_DRAWS + 1))  # a finite simulation cannot show certainty
