"""The covariance of outputs on a common scenario, and what runs on such scenarios say about the means."""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from rs_solvers.base import Floats, Ints
from rs_solvers.beliefs.normal import NEGLIGIBLE

# A pair's correlation is pulled towards the average of all pairs as if by this many scenarios.
_POOLED_SCENARIOS = 4.0


@dataclass
class Noise:
    """The sampling covariance Λ. With no `correlation`, outputs are independent."""

    variances: Floats
    correlation: Floats | None = None

    @classmethod
    def known(cls, cov: Floats) -> Noise:
        sd = np.sqrt(np.diagonal(cov))
        sd[sd == 0] = np.inf
        return cls(np.diagonal(cov).copy(), np.clip(cov / sd / sd[:, None], -1, 1))

    def between(self, a: Ints, b: Ints) -> Floats:
        correlation = 0.0 if self.correlation is None else self.correlation[a, b]
        return np.where(a == b, self.variances[a], correlation * np.sqrt(self.variances[a] * self.variances[b]))

    def among(self, indices: Ints) -> Floats:
        """The covariance of `indices` on one scenario."""
        if len(indices) == 1:
            return self.variances[indices, None]
        return self.between(indices[:, None], indices)

    def swap(self, i: int, j: int) -> None:
        self.variances[[i, j]] = self.variances[[j, i]]
        if self.correlation is not None:
            self.correlation[[i, j]] = self.correlation[[j, i]]
            self.correlation[:, [i, j]] = self.correlation[:, [j, i]]


def estimate_correlation(runs: tuple[Ints, Ints, Floats], means: Floats) -> Floats | None:
    """The correlation matrix from each pair's common scenarios, shrunk towards its average."""
    positions, scenarios, outputs = runs
    _, columns, sizes = np.unique(scenarios, return_inverse=True, return_counts=True)
    shared = sizes[columns] > 1
    if not shared.any():
        return None
    members, rows = np.unique(positions[shared], return_inverse=True)
    _, columns = np.unique(columns[shared], return_inverse=True)
    present, table = np.zeros((2, len(members), columns.max() + 1))
    present[rows, columns], table[rows, columns] = 1.0, (outputs - means[positions])[shared]

    common = present @ present.T
    sums = table @ present.T
    raw = table**2 @ present.T
    squares = raw - sums**2 / np.maximum(common, 1)
    squares[squares <= NEGLIGIBLE * raw] = 0.0
    products = table @ table.T - sums * sums.T / np.maximum(common, 1)
    scale = np.sqrt(squares * squares.T)
    weight = np.where(scale > 0, np.maximum(common - 2, 0), 0)  # two points always lie on a line
    np.fill_diagonal(weight, 0)
    if not weight.any():
        return None
    sample = np.clip(products / np.where(scale > 0, scale, np.inf), -1, 1)
    typical = max(float((weight * sample).sum() / (weight.sum() + 2)), 0.0)
    shrunk = (weight * sample + _POOLED_SCENARIOS * typical) / (weight + _POOLED_SCENARIOS)
    np.fill_diagonal(shrunk, 1.0)

    # Pairs were seen on different scenarios, so the matrix may be indefinite.
    spread, axes = np.linalg.eigh(shrunk)
    shrunk = (axes * np.maximum(spread, 0.1 * (1 - typical))) @ axes.T
    sd = np.sqrt(np.diagonal(shrunk))
    correlation = np.full((len(means), len(means)), typical)
    correlation[np.ix_(members, members)] = shrunk / sd / sd[:, None]
    np.fill_diagonal(correlation, 1.0)
    return correlation


def summarise(runs: tuple[Ints, Ints, Floats], means: Floats, noise: Noise) -> tuple[Ints, Floats, Floats]:
    """All runs as one observation: the alternatives that were run, their least-squares means, and their covariance."""
    positions, scenarios, outputs = runs
    members, rows, counts = np.unique(positions, return_inverse=True, return_counts=True)
    sd = np.sqrt(noise.variances[members])
    if noise.correlation is None:
        return members, means[members], np.diag(sd**2 / counts)

    # In standard deviations from the sample means, so that the system is well scaled whatever the units.
    residuals = (outputs - means[positions]) / np.where(sd > 0, sd, np.inf)[rows]
    on_scenario: dict[int, list[int]] = defaultdict(list)
    for run in np.argsort(rows, kind="stable").tolist():
        on_scenario[scenarios[run]].append(run)
    repeats: Counter[tuple[int, ...]] = Counter()
    totals: dict[tuple[int, ...], Floats] = {}
    for group in on_scenario.values():
        key = tuple(rows[group].tolist())
        repeats[key] += 1
        totals[key] = totals.get(key, 0.0) + residuals[group]

    unit = Noise(np.ones(len(means)), noise.correlation)
    precision, score = np.zeros((len(members), len(members))), np.zeros(len(members))
    for key, n in repeats.items():
        at = np.array(key)
        inverse = np.linalg.inv(unit.among(members[at]) + 100 * NEGLIGIBLE * np.eye(len(at)))
        precision[np.ix_(at, at)] += n * inverse
        score[at] += inverse @ totals[key]
    cov = np.linalg.inv(precision)
    return members, means[members] + sd * (cov @ score), (cov + cov.T) / 2 * sd * sd[:, None]
