"""The knowledge gradient of a group of alternatives that are run on the same scenarios."""

import math

import numpy as np

from rs_solvers.base import Floats, Ints
from rs_solvers.voi import pruning


def choose_group(mean: Floats, cross: Floats, outputs: Floats, first: list[int], size: int) -> tuple[Ints, Floats]:
    """`first`, and then one at a time the largest exact knowledge gradient, given that the others will be run too.

    `mean` is the contenders', `cross` has each candidate's covariance with them, and `outputs` is the covariance of
    what the candidates' runs would show. Also returns how far each independent part of that news moves each contender.
    """
    cross, left = cross.copy(), np.diagonal(outputs).copy()
    floor, free = 1e-13 * left, np.ones(len(left), dtype=bool)
    shares, moves = np.zeros((size, len(left))), np.zeros((size, len(mean)))
    chosen: list[int] = []
    for n in range(min(size, len(left))):
        scale = free / np.sqrt(np.maximum(left, floor))
        if n < len(first):
            pick = first[n]
        else:
            values = np.maximum(pruning.best_gain(mean, cross, scale, np.zeros(len(left)), math.inf), -1e300)
            pick = int(np.where(free, values, -np.inf).argmax())
        shares[n] = (outputs[pick] - shares[:n, pick] @ shares[:n]) * scale[pick]
        moves[n], free[pick] = cross[pick] * scale[pick], False
        cross -= np.outer(shares[n], moves[n])
        left -= shares[n] ** 2
        chosen.append(pick)
    return np.array(chosen), moves[: len(chosen)]


def group_gain(mean: Floats, moves: Floats, normals: Floats) -> float:
    """E[max(mean + Z moves)] - max(mean), averaged over the rows of `normals` and their mirror images."""
    shifts = normals[:, : len(moves)] @ moves
    return float(((mean + shifts).max(axis=1) + (mean - shifts).max(axis=1)).mean() / 2 - mean.max())
