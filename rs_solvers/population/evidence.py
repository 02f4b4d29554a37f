"""What the runs alone say of some individuals' means, before anything is assumed about how these are related."""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from rs_solvers.base import Floats, Ints


def against(covariance: Floats, group: Ints) -> Floats:
    """The variance of each less the group's average."""
    among = covariance[:, group].mean(axis=1)
    return np.maximum(np.diagonal(covariance) - 2 * among + among[group].mean(), 0)


class Evidence(NamedTuple):
    """Least-squares `means`, and the covariance of their `errors`, which common scenarios make far from diagonal."""

    keys: list[Hashable]
    means: Floats
    errors: Floats

    def only(self, rows: Ints) -> Evidence:
        return Evidence([self.keys[i] for i in rows], self.means[rows], self.errors[np.ix_(rows, rows)])

    def joined(self, new: Evidence) -> Evidence:
        """With that of other scenarios, whose individuals come last. Those in both put the two on one scale."""
        from scipy import linalg

        if not new.keys:
            return self
        where = {key: row for row, key in enumerate(self.keys)}
        here, there = (
            np.array([(where[key], row) for row, key in enumerate(new.keys) if key in where], dtype=int)
            .reshape(-1, 2)
            .T
        )
        rest = np.delete(np.arange(len(self.keys)), here)
        old = self.only(rest)
        means, errors = np.r_[old.means, new.means], linalg.block_diag(old.errors, new.errors)
        if len(here):
            root = np.linalg.cholesky(self.errors[np.ix_(here, here)] + new.errors[np.ix_(there, there)])
            moves = linalg.solve_triangular(
                root, np.c_[self.errors[np.ix_(here, rest)], -new.errors[there]], lower=True
            )
            means -= linalg.solve_triangular(root, self.means[here] - new.means[there], lower=True) @ moves
            errors -= moves.T @ moves
        return Evidence(old.keys + new.keys, means, errors)


class Runs:
    """Row i of `outputs` has its first `counts[i]` scenarios, and the counts descend. A scenario has that `noise`.

    Each scenario's individuals are then the first few, so one Cholesky factor makes the noise of all of them white.
    """

    def __init__(self, outputs: Floats, counts: Ints, noise: Floats) -> None:
        from scipy import linalg

        self._outputs, self._counts, self._made = outputs, counts, np.arange(outputs.shape[1]) < counts[:, None]
        self._root = np.linalg.cholesky(noise)
        self._whiten = linalg.lapack.dtrtri(self._root, lower=True)[0]

    def evidence(self, keys: list[Hashable]) -> Evidence:
        white = (self._whiten @ self._outputs * self._made).sum(axis=1) / self._counts
        return Evidence(keys, self._root @ white, self._root / self._counts @ self._root.T)

    def misfit(self, means: Floats, covariance: Floats) -> tuple[Floats, Floats]:
        """Given the posterior of the means: the residuals' weighted squares, and what the noise lets one expect.

        Half of the first less the second is the gradient of the log-likelihood in the noise's covariance.
        """
        whiten, counts = self._whiten, self._counts
        residuals = whiten.T @ (whiten @ (self._outputs - means[:, None]) * self._made)
        explained = whiten @ covariance @ whiten.T * np.minimum.outer(counts, counts)
        return residuals @ residuals.T, whiten.T @ (np.diag(counts) - explained) @ whiten
