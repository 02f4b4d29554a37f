"""The sequential test that settles which of two alternatives is better, to within delta.

Measure a pair's summed difference S in units of σ²/δ and time τ in units of σ²/δ², so that S is a Brownian motion whose
drift is the true difference in deltas. The pair is settled, for the one ahead, once (|S| + τ) / √τ reaches z(τ). The
region is symmetric and closes, so ties end too. It is narrow early on, so that a clear loser costs few runs.
"""

import functools
import math

import numpy as np

from rs_solvers.base import Floats
from rs_solvers.base.compiled import kernel

LOOK_EVERY = 16  # between two looks the scenarios grow by at least one in this many
_EARLY_CAUTION = 2.5  # larger closes the region sooner, which helps near ties and costs with clear losers


@kernel()
def squared_boundary(time: float, level: float) -> float:
    """z(τ)². Its rise as τ falls keeps the total error finite however small delta is."""
    return level + _EARLY_CAUTION * math.log1p(level / 4 / time)


def squared_boundaries(times: Floats, level: float) -> Floats:
    return level + _EARLY_CAUTION * np.log1p(level / 4 / times)


@kernel()
def squared_score(lead: float, variance: float, n: int, df: float) -> float:
    """The squared normal deviate with about the tail area of the t statistic (Wallace's approximation)."""
    if variance == 0:
        return math.inf if lead else 0.0
    t_squared = n * lead * (lead / variance)
    return t_squared if df == math.inf else (df - 0.5) * math.log1p(t_squared / df)


@kernel()
def guarded_variance(variance: float, lead: float, width: float) -> float:
    """Outputs within a range of `width` may hide a rare one that would undo `lead`. This makes room for it."""
    return max(variance, (variance + lead * width) / 2)


@functools.lru_cache(maxsize=256)
def level_for(error: float) -> float:
    """The level at which one that is delta better loses with probability `error`.

    The log error is nearly linear in the level, so it is computed at whole levels only and interpolated.
    """
    level = max(int(-2 * math.log(error)) - 1, 1)
    while error_at(level + 1) > error:
        level += 1
    while error_at(level) < error:
        if level == 1:
            return 1.0
        level -= 1
    return level + math.log(error_at(level) / error) / math.log(error_at(level) / error_at(level + 1))


@functools.cache
def error_at(level: int) -> float:
    """By Girsanov's theorem that is E[exp(-|S| - τ / 2)] / 2 where a driftless S leaves. Its density is stepped."""
    growth, spacing = 1 + 1 / LOOK_EVERY, 0.04
    reach = math.sqrt(squared_boundary(1e-5, float(level))) + 1
    x = np.arange(-int(reach / spacing), int(reach / spacing) + 1) * spacing  # S / √τ
    move = np.exp(-0.5 * (x[:, None] - x / math.sqrt(growth)) ** 2 / (1 - 1 / growth))
    move /= move.sum(axis=0)
    mass: Floats = np.exp(-0.5 * x**2) * spacing / math.sqrt(math.tau)
    time, error = 1e-5, 0.0
    while mass.any():
        edge = math.sqrt(squared_boundary(time, float(level))) - math.sqrt(time)
        inside = np.clip((edge - np.abs(x)) / spacing + 0.5, 0, 1)
        error += float((mass * (1 - inside)) @ np.exp(-np.abs(x) * math.sqrt(time) - time / 2)) / 2
        mass, time = move @ (mass * inside), time * growth
    return error


def critical_value(error: float, rivals: float, share: float) -> float:
    """The h that the largest of `rivals` standard normals exceeds with probability `error`: Dunnett's constant.

    Each has `share` of its variance to itself, and the rest in common with the others.
    """
    from scipy import optimize, special

    least, most = -special.ndtri(error), -special.ndtri(-math.expm1(math.log1p(-error) / rivals))
    if share >= 1 or share <= 0 or most - least < 1e-6:
        return float(most if share >= 1 else least)
    # By the quantiles of the largest own part, since the common part then enters smoothly.
    grid = np.linspace(-6, 10, 641)
    weights = np.diff(np.exp(rivals * special.log_ndtr(grid)))
    largest = math.sqrt(share) * (grid[1:] + grid[:-1]) / 2

    def excess(h: float) -> float:
        return float(weights @ special.ndtr((largest - h) / math.sqrt(1 - share))) - error

    return float(optimize.brentq(excess, least - 0.1, most + 0.1, xtol=1e-4))


@functools.lru_cache(maxsize=256)
def levels_for(error: float, rivals: float) -> Floats:
    """The level for a pair whose better one was picked among `rivals`, by the square root of its share of the variance.

    Only that one's luck is the best of many. The other's counts once, so a leader that ran long needs a lower level.
    """
    tails = [math.erfc(critical_value(error, rivals, root**2) / math.sqrt(2)) / 2 for root in np.linspace(0, 1, 9)]
    return np.array([level_for(tail) for tail in tails])
