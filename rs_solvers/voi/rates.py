"""Value of information for each run, for single alternatives and for pairs: (8) to (11) of the pairwise paper."""

import math

import numpy as np

from rs_solvers.base import Floats, Ints
from rs_solvers.base.compiled import kernel
from rs_solvers.voi.envelope import log_add, log_gain
from rs_solvers.voi.loss import log_loss


@kernel()
def leaders(mean: Floats) -> Ints:
    """The three largest entries' positions, with -1 where fewer are above -inf."""
    top = np.full(3, -1)
    for place in range(3):
        for i in range(len(mean)):
            if mean[i] > -np.inf and i != top[0] and i != top[1] and (top[place] < 0 or mean[i] > mean[top[place]]):
                top[place] = i
    return top


@kernel()
def single_rates(gap: Floats, slope: Floats, variance: Floats, noise: Floats, betas: Floats) -> tuple[Floats, Floats]:
    """The largest log(V / β) over `betas`, and that β, for running each alternative x alone.

    x is `gap` from the best other one, and `slope` is the covariance of that difference with x's mean.
    """
    rates, chosen = np.full(len(gap), -np.inf), np.ones(len(gap))
    for x in range(len(gap)):
        if not (variance[x] > 0 and slope[x] != 0 and gap[x] < np.inf):
            continue
        for beta in betas:
            spread = abs(slope[x]) / math.sqrt(noise[x] / beta + variance[x])
            rate = math.log(spread / beta) + log_loss(gap[x] / spread, math.inf)
            if rate > rates[x]:
                rates[x], chosen[x] = rate, beta
    return rates, chosen


@kernel()
def pair_rates(
    mean: Floats, cov: Floats, first: Ints, second: Ints, noise: Floats, betas: Floats
) -> tuple[Floats, Floats]:
    """As `single_rates`, for observing the difference of each pair, whose sampling variance is `noise`."""
    rates, chosen = np.full(len(first), -np.inf), np.ones(len(first))
    top = leaders(mean)
    heights, slopes, scaled = np.empty(3), np.empty(3), np.empty(3)
    for pair in range(len(first)):
        x, y = first[pair], second[pair]
        variance = cov[x, x] + cov[y, y] - 2 * cov[x, y]
        if not variance > 1e-11 * (cov[x, x] + cov[y, y]):
            continue
        other = x
        for candidate in top[::-1]:
            if candidate >= 0 and candidate != x and candidate != y:
                other = candidate
        for line, i in enumerate((x, y, other)):
            heights[line], slopes[line] = mean[i], cov[x, i] - cov[y, i]
        for beta in betas:
            for line in range(3):
                scaled[line] = slopes[line] / math.sqrt(noise[pair] / beta + variance)
            rate = log_gain(heights, scaled, math.inf) - math.log(beta)
            if rate > rates[pair]:
                rates[pair], chosen[pair] = rate, beta
    return rates, chosen


def slope_scale(variance: Floats, noise: Floats) -> Floats:
    """What turns row x of the covariance into σ̃(x) of equation (4); 0 where there is nothing to learn."""
    return 1 / np.sqrt(np.where(variance > 0, variance + noise, np.inf))


@kernel()
def leading_pairs(rates: Floats, mean: Floats, k1: int, k2: int) -> Ints:
    """Each pair, once, of one among the `k1` highest `rates` and one among the `k2` highest."""
    eligible = np.flatnonzero(mean > -np.inf)
    rounded = np.rint(1e7 * (rates[eligible] - max(rates.max(), -1e300)))  # so that units cannot reorder ties
    ranked = eligible[np.argsort(-rounded, kind="mergesort")]
    few, many = min(k1, k2, len(ranked)), min(max(k1, k2), len(ranked))
    pairs, n = np.empty((few * many, 2), dtype=np.int64), 0
    for i in range(few):
        for j in range(i + 1, many):
            pairs[n, 0], pairs[n, 1] = min(ranked[i], ranked[j]), max(ranked[i], ranked[j])
            n += 1
    return pairs[:n]


@kernel()
def student_gains(mean: Floats, spread: Floats, df: Floats) -> Floats:
    """The log expected gain when one mean alone moves by `spread` times Student's t."""
    gains, others = np.full(len(mean), -np.inf), rivals(mean)
    for x in range(len(mean)):
        if spread[x] > 0 and mean[x] > -np.inf:
            gap = abs(mean[x] - mean[others[x]])
            gains[x] = math.log(spread[x]) + log_loss(gap / spread[x], df[x])
    return gains


@kernel()
def summed_gains(gaps: Floats, spreads: Floats, df: float) -> Floats:
    """For each row of `spreads`, the log of the summed gains when each gap moves by its spread times Student's t."""
    totals = np.full(len(spreads), -np.inf)
    for row in range(len(spreads)):
        for gap, spread in zip(gaps, spreads[row]):
            if spread > 0:
                totals[row] = log_add(totals[row], math.log(spread) + log_loss(gap / spread, df))
    return totals


@kernel()
def rivals(mean: Floats) -> Ints:
    """For each alternative, the best other one."""
    first, second, _ = leaders(mean)
    others = np.full(len(mean), first)
    others[first] = second
    return others
