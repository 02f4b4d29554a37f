"""When to stop sampling one alternative against a known standard: the boundary of Chick and Frazier (2012).

With noise variance σ² and cost c, measure the posterior mean's lead w in units of (cσ²)^(1/3), and its variance s
in the square of that unit. The value V(w, s) of being allowed to go on solves V_s = V_ww / 2 - 1 / s² where it is
positive, with V_w = -1/2 at w = 0. Sampling pays while |w| < b(s), where V meets 0.
"""

import functools

import numpy as np

from rs_solvers.base import Floats
from rs_solvers.base.compiled import kernel

_FIRST, _LAST, _STEPS, _POINTS = 0.02, 1e9, 12_000, 600


@functools.cache
def boundary() -> tuple[Floats, Floats]:
    """log s, and log(b(s) / √s): the boundary in posterior standard deviations, which rises with s."""
    variances = np.geomspace(_FIRST, _LAST, _STEPS + 1)
    smoothed = np.log(_solve(variances) / np.sqrt(variances))[1:].reshape(-1, 40).mean(axis=1)  # over the grid's steps
    return np.log(variances)[1:].reshape(-1, 40).mean(axis=1), smoothed


def log_variance_at(z: Floats) -> Floats:
    """The log s at which a lead of `z` standard deviations is on the boundary."""
    log_s, log_z = boundary()
    z = np.maximum(z, 1e-12)
    # Beyond the table b is s² / 4 for small s, and z² grows like 3 log s for large s.
    beyond = np.minimum(np.log(z) - log_z[0], 0) / 1.5 + np.maximum(z**2 - np.exp(2 * log_z[-1]), 0) / 3
    return np.interp(np.log(z), log_z, log_s) + beyond


@kernel()
def _solve(variances: Floats) -> Floats:
    """b(s) by implicit steps, each solved with its obstacle by Brennan and Schwartz's sweep."""
    ends = np.full(len(variances), variances[0] ** 2 / 4)
    spacing = 2.2 * ends[0] / _POINTS
    value = np.maximum(ends[0] - spacing * np.arange(_POINTS), 0) ** 2 / variances[0] ** 2
    carry, level = np.empty(_POINTS), np.empty(_POINTS)
    for step in range(1, len(variances)):
        if ends[step - 1] > 0.9 * _POINTS * spacing:  # the region outgrows the grid
            spacing *= 2
            for i in range(_POINTS):
                value[i] = value[2 * i] if 2 * i < _POINTS else 0.0
        ratio = (variances[step] - variances[step - 1]) / (2 * spacing**2)
        cost = 1 / variances[step - 1] - 1 / variances[step]
        # Eliminate from w = 0 outwards, so that value[i] = level[i] + carry[i] value[i + 1].
        carry[0], level[0] = 2 * ratio / (1 + 2 * ratio), (value[0] - cost + ratio * spacing) / (1 + 2 * ratio)
        for i in range(1, _POINTS):
            pivot = 1 + 2 * ratio - ratio * carry[i - 1]
            carry[i], level[i] = ratio / pivot, (value[i] - cost + ratio * level[i - 1]) / pivot
        value[-1], last = 0.0, 0
        for i in range(_POINTS - 2, -1, -1):
            value[i] = max(level[i] + carry[i] * value[i + 1], 0.0)
            if last == 0 and value[i] > 0:
                last = i
        ends[step] = spacing * (last + 1)
    return ends
