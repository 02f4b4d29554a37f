"""Estimates from a race, in which alternatives stopped after different numbers of common scenarios."""

import math

import numpy as np

from rs_solvers.base import Bools, Floats, Ints
from rs_solvers.base.compiled import kernel
from rs_solvers.beliefs.ladder import Ladder
from rs_solvers.engine.tally import FEWEST_UNVARIED, Tally
from rs_solvers.voi.sequential import guarded_variance, squared_score

_JUDGES = 4


class Paired:
    """Each alternative is set against `reference`, one that ran longest, on the scenarios that they share.

    One that left after a single kind scenario then does not look better than those that beat it there. One that is
    clearly steadier than its difference from the reference keeps its own average, which is then the more precise.
    `gain` is how many times as many runs separate seeds would need for comparisons as precise, or None if unknown.
    """

    def __init__(self, ladder: Ladder, tally: Tally, reference: int, common_seeds: bool) -> None:
        everyone = np.arange(len(tally.counts))
        self._tally, self._reference = tally, reference
        self._shared, gaps, self._squares = ladder.differences(everyone, np.full(len(everyone), reference))
        paired = (self._shared > 0) & (self._shared == tally.counts) & common_seeds
        # The fewer the runs, the larger the ratio of two sample variances that chance alone can give.
        bar = np.exp(4 / np.maximum(self._shared - 1, 1))
        steadier = (bar * tally.squares < self._squares) & ((tally.squares > 0) | (tally.counts >= FEWEST_UNVARIED))
        self._adjusted = paired & ~(steadier & (tally.means <= tally.means[reference]))
        self.means = np.where(self._adjusted, tally.means[reference] + gaps, tally.means)
        self._informative = paired & (self._shared > 1) & (everyone != reference)
        self._df = int((self._shared[self._informative] - 1).sum())
        self._ladder = ladder

    @property
    def gain(self) -> float | None:
        if self._df < 10:
            return None
        shared, tally = self._shared[self._informative], self._tally
        own = self._ladder.outputs(np.array([self._reference]), int(shared.max()))[0]
        own = own - own[0]
        of_reference = np.cumsum(own**2)[shared - 1] - np.cumsum(own)[shared - 1] ** 2 / shared
        apart = float(tally.squares[self._informative].sum() + of_reference.sum())
        together = float(self._squares[self._informative].sum())
        return None if apart == 0 else math.inf if together <= 1e-20 * apart else apart / together

    @property
    def clear_effect(self) -> bool:
        """Whether the gain is more than chance would give."""
        return 1 - 1 / (self.gain or 1.0) > 0.05 + 2 / math.sqrt(self._df + 1)

    def stderr(self, variances: Floats) -> Floats:
        counts = np.where(self._tally.counts, self._tally.counts, np.nan)
        pooled = self._squares[self._informative].sum() / self._df if self._df else 2 * variances
        shown = (self._squares > 0) | (self._shared >= FEWEST_UNVARIED)
        squares = np.where(self._squares > 0, self._squares, self._tally.width**2 / 2)
        of_gap = np.where(shown, squares / np.maximum(self._shared - 1, 1), pooled / np.maximum(self._shared, 1))
        most = counts[self._reference]
        return np.sqrt(
            np.where(self._adjusted, of_gap * (1 / counts - 1 / most) + variances / most, variances / counts)
        )


def beaten(ladder: Ladder, order: Ints, alpha: float, width: float) -> Bools:
    """Which of `order` one of its first few has clearly beaten, each pair at level `alpha`."""
    out = np.zeros(len(order), dtype=bool)
    for judge in order[:_JUDGES]:
        out |= _clear(*ladder.differences(np.full(len(order), judge), order), alpha, width)
    out[0] = False
    return out


@kernel()
def _clear(counts: Ints, gaps: Floats, squares: Floats, alpha: float, width: float) -> Bools:
    """The bar rises as the iterated logarithm, since each pair's runs stopped at a moment that its data chose."""
    clear = np.zeros(len(counts), dtype=np.bool_)
    for i, n in enumerate(counts):
        if n > 2 and gaps[i] > 0 and (squares[i] > 0 or width > 0 or n >= 20):
            score = squared_score(gaps[i], guarded_variance(squares[i] / (n - 1), gaps[i], width), n, n - 1.0)
            clear[i] = score >= 2 * math.log(math.log(n) / alpha) - 1
    return clear
