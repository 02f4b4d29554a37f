"""What a scenario adds to the rows of its block, as random effects of a regression: a level, and perhaps a tilt."""

from typing import NamedTuple

import numpy as np

from rs_solvers.base import Floats
from rs_solvers.surrogate.runs import Runs


class Variances(NamedTuple):
    """Of a scenario's level, and of its slope along each direction."""

    level: float
    tilt: float


class ScenarioEffects:
    """For rows with these `precisions`. `directions` has each row's place along those in which a scenario may tilt.

    Within a block they are made orthonormal and orthogonal to the level, so that each effect stands alone.
    `_information` is what each block says of each effect, and `_axes` has each row's part in it.
    """

    def __init__(self, runs: Runs, precisions: Floats, directions: Floats) -> None:
        _, self._firsts, self._blocks = np.unique(runs.blocks, return_index=True, return_inverse=True)
        self._roots = np.sqrt(precisions)[:, None]
        totals = self._sums(precisions)
        centres = self._sums(precisions[:, None] * directions) / totals[:, None]
        centred = self._roots * (directions - centres[self._blocks])
        sizes, vectors = np.linalg.eigh(self._sums(centred[:, :, None] * centred[:, None]))
        sizes = np.where(sizes > 1e-9 * totals[:, None], sizes, 0)
        axes = np.c_[self._roots, np.einsum("ni,nij->nj", centred, vectors[self._blocks])]
        sizes = np.c_[totals, sizes]
        self._axes = axes / np.sqrt(np.where(sizes > 0, sizes, np.inf))[self._blocks]
        self._information = sizes / runs.counts[self._firsts, None]
        self._has_several = np.bincount(self._blocks) > 1

    def _sums(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self._firsts)

    def _by_effect(self, variances: Variances) -> Floats:
        return np.r_[variances.level, np.full(self._axes.shape[1] - 1, variances.tilt)]

    def whitened(self, rows: Floats, variances: Variances) -> Floats:
        """The rows, with so much of each effect taken out that their errors are independent and standard."""
        rows = rows * self._roots
        shares = 1 - 1 / np.sqrt(1 + self._by_effect(variances) * self._information)
        for axis, share in zip(self._axes.T[:, :, None], shares.T[:, :, None]):
            rows -= axis * (share * self._sums(axis * rows))[self._blocks]
        return rows

    def better(self, residuals: Floats, variances: Variances) -> Variances:
        """One step of Fisher's scoring. The model's constant has taken up one block's worth of the levels."""
        n = int(self._has_several.sum())
        if n < 2:
            return variances
        scores = self._sums(self._axes * self._roots * residuals[:, None])[self._has_several]
        information = self._information[self._has_several]
        trust = information / (1 + self._by_effect(variances) * information) ** 2
        excess = (trust * (scores**2 * n / (n - 1) - 1)).sum(axis=0)
        totals = (trust * information).sum(axis=0)
        tilt = excess[1:].sum() / totals[1:].sum() if totals[1:].any() else 0.0
        return Variances(max(float(excess[0] / totals[0]), 0.0), max(float(tilt), 0.0))
