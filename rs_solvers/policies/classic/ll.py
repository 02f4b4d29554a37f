"""The two-stage procedure under linear loss of Chick and Inoue (2001)."""

import math

import numpy as np

from rs_solvers.base import Floats, Ints
from rs_solvers.beliefs.normal import CorrelatedNormal
from rs_solvers.beliefs.wishart import NormalWishart
from rs_solvers.engine.requests import Request
from rs_solvers.policies.classic.on_wishart import OnWishart
from rs_solvers.voi import rates


class LL(OnWishart):
    """Two stages under linear loss: screen to a subset, and spend the rest of the budget on it, on common scenarios.

    The subset has two or more members. It comes from dropping one alternative at a time, and is the one with the
    largest sum of expected gains against the leader. Only complete scenarios change the estimated covariance.
    """

    name = "ll"

    def setup(self) -> None:
        super().setup()
        self._spare = 0  # the runs that the second stage leaves, too few for another scenario

    def stop(self) -> str | None:
        return super().stop() or ("budget" if self.view.remaining <= self._spare else None)

    def begin(self, belief: NormalWishart) -> None:
        self._noise = belief.scale / belief.df
        self._normal = CorrelatedNormal(belief.mean, self._noise / belief.q)  # updates the belief's mean in place

    def absorb(self, belief: NormalWishart, indices: Ints, outputs: Floats) -> None:
        self._normal.update(indices, outputs, self._noise[np.ix_(indices, indices)])

    def gap_error(self, a: Ints, b: Ints) -> tuple[Floats, Floats | float]:
        if (belief := self.belief) is None:
            return super().gap_error(a, b)
        cov = self._normal.cov
        return np.sqrt(np.maximum(cov[a, a] + cov[b, b] - 2 * cov[a, b], 0)), belief.df

    def choose(self, belief: NormalWishart) -> Request:
        order, left = self.order(), int(self.view.remaining)
        gaps = belief.mean[order[0]] - belief.mean[order[1:]]
        cov = self._noise[np.ix_(order, order)]
        precision = np.linalg.inv(cov + 1e-9 * np.diag(np.diagonal(cov)))
        # Row i regresses the difference between rival i and the leader on the subset's outputs.
        weights = (cov[1:] - cov[0]) @ precision
        explained = (weights * (cov[1:] - cov[0])).sum(axis=1)

        def gains(variances: Floats, size: int) -> Floats:
            share = (runs := max(left // size, 1)) / (belief.q * (belief.q + runs))
            return rates.summed_gains(gaps, np.sqrt(np.maximum(variances, 0) * share), belief.df)

        subset = best = order
        most = gains(explained[None], len(order))[0] if len(order) <= left else -math.inf
        while len(subset) > min(2, left):
            without = explained - (weights**2 / np.diagonal(precision)).T
            values = gains(without, len(subset) - 1)
            drop = self.argmax(values)
            kept, pivot = np.arange(len(subset)) != drop, precision[drop] / precision[drop, drop]
            weights = (weights - np.outer(weights[:, drop], pivot))[:, kept]
            precision = (precision - np.outer(precision[drop], pivot))[np.ix_(kept, kept)]
            subset, explained = subset[kept], without[drop]
            if len(best) > left or values[drop] > most + 1e-9:
                best, most = subset, values[drop]
        self._spare = left % len(best)
        return Request(np.sort(best), left // len(best))
