"""How sure a belief is: the probabilities behind stopping, `pcs` and `plausible`."""

import numpy as np

from rs_solvers.base import Floats

_DRAWS = 4000


def chance_wrong(lead: Floats, error: Floats, df: Floats | float) -> Floats:
    """The chance that a difference is negative, when it is `lead` plus `error` times Student's t."""
    from scipy import special

    with np.errstate(divide="ignore", invalid="ignore"):
        chance = special.stdtr(df, -lead / error)
    return np.where(error == 0, lead < 0, np.where(np.isnan(chance), 1.0, chance))


def joint_intervals(gaps: Floats, error: Floats, df: Floats | float, alpha: float) -> Floats:
    """Rows (low, high) that hold together, by Bonferroni. They are endless where nothing is known."""
    from scipy import special

    distinct, at = np.unique(np.broadcast_to(df, gaps.shape), return_inverse=True)
    whisker = np.where(error == 0, 0, -special.stdtrit(distinct, alpha / 2 / max(len(gaps), 1))[at] * error)
    return np.where(np.isnan(gaps + whisker), [[-np.inf], [np.inf]], [gaps - whisker, gaps + whisker]).T


def chance_first_is_good(mean: Floats, cov: Floats, df: float, delta: float, seed: int) -> float:
    """The chance that the first of some jointly Student t values is within `delta` of the largest, by simulation."""
    rng = np.random.default_rng(seed)
    spread, axes = np.linalg.eigh(cov)
    errors = rng.standard_normal((_DRAWS, len(mean))) @ ((axes * np.sqrt(np.maximum(spread, 0))) @ axes.T)
    if df < np.inf:
        errors /= np.sqrt(rng.chisquare(df, (_DRAWS, 1)) / df)
    draws = (mean - mean[0]) + errors
    return float((draws.max(axis=1) <= draws[:, 0] + delta).sum() / (_DRAWS + 1))  # it cannot show certainty
